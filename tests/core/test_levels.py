from dataclasses import replace

import numpy as np
import pytest
from support.checks import assert_within_errors, fleet_of

import hsm


def replacements(level, count=200, blur=0.1):
    rng = np.random.default_rng(0)
    ages, margins = rng.uniform(100, 300, count), rng.uniform(-2, 2, count)
    fleet = fleet_of(ages[:, None], (level(ages) + margins)[:, None])
    return replace(fleet, failed=margins + blur * rng.standard_normal(count) > 0)


@pytest.mark.parametrize(
    ("level", "degree"),
    [(lambda t: 5 + 0 * t, 0), (lambda t: 9 - t / 50, 1), (lambda t: 4 + ((t - 200) / 60) ** 2, 2)],
    ids=["flat", "line", "parabola"],
)
def test_the_level_and_its_degree_are_recovered(level, degree):
    learned, ages = hsm.learn_threshold(replacements(level)), np.array([130.0, 200.0, 270.0])
    assert (learned.degree, learned.side) == (degree, "above")
    assert_within_errors(
        learned(ages), level(ages), 0.06
    )  # logistic regression's error at these ages, or a little over
    assert learned(1e6) == learned(learned.ages[1])


def test_a_falling_level_serves_a_model_and_is_saved_with_it(tmp_path):
    rising = replacements(lambda t: 9 - t / 50)
    level = hsm.learn_threshold(replace(rising, values=-rising.values), degrees=[1])
    fleet = fleet_of([10.0, 20.0], [-0.3, -0.6])
    model = hsm.models.wiener(threshold=level, start=0.0)
    hsm.assume(model, fleet, {"rate": 0.03, "diffusion": 1e-4, "noise": 1e-3}).save(tmp_path / "fit.nc")
    age = 20 + hsm.load(tmp_path / "fit.nc").predict().summary()["rul_q50"].item()
    assert level.side == "below"
    assert level(age) == pytest.approx(-0.03 * age, abs=0.01)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda fleet: {"failed": np.ones(len(fleet), bool)}, "there are 200 and 0"),
        (lambda fleet: {"values": np.ones_like(fleet.values)}, "every unit's last reading is 1"),
        (lambda fleet: {"failed": np.arange(len(fleet)) % 5 == 0}, "do not tell the units that failed"),
    ],
    ids=["no early ones", "no spread", "no link"],
)
def test_replacements_that_hold_no_threshold_are_explained(change, cause):
    fleet = replacements(lambda t: 5 + 0 * t)
    with pytest.raises(hsm.DataError, match=cause):
        hsm.learn_threshold(replace(fleet, **change(fleet)), degrees=[0, 1], costs=[1])


def test_readings_that_say_nothing_seldom_give_a_level():
    def gives_level(seed):
        rng = np.random.default_rng(seed)
        fleet = replace(fleet_of(rng.uniform(1, 2, (30, 1)), rng.normal(size=(30, 1))), failed=np.arange(30) < 15)
        try:
            return hsm.learn_threshold(fleet, degrees=[0, 1], costs=[1]) is not None
        except hsm.DataError:
            return False

    assert sum(map(gives_level, range(20))) <= 2  # of 20 tests at 1%, three pass once in a thousand
