"""Models and fleets that are unlike one rising state with a threshold."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest

import hsm

SENSORS = tuple(f"s{k}" for k in range(14))


def engine(fleet):
    """No parameters. Health falls to a moving limit, behind many sensors, beside a vector state and a mode."""

    def start(traits):
        return {"bias": jnp.zeros(2), "health": 1.0, "mode": 0}

    def advance(state, step):
        mode = state["mode"] | numpyro.sample("fault", dist.Bernoulli(1 - jnp.exp(-0.1 * step.dt)))
        loss = numpyro.sample("loss", dist.Normal((0.02 + 0.06 * mode) * step.dt, 0.02 * jnp.sqrt(step.dt)))
        return {"bias": state["bias"], "health": state["health"] - loss, "mode": mode}

    def measure(state, step):
        return dist.Normal(500 + jnp.where(jnp.arange(14) == 9, 20, 2) * state["health"] + state["bias"][0], 1.0)

    fails = hsm.Threshold("health", above=1.3, below=lambda age: 0.01 * age)
    hsm.state_space(fleet, start, advance, measure, fails=fails)


def shocks(fleet):
    """A hazard, on a state that is the logarithm of the readings."""

    def advance(state, step):
        return {"log": numpyro.sample("log", dist.Normal(state["log"] + 0.3 * step.dt, 0.2 * jnp.sqrt(step.dt)))}

    fails = hsm.Hazard(lambda state, step: 0.003 * jnp.exp(state["log"]))
    hsm.state_space(fleet, lambda _: {"log": 0.0}, advance, lambda s, _: dist.LogNormal(s["log"], 0.1), fails=fails)


@pytest.mark.long
def test_health_leads_many_sensors_and_modes_get_a_column(write):
    fleet = hsm.simulate(engine, times=np.arange(1.0, 11), units=2, sensors=SENSORS)
    page = write(hsm.assume(engine, fleet, {}))
    assert any(alt.startswith("Unit 1 by age: health, s9 and ") for alt in page.pictures)
    assert "Of 14 sensors, the plots show s9 and" in page.text
    assert "Most probable mode" in page.text
    assert "The model has no parameters" in page.text


@pytest.mark.long
def test_a_hazard_on_a_state_off_the_readings_scale(write):
    fleet = hsm.simulate(shocks, times=np.arange(1.0, 9), units=2)
    page = write(hsm.assume(shocks, fleet, {}))
    assert "Unit 1 by age: log and value" in page.pictures
    assert "threshold" not in page.text


def test_without_a_failure_rule_there_is_wear_but_no_life(write, fleet):
    falling = replace(fleet, values=-fleet.values).select(["a", "b"])
    page = write(hsm.assume(hsm.models.wiener(), falling, {"rate": 1.0, "diffusion": 0.3, "noise": 0.1}))
    assert "no failure rule" in page.text
    assert "--threshold" in page.text
    assert "Fitted $wear^$ <i> (90% interval)" in page.text
    assert "Remaining life" not in page.text


def test_one_unit_with_one_reading(write, assumed, fleet):
    lone = fleet.where(np.arange(len(fleet.time)) == np.argmax(fleet.time == 3))
    page = write(hsm.assume(assumed._model, lone, {"rate": 1.0, "diffusion": 0.3, "noise": 0.1}))
    assert "Unit a has about" in page.text
    assert "too few units or readings to check: readings inside the band, spread of increments" in page.text
