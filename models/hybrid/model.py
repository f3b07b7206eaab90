"""The declared model: modes that follow one another, health that falls at each mode's rate, and a logistic hazard."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hsm.core.errors import ModelError
from hsm.core.failure import State
from hsm.core.fleet import Fleet, is_last
from hsm.core.primitive import state_space
from hsm.core.steps import Rows, Step, usual_gap
from hsm.models.built_in import (
    BuiltIn,
    Options,
    Prior,
    Priors,
    Scales,
    around,
    require_counts,
    require_failures,
    require_one_of,
    restored,
    written,
)
from hsm.models.hybrid.features import COUNT, EARLY, Reduction
from hsm.models.hybrid.sensor_map import NEW, SensorMap
from hsm.models.linear_hazard import logistic_hazard

_FEWEST_FAILURES = 5
_ROWS_A_UNIT = 70
_APPROXIMATION = "the map from health to sensors is a point estimate"


def hybrid(
    *,
    sensor_map: Literal["elm", "linear"] = "elm",
    modes: int = 2,
    neurons: int = 50,
    dimensions: int | None = None,
    condense: int | None = None,
    **priors: Prior,
) -> BuiltIn:
    """Fault modes, continuous wear, inputs and a hazard, behind any number of sensors. It learns from failed units.

    A unit's `health` (x) starts about 10, and falls at the `wear_rate` (exp(-b)) of its `mode` (c), plus each input's
    effect (g). It moves on to the next mode at the `onset_rate`, for good. The log odds of failing in a step are
    `intercept` - `steepness` x health. Beyond the thesis, the log of the rate gains `acceleration` over the whole fall
    of the health, and `ageing` over a typical life. Between them they let a unit that has worn fast go on so.

    The sensor map is learned by EM, which starts from the failure times alone. Method "em" stops there, and the
    others go on to sample the parameters given that map.

    Args:
        sensor_map: An extreme learning machine, or a straight line in each mode.
        modes: How many, counting the healthy one.
        neurons: In the extreme learning machine's hidden layer.
        dimensions: To how many features the sensors are reduced. By default, to those that foretell failure.
        condense: How many readings in a row to average. By default, enough to leave a typical unit 70 rows.
        **priors: By name, a distribution to use as a parameter's prior, or a number to fix it at. `intercept` is
            fixed at 0, since the sensor map would absorb any shift of the health.
    """
    require_one_of("sensor_map", sensor_map, ("elm", "linear"))
    counts = {"modes": modes, "neurons": neurons, "dimensions": dimensions, "condense": condense}
    require_counts(**counts)
    if modes < 2:
        raise ModelError(f"modes is {modes}, but must count the healthy mode and at least one fault")
    return BuiltIn(
        "hybrid",
        _measure_scales,
        _declare,
        {"sensor_map": sensor_map} | counts,
        priors,
        inference=("em", None),
        extract=lambda fleet, scales: restored(scales["reduction"], Reduction).applied(fleet),
        extract_rows=lambda fleet, scales: restored(scales["reduction"], Reduction)._replace(run=1).applied(fleet),
        guess=_blank_map,
        approximation=_APPROXIMATION,
        solve=_solve,
    )


def _measure_scales(fleet: Fleet, options: Options) -> Scales:
    require_failures("hybrid", fleet, _FEWEST_FAILURES)
    run = options["condense"] or int(np.ceil(np.median(np.bincount(fleet.unit)) / _ROWS_A_UNIT))
    reduction = Reduction.of(fleet, options["dimensions"], run)
    features = reduction.applied(fleet)
    inputs = {name: [column.mean(), column.std()] for name, column in features.inputs.items() if np.ptp(column)}
    inputs.pop(COUNT, None)
    neurons = options["neurons"] if options["sensor_map"] == "elm" else None
    return {
        "reduction": written(reduction),
        "map": SensorMap.drawn(options["modes"], len(inputs), neurons)._asdict(),
        "inputs": inputs,
        "life": float(np.median(fleet.time[is_last(fleet.unit)][fleet.failed])) or 1.0,
        "step": usual_gap(features),
    }


def _standardised(inputs: Mapping[str, Any], scales: Scales) -> Any:
    """Along a first axis."""
    return jnp.array([(inputs[name] - centre) / spread for name, (centre, spread) in scales["inputs"].items()])


def _blank_map(scales: Scales) -> Mapping[str, Any]:
    count = len(restored(scales["reduction"], Reduction).names)
    return {"sensor_weights": np.zeros((SensorMap(**scales["map"]).terms, count)), "sensor_noise": np.ones(count)}


def _solve(scales: Scales, rows: Rows, states: State) -> Mapping[str, np.ndarray]:
    inputs = np.reshape(_standardised(rows.inputs, scales), (-1, len(rows.time))).T
    return SensorMap(**scales["map"]).solved(states, inputs, rows.reading, rows.inputs[COUNT])


def _declare(fleet: Fleet, options: Options, scales: Scales, prior: Priors) -> None:
    names, life, modes = restored(scales["reduction"], Reduction).names, scales["life"], options["modes"]
    if fleet.sensors != names:
        raise ModelError("hybrid describes features of the readings, so give it to hsm.fit")
    rates = prior("wear_rate", around(NEW / life * np.append(0.2, np.linspace(1, 2, modes)[1:] * 0.7), 1.5))
    onsets = prior("onset_rate", around(np.full(modes - 1, 1.5 * modes / life), 1.0))
    effects = jnp.array(
        [0.0 if n == EARLY else prior(f"{n}_effect", dist.Normal(0.0, 0.3 * NEW / life)) for n in scales["inputs"]]
    )
    acceleration, ageing = (prior(name, dist.Normal(0.0, 1.0)) for name in ("acceleration", "ageing"))
    diffusion = prior("diffusion", around(0.08 * NEW / life**0.5, 1.5))
    start_spread = prior("start_spread", around(0.05 * NEW, 1.0))
    steepness, intercept = prior("steepness", around(15.0, 1.5)), prior("intercept", 0.0)
    blank = _blank_map(scales)
    expected = SensorMap(**scales["map"]).reader(prior("sensor_weights", dist.Normal(blank["sensor_weights"], 100.0)))
    noise = prior("sensor_noise", around(blank["sensor_noise"], 1.0))

    def start(traits: dict[str, Any]) -> State:
        return {"mode": 0, "health": numpyro.sample("first_health", dist.Normal(NEW, start_spread))}

    def advance(state: State, step: Step) -> State:
        chance = -jnp.expm1(-(onsets * jnp.ones(modes - 1))[jnp.minimum(state["mode"], modes - 2)] * step.dt)
        mode = jnp.minimum(state["mode"] + numpyro.sample("onset", dist.Bernoulli(chance)), modes - 1)
        pace = jnp.exp(
            acceleration * (0.5 - jnp.clip(state["health"] / NEW, 0, 1))
            + ageing * (jnp.minimum(step.time / life, 2) - 0.5)
        )
        rate = pace * (rates * jnp.ones(modes))[mode] + effects @ _standardised(step.inputs, scales)
        loss = numpyro.sample("loss", dist.Normal(rate * step.dt, diffusion * jnp.sqrt(step.dt)))
        return {"mode": mode, "health": state["health"] - loss}

    def measure(state: State, step: Step) -> dist.Distribution:
        mean = expected(state["health"], state["mode"], _standardised(step.inputs, scales))
        return dist.Normal(mean, noise / jnp.sqrt(step.inputs[COUNT]))

    fails = logistic_hazard(lambda state, step: intercept - steepness * state["health"], scales["step"])
    state_space(fleet, start, advance, measure, fails=fails, max_step=scales["step"])
