from dataclasses import replace

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats
from support.checks import assert_share, assert_within_errors, fleet_of
from support.wear import gamma_fleet, gamma_wear, walk_covariance

import hsm
from hsm.maintenance import Inspector


def test_simulated_lives_are_inverse_gaussian(lives):
    law = stats.invgauss(10 / 400, scale=400)
    assert_share(lives.life[:, None] <= law.ppf([0.1, 0.5, 0.9]), np.array([0.1, 0.5, 0.9]))


def test_risk_is_that_of_first_passage_from_the_exact_belief(inspector, history):
    seen = inspector.recorded(history.select(["0"])).seen
    row, times = len(seen) - 2, history.time[: len(seen) - 1]
    gain = np.linalg.solve(walk_covariance(times), 0.25 * times)
    belief = stats.norm(
        times[-1] + gain @ (history.values[: row + 1, 0] - times), np.sqrt(0.25 * (times[-1] - gain @ times))
    )
    room = 10 - belief.ppf(np.linspace(0, belief.cdf(10), 1002)[1:-1])[:, None]
    expected = stats.invgauss.cdf(seen.cadence.offsets, 0.25 / room, scale=room**2 / 0.25).mean(axis=0)
    assert_share([seen.risk[row]], expected, count=128)


def own_speeds(fleet):
    def traits():
        return {"speed": numpyro.sample("speed", dist.Normal(1.0, 0.25))}

    def advance(state, step):
        return {"x": numpyro.sample("x", dist.Normal(state["x"] + step.traits["speed"] * step.dt, 1e-4))}

    def measure(state, step):
        return dist.Normal(state["x"], 3.0)

    hsm.state_space(fleet, lambda _: {"x": 0.0}, advance, measure, traits=traits, fails=hsm.Threshold("x", above=100.0))


def test_a_trait_that_the_readings_pin_far_in_its_tail_is_followed():
    times = np.arange(1.0, 62)
    values = np.random.default_rng(0).normal(1.7 * times, 3)
    fleet = fleet_of(times, values)
    seen = Inspector(hsm.assume(own_speeds, fleet, {})).recorded(fleet).seen
    precision = 1 / 0.25**2 + np.cumsum(times**2) / 9
    speed = stats.norm(
        ((1 / 0.25**2 + np.cumsum(times * values) / 9) / precision)[: len(seen), None],
        precision[: len(seen), None] ** -0.5,
    )
    now, later = (speed.sf(100 / (seen.age[:, None] + ahead)) for ahead in (0, seen.cadence.offsets))
    assert_share([seen.risk], (later - now) / (1 - now), count=128)


def engines():
    fleet = hsm.synthetic.faulty_wear(12).fleet
    return hsm.fit(hsm.models.multi_sensor(dimensions=1, modes=1), fleet), fleet.select(["1"])


def gaps_on_a_grid():
    fleet = gamma_fleet(0.5, 0.1, 0.1, units=1)
    fleet = replace(fleet, values=np.where((fleet.time % 2 == 1)[:, None], np.nan, fleet.values))
    return hsm.assume(
        gamma_wear, fleet, {"rate": 0.5, "scale": 0.1, "noise": 0.1}, filter=hsm.inference.GridFilter(32)
    ), fleet


@pytest.mark.long
@pytest.mark.parametrize("make", [gaps_on_a_grid, engines])
def test_models_and_filters_that_may_look_ahead_do_not_here(make):
    fit, fleet = make()
    inspector, changed = Inspector(fit), replace(fleet, values=fleet.values + 0.3 * (fleet.time > 5)[:, None])
    first, second = (inspector.recorded(each).seen for each in (fleet, changed))
    for name in ("risk", "states"):
        np.testing.assert_array_equal(getattr(first, name)[:5], getattr(second, name)[:5])
    assert not np.array_equal(first.states[5], second.states[5])


def test_units_that_are_still_running_weigh_as_in_kaplan_meier(inspector, history):
    whole = inspector.recorded(history)
    cut = inspector.recorded(history.where((history.unit % 2 == 0) | (history.time <= 9)))
    assert len(cut) < len(whole)
    assert np.average(cut.life <= 9, weights=cut.weight) == pytest.approx(np.mean(whole.life <= 9))
    assert_within_errors(np.average(cut.life, weights=cut.weight), 10, 1.6 / np.sqrt(20))


def test_lives_that_were_not_seen_to_end_are_refused(inspector, history):
    with pytest.raises(hsm.DataError, match="none of the 40 units failed"):
        inspector.recorded(history.where(history.time <= 3))
    with pytest.raises(hsm.DataError, match="longer than any that was recorded to its end"):
        inspector.recorded(history.where(history.time <= 10))


def test_dense_readings_are_inspected_one_in_so_many(fit):
    lives = Inspector(fit, fleet_of(np.arange(1, 100) / 100, np.zeros(99))).simulated(2)
    assert 100 < len(lives.seen) / 2 < 400
    np.testing.assert_allclose(np.diff(lives.seen.age[:50]), lives.origin.cadence.gap)
