from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from support.checks import assert_within_errors, fleet_of

import hsm

TIMES = np.arange(1.0, 9)
FLEET = fleet_of(TIMES, np.random.default_rng(0).normal([[0.8], [1.3]] * TIMES, 1.0))
DESIGN = np.column_stack([TIMES, np.ones(8), np.sin(TIMES)])
KNOWN = {"level": 0.0, "swing": 0.0}


def line(fleet):
    """A regression, so that every posterior is Gaussian."""
    slope, level, swing = (
        numpyro.sample(name, dist.Normal(mean, 0.5)) for name, mean in ({"slope": 1} | KNOWN).items()
    )
    hsm.state_space(
        fleet,
        lambda traits: {"x": level},
        lambda state, step: {"x": state["x"] + slope * step.dt},
        lambda state, step: dist.Normal(state["x"] + swing * jnp.sin(step.time), 1.0),
        fails=hsm.Threshold("x", above=20),
        exact=True,
    )


def posterior(unit, unknowns, weights):
    design, readings = DESIGN[:, :unknowns], FLEET.values[FLEET.rows[unit], 0]
    covariance = np.linalg.inv(4 * np.eye(unknowns) + design.T * weights @ design)
    return covariance @ (4 * np.eye(unknowns)[0] + design.T * weights @ readings), np.sqrt(np.diag(covariance))


def at(tracking, unit, time):
    return tracking.history.query(f"unit == '{unit}' and time == {time}")


@pytest.fixture(scope="module")
def tracking():
    return hsm.track(line, FLEET, KNOWN)


@pytest.mark.parametrize(("unit", "time"), [(0, 3), (1, 8)])
def test_a_grid_gives_each_unit_its_posterior_from_the_readings_so_far(tracking, unit, time):
    found = at(tracking, unit, time)[["mean", "sd"]].to_numpy().T
    np.testing.assert_allclose(found, posterior(unit, 1, time >= TIMES), atol=2e-3)


def test_forgetting_weights_the_readings_down_by_their_age():
    found = at(hsm.track(line, FLEET, KNOWN, memory=2.0), 1, 8)[["mean", "sd"]].to_numpy().T
    np.testing.assert_allclose(found, posterior(1, 1, np.exp((TIMES - 8) / 2)), atol=2e-3)


def test_three_unknowns_get_draws_from_the_prior():
    tracking = hsm.track(line, FLEET, size=20_000)
    mean, sd = posterior(0, 3, 1)
    assert_within_errors(at(tracking, 0, 8)["mean"], mean, sd * np.sqrt((tracking.profile("0")["weight"] ** 2).sum()))


def test_a_forecast_follows_from_the_readings_by_its_time(tracking):
    burndown = tracking.burndown("1", [4, 8])
    medians = [20 / posterior(1, 1, time >= TIMES)[0].item() - time for time in (4, 8)]
    np.testing.assert_allclose(burndown["rul_q50"], medians, rtol=0.01)
    changed = hsm.track(line, replace(FLEET, values=FLEET.values + 2 * (FLEET.time > 4)[:, None]), KNOWN)
    np.testing.assert_array_equal(changed.predict("1", 4).remaining_life, tracking.predict("1", 4).remaining_life)


def test_a_bank_that_is_too_coarse_says_so():
    with pytest.warns(hsm.HsmWarning, match="Use a finer `grid`"):
        hsm.track(line, FLEET, KNOWN, grid={"slope": np.linspace(-50, 50, 200)})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"params": {"slop": 1.0}}, "no parameter 'slop'"),
        ({"params": KNOWN | {"slope": 1.0}}, "no unknown parameter"),
        ({"params": KNOWN, "grid": {"level": [0, 1]}}, "values for each of the unknowns"),
        ({"params": KNOWN, "grid": {"slope": [1]}}, "two or more finite values"),
        ({"memory": 0}, "memory must be a positive time"),
    ],
)
def test_a_bank_that_cannot_be_made_is_refused(arguments, cause):
    with pytest.raises(hsm.HsmError, match=cause):
        hsm.track(line, FLEET, **arguments)
