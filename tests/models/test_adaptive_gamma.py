from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from support.wear import gamma_fleet

import hsm
from hsm.core.trend import Trend
from hsm.models.adaptive_gamma.window import Window
from hsm.models.built_in import as_modelled

TREND = Trend(span=20.0, direction=1, rate=0.5, variance=0.1, noise=0.3, start=0.0, start_spread=0.2)


@pytest.mark.parametrize("power", [2, 1.5, 1])
def test_a_window_is_solved_as_well_as_by_a_general_optimiser(power):
    rng = np.random.default_rng(0)
    gaps = rng.uniform(0.5, 1.5, 12)
    wear = 1 + np.cumsum(np.where(np.arange(12) < 6, 0.2, 1.0) * gaps) + rng.normal(0, TREND.noise, 12)
    spreads = 0.1 * np.sqrt(gaps)

    def cost(changes):
        levels = 1 + np.cumsum((0.2 + np.cumsum(changes * spreads)) * gaps)
        return np.sum((wear - levels) ** 2) / (2 * TREND.noise**2) + np.sum(np.abs(changes) ** power) / power

    # As the difference of two positive parts, the lasso's kink is no trouble.
    best = minimize(lambda x: cost(x[:12] - x[12:]) + x[:12] @ x[12:], np.full(24, 0.1), bounds=[(0, None)] * 24)
    _, rates = Window(12, power, 0.1).solved(gaps[None], wear[None], np.ones(1), np.full(1, 0.2), TREND, False)
    changes = np.diff(rates[0], prepend=0.2) / spreads
    assert cost(changes) < best.fun + 0.02
    assert (np.sum(np.abs(changes) < 0.02) >= 6) == (power == 1)


def estimated_rates(fleet, like, **options):
    inputs = as_modelled(hsm.models.adaptive_gamma(**options).scaled_to(like), fleet).inputs
    return inputs["window:before"], inputs["window:after"]


def test_the_rate_of_a_step_follows_from_earlier_readings_alone():
    fleet = gamma_fleet(0.5, 0.1, 0.2)
    changed = replace(fleet, values=fleet.values + 5 * (fleet.time >= 20)[:, None])
    (before, after), (other_before, other_after) = (
        estimated_rates(f, fleet, penalty="ridge") for f in (fleet, changed)
    )
    np.testing.assert_allclose(before[fleet.time <= 20], other_before[fleet.time <= 20])
    assert (other_after[fleet.time == 20] > after[fleet.time == 20] + 0.1).all()


def test_the_rate_changes_with_the_units_of_time_and_value_and_no_more():
    fleet = gamma_fleet(0.5, 0.1, 0.2)
    other = replace(fleet, time=1e3 * fleet.time, values=7 - 1e-2 * fleet.values)
    rates = [estimated_rates(each, each, penalty=1.5)[1] for each in (fleet, other)]
    np.testing.assert_allclose(rates[1], 1e-5 * rates[0], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"penalty": 3}, "a power from 1 to 2"), ({"penalty": "net"}, "'ridge'"), ({"window": 9}, "its `penalty` too")],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(hsm.ModelError, match=cause):
        hsm.models.adaptive_gamma(**options)
