"""The frame of the three process models: wear with independent increments, read with Gaussian noise."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hsm.core.errors import DataError
from hsm.core.failure import State, Threshold
from hsm.core.fleet import Fleet
from hsm.core.levels import LearnedLevel
from hsm.core.primitive import state_space
from hsm.core.runtime import from_data
from hsm.core.steps import Step
from hsm.core.trend import Trend
from hsm.models.built_in import (
    BuiltIn,
    Options,
    Prior,
    Priors,
    Scales,
    around,
    draw,
    require_one_of,
    require_one_sensor,
)

Direction = Literal["rising", "falling"]
DIRECTIONS = (None, "rising", "falling")
Clock = Literal["linear", "power"]
Increment = Callable[[Any, Any], dist.Distribution]
"""The distribution of the wear over some time on the unit's clock, from its rate and that time."""

_LEAST_SPREAD = 0.5  # of new units, beside the noise
_BOLTZMANN = 8.617333262e-5  # eV per kelvin
_ZERO_CELSIUS = 273.15
# For each law of stress: the name of its coefficient, and the quantity in which the log of the speed is linear.
_STRESS_LAWS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "log-linear": ("effect", lambda level: level),
    "arrhenius": ("activation_ev", lambda celsius: -1 / (_BOLTZMANN * (celsius + _ZERO_CELSIUS))),
}


class Process(NamedTuple):
    name: str
    increment: Callable[[Trend, Priors], Increment]
    """Draws the process's own parameters."""
    monotone: bool

    def __call__(self, overrides: Mapping[str, Prior], **options: Any) -> BuiltIn:
        require_one_of("direction", options["direction"], DIRECTIONS)
        require_one_of("clock", options["clock"], ("linear", "power"))
        options["stress"] = dict(options["stress"] or {})
        for name, law in options["stress"].items():
            require_one_of(f"the stress law of {name!r}", law, tuple(_STRESS_LAWS))
        return BuiltIn(self.name, _measure_scales, functools.partial(_declare, self), options, overrides)


def trend_for(fleet: Fleet, options: Options) -> Trend:
    """The one sensor's trend, under a model's options `threshold` and, if it has that, `direction`."""
    require_one_sensor(fleet)
    trend = Trend.of(fleet, None if callable(options["threshold"]) else options["threshold"])
    if options.get("direction"):
        return trend._replace(direction=1 if options["direction"] == "rising" else -1)
    return trend


def _measure_scales(fleet: Fleet, options: Options) -> Scales:
    trend, stress = trend_for(fleet, options), {}
    for name, law in options["stress"].items():
        if name not in fleet.inputs:
            raise DataError(f"the stress {name!r} is not among the inputs {list(fleet.inputs)}; add --input {name}")
        levels = _STRESS_LAWS[law][1](fleet.inputs[name])
        if not np.ptp(levels) > 0:
            raise DataError(f"the stress {name!r} has only one level, so its effect cannot be learned")
        stress[name] = {"centre": float(levels.mean()), "spread": float(levels.std())}
    return {"trend": trend._asdict(), "stress": stress}


def _declare(process: Process, fleet: Fleet, options: Options, scales: Scales, prior: Priors) -> None:
    trend = Trend(**scales["trend"])
    may_reverse = not (process.monotone or options["unit_rates"])
    rate = prior("rate", dist.Normal(trend.rate, 2 * trend.rate) if may_reverse else around(trend.rate, 1.0))
    increment = process.increment(trend, prior)
    noise = prior("noise", around(0.7 * trend.noise, 1.0))
    spread = prior("rate_spread", around(0.25, 1.0)) if options["unit_rates"] else None
    elapsed = _clock(options, scales, prior)
    vague = dist.Normal(from_data(trend.start), from_data(trend.start_spread)) if trend.start_spread else None
    at_start = prior.choose("start", trend.start if vague is None else vague)

    def traits() -> dict[str, Any]:
        if spread is None:
            return {"rate": rate}
        return {"rate": numpyro.sample("unit_rate", dist.LogNormal(jnp.log(rate) - spread**2 / 2, spread))}

    def start(traits: dict[str, Any]) -> State:
        return {"wear": draw("start", at_start)}

    def advance(state: State, step: Step) -> State:
        change = numpyro.sample("increment", increment(step.traits["rate"], elapsed(step)))
        return {"wear": state["wear"] + trend.direction * change}

    def measure(state: State, step: Step) -> dist.Distribution:
        return dist.Normal(state["wear"], noise)

    known = trend if isinstance(at_start, dist.Distribution) else trend._replace(start=at_start, start_spread=0.0)
    fails = failure_at(options["threshold"], known)
    state_space(fleet, start, advance, measure, traits=traits, fails=fails, exact=True)


def start_of_units(trend: Trend, prior: Priors) -> dist.Normal:
    """Draw the `level` at which new units start and their `level_spread`, and give the distribution that they make."""
    vague = trend.start_spread + trend.noise
    level = prior("level", dist.Normal(trend.start, 2 * vague))
    # The floor keeps the likelihood bounded when every unit's first reading is the same by definition.
    floor = from_data(_LEAST_SPREAD * trend.noise)
    return dist.Normal(level, jnp.hypot(prior("level_spread", around(0.3 * vague, 1.0)), floor))


def failure_at(threshold: Any, trend: Trend) -> Threshold | None:
    if threshold is None:
        return None
    if isinstance(threshold, LearnedLevel):
        return Threshold("wear", **{threshold.side: threshold})
    side = trend.side(trend.start if callable(threshold) else threshold)
    return Threshold("wear", **{side: threshold})


def _clock(options: Options, scales: Scales, prior: Priors) -> Callable[[Step], Any]:
    """Draw the parameters of the unit's own clock, and give the time that passes on it in a step."""
    span = from_data(scales["trend"]["span"])
    power = prior("power", around(1.0, 0.6)) if options["clock"] == "power" else None
    effects = {
        name: prior(f"{name}_{_STRESS_LAWS[law][0]}", dist.Normal(0, 2 / scales["stress"][name]["spread"]))
        for name, law in options["stress"].items()
    }

    def shown(age: Any) -> Any:
        return jnp.where(age > 1e-12 * span, span * (jnp.maximum(age, 1e-12 * span) / span) ** power, 0)

    def elapsed(step: Step) -> Any:
        time = step.dt if power is None else jnp.maximum(shown(step.time) - shown(step.time - step.dt), 1e-12 * step.dt)
        for name, law in options["stress"].items():
            time *= jnp.exp(
                effects[name] * (_STRESS_LAWS[law][1](step.inputs[name]) - from_data(scales["stress"][name]["centre"]))
            )
        return time

    return elapsed
