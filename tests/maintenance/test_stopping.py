"""A problem that dynamic programming solves exactly, and in which looking one step ahead is far from enough.

A unit is sound or cracked, which its readings show plainly. A crack is dangerous. So is the age 4, once, to any unit.
"""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy.optimize import brentq
from support.checks import assert_within_errors, fleet_of

import hsm
from hsm.maintenance import Costs, Inspector, decide, evaluate, train

ONSET, COSTS = 0.08, Costs(100, 300)


def chance_of_failing(cracked, age):
    return 0.25 * cracked + 0.1 * (age == 4)


def model_of(chance):
    def model(fleet):
        def advance(state, step):
            return {"cracked": jnp.maximum(state["cracked"], numpyro.sample("onset", dist.Bernoulli(ONSET)))}

        def measure(state, step):
            return dist.Normal(state["cracked"], 0.1)

        fails = hsm.Hazard(per_step=lambda state, step: chance(state["cracked"], step.time))
        hsm.state_space(fleet, lambda _: {"cracked": 0}, advance, measure, fails=fails, max_step=1.0)

    return hsm.assume(model, fleet_of([1.0, 2.0], [0.0, 0.0]), {}, filter=hsm.inference.ParticleFilter(256))


def least_cost_rate():
    moves = np.array([[1 - ONSET, ONSET], [0, 1]])

    def worth_of_a_new_unit(rate):
        later = np.zeros(2)
        for age in range(300, 0, -1):
            chances = chance_of_failing(np.arange(2), age)
            going_on = rate + moves @ (-COSTS.failure * chances + (1 - chances) * later)
            later = np.maximum(going_on, 0)
        return going_on[0] - COSTS.replace

    return brentq(worth_of_a_new_unit, 1, 100)


@pytest.fixture(scope="module")
def table():
    inspector = Inspector(model_of(chance_of_failing))
    lives, names = inspector.simulated(1024), ("optimal-stopping", "cost-rate", "dqn-dnn")
    return evaluate([train(name, lives, COSTS) for name in names], inspector.simulated(1024, seed=1))


@pytest.mark.long
@pytest.mark.parametrize("name", ["optimal-stopping", "dqn-dnn"])
def test_the_least_cost_rate_is_reached(table, name):
    rate, low, high = table.loc[name, ["cost_rate", "cost_rate_low", "cost_rate_high"]]
    assert_within_errors(rate, least_cost_rate(), (high - low) / 3.29)
    assert table["cost_rate_low"]["cost-rate"] > high


@pytest.mark.long
def test_a_unit_that_does_not_age_is_run_to_failure():
    fit = model_of(lambda cracked, age: 0.1 + 0.0 * age)
    lives = Inspector(fit).simulated(256)
    assert all(train(name, lives, COSTS).runs_to_failure for name in ("age", "risk-limit", "cost-rate", "dqn-ann"))
    _, _, decision, planned, risk, _ = decide(fit, None, COSTS).iloc[0]
    assert (decision, planned, risk) == ("run to failure", np.inf, pytest.approx(0.1))
