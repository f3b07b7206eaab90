"""Rows without readings, and states at the edge of the values that they can take."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import special, stats
from support.checks import assert_unbiased, assert_within_errors, fleet_of
from support.wear import gamma_wear, random_walk

import hsm
from hsm.core.program import Program
from hsm.core.readings import Sensors
from hsm.inference import GridFilter, ParticleFilter
from hsm.inference.filters.base import Unit
from hsm.inference.filters.density import log_density


def test_the_grid_follows_a_load_that_changes_at_a_row_without_a_reading():
    frame = pd.DataFrame({"unit": 1, "time": [1, 2], "value": [np.nan, 12.3], "load": [1, 5]})
    model = random_walk(lambda x, step: 2 * step.inputs["load"])
    found = hsm.log_likelihood(model, hsm.Fleet.from_frame(frame, inputs="load"), {}, filter=GridFilter(32))
    assert found == pytest.approx(stats.norm.logpdf(12.3, 12, np.sqrt(2 * 0.5**2 + 0.3**2)), abs=1e-3)


def test_a_filtered_state_on_the_grid_knows_nothing_of_the_next_reading():
    fit = hsm.assume(random_walk(), fleet_of([4, 4.01], [np.nan, 2.5]), {}, filter=GridFilter(64))
    first = fit.states(lag=0, draws=2048).query("variable == 'x'").iloc[0]
    assert_within_errors([first["mean"], first["sd"]], [0, 1], 1 / np.sqrt([2048, 4096]))


@pytest.mark.parametrize(
    "options",
    [{"power": 1.5}, {"fails": hsm.Hazard(lambda state, step: 0.5 * state["wear"])}],
    ids=["advance", "hazard"],
)
def test_the_grid_may_overhang_zero_where_the_model_is_not_defined(options):
    def model(fleet):
        def advance(state, step):
            mean = 0.3 * (state["wear"] ** options["power"] if "power" in options else 1) * step.dt
            return {"wear": state["wear"] + numpyro.sample("gain", dist.Gamma(mean / 0.05, 1 / 0.05))}

        def measure(state, step):
            return dist.Normal(state["wear"], 0.3)

        hsm.state_space(fleet, lambda _: {"wear": 0.5}, advance, measure, fails=options.get("fails"))

    fleet = fleet_of([1, 2, 3], [0.5, 0.9, 1.0])
    assert_unbiased(model, fleet, {}, ParticleFilter(64), hsm.log_likelihood(model, fleet, {}, filter=GridFilter(128)))


def test_rows_without_readings_each_count_for_a_hazard_by_step():
    model = random_walk(fails=hsm.Hazard(per_step=lambda state, step: 0.2), exact=True)
    found = hsm.log_likelihood(model, fleet_of([1, 2, 3], [np.nan, np.nan, 0.4]), {})
    assert found == pytest.approx(3 * np.log(0.8) + stats.norm.logpdf(0.4, 0, np.sqrt(3 * 0.5**2 + 0.3**2)))


def test_a_state_that_starts_as_a_whole_number_and_follows_another_is_continuous():
    def model(fleet):
        def advance(state, step):
            return {"level": state["level"] + state["slope"], "slope": numpyro.sample("slope", dist.Normal(0.3, 0.1))}

        hsm.state_space(fleet, lambda _: {"level": 0, "slope": 0}, advance, lambda s, _: dist.Normal(s["level"], 0.1))

    found = hsm.log_likelihood(model, fleet_of([1, 2], [np.nan, 0.4]), {})
    assert found == pytest.approx(stats.norm.logpdf(0.4, 0.3, np.hypot(0.1, 0.1)))


def test_a_sensor_that_is_degenerate_before_any_reading_leaves_the_gradient_finite():
    def total(share):
        def one(wear, reading):
            return Sensors(dist.Normal(wear, share * wear, validate_args=False), ("value",)).log_prob(reading[None])

        return jax.vmap(one)(jnp.array([0.0, 2.0]), jnp.array([jnp.nan, 3.0])).sum()

    assert jax.grad(total)(0.25) == pytest.approx((4 - 1) / 0.25)


def test_an_increment_that_is_lost_to_rounding_counts_by_its_probability():
    program = Program(gamma_wear, fleet_of([1], [1.0]))

    def at(shape):
        unit = Unit(program, program.declare({"rate": shape, "scale": 1.0, "noise": 1.0}), {})
        state = {"wear": jnp.ones(())}
        return log_density(
            unit.structure, unit.structure.advance, functools.partial(unit.advance(program.example_row), state), state
        )

    with jax.enable_x64(True):
        found = at(0.001) - at(0.02)
    assert found == pytest.approx(np.log(special.gammainc(0.001, 1e-16) / special.gammainc(0.02, 1e-16)), abs=0.02)
