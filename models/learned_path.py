"""Units that follow one mean path, learned from the fleet, each on its own clock."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hsm.core.failure import Level, State
from hsm.core.fleet import Fleet
from hsm.core.primitive import state_space
from hsm.core.runtime import from_data
from hsm.core.steps import Step
from hsm.core.trend import Trend, series_of
from hsm.models.built_in import BuiltIn, Options, Prior, Priors, Scales, around, require_counts, require_one_sensor
from hsm.models.condensing import Run, condensed
from hsm.models.process import failure_at, start_of_units, trend_for
from hsm.models.registration import Sketch, sketch

_DEGREES = 4.0  # of freedom of the readings' Student-t noise
_SHARE = "run:share"
_INSTANT = 1e-12  # as a share of the last age seen
# Knots past the data, as multiples of the last age seen. Nothing informs their slopes, so intervals widen there.
_FAR_KNOTS, _FAR_BEND_RANGE = np.array([1.5, 3.0, 8.0]), (0.25, 0.7)


def learned_path(*, threshold: Level = None, condense: int | None = None, **priors: Prior) -> BuiltIn:
    """Wear along a monotone path of any shape (convex, concave, with a knee) that is learned from the fleet.

    A unit starts at its own level and moves along the path at its own `unit_speed`. Fast units may gain or lose ground
    as they age (`tilt`). A unit's pace wanders slowly (`pace_spread`, `pace_memory`) and from moment to moment
    (`jitter`), and its value wanders off the path, for good (`diffusion`) and for a while (`excursion_spread`,
    `excursion_memory`). Readings have Student-t `noise`, so outliers count for little. By default it is fitted by
    "map" with the extended Kalman filter.

    Args:
        threshold: The value at which a unit fails, or a function of age that gives it.
        condense: How many readings in a row to merge into one. By default 1, unless the fleet has over 1,000 readings
            and over 24 for each unit.
        **priors: By name, a distribution to use as a parameter's prior, or a number to fix it at.
    """
    require_counts(condense=condense)
    return BuiltIn(
        "learned-path",
        _measure_scales,
        _declare,
        {"threshold": threshold, "condense": condense},
        priors,
        inference=("map", "extended"),
        extract=lambda fleet, scales: condensed(fleet, Run(**scales["run"])),
        extract_rows=_unmerged,
        guess=lambda scales: {"bends": scales["sketch"]["bends"]},
    )


def _measure_scales(fleet: Fleet, options: Options) -> Scales:
    require_one_sensor(fleet)
    run = Run.of(fleet, options["condense"])
    fleet = condensed(fleet, run)
    trend = trend_for(fleet, options)
    return {"trend": trend._asdict(), "sketch": sketch(series_of(fleet), trend)._asdict(), "run": run._asdict()}


def _unmerged(fleet: Fleet, scales: Scales) -> Fleet:
    """The noise was fitted to merged runs, so each single reading counts for its share of one."""
    return replace(fleet, inputs={**fleet.inputs, _SHARE: np.full(len(fleet.time), 1 / scales["run"]["length"])})


def _declare(fleet: Fleet, options: Options, scales: Scales, prior: Priors) -> None:
    trend, rough = Trend(**scales["trend"]), Sketch(**scales["sketch"])
    span, path = rough.knots[-1], _path(rough, prior)
    speed_spread = prior("speed_spread", around(rough.spread, 0.7))
    tilt = prior("tilt", dist.Normal(0.0, 0.15))
    pace_spread = prior("pace_spread", around(np.hypot(0.1, 0.3 * rough.spread), 0.8))
    pace_memory = prior("pace_memory", around(0.4 * span, 0.7))
    jitter = prior("jitter", around(0.02 * span**0.5, 1.0))
    diffusion = prior("diffusion", around(0.01 * rough.slope * span**0.5, 1.0))
    excursion_spread = prior("excursion_spread", around(0.02 * rough.slope * span, 1.0))
    excursion_memory = prior("excursion_memory", around(0.15 * span, 0.7))
    noise = prior("noise", around(0.5 * trend.noise, 1.0))
    at_start, reach, usual_spread = start_of_units(trend, prior), from_data(span), from_data(rough.spread)

    def traits() -> dict[str, Any]:
        return {"speed": numpyro.sample("unit_speed", dist.LogNormal(0.0, speed_spread))}

    def clock(age: jax.Array, speed: jax.Array) -> jax.Array:
        """The age at which a unit of the usual speed is as worn."""
        power = speed ** (tilt / usual_spread)
        return reach * jnp.maximum(speed * age / reach, _INSTANT) ** power

    def start(traits: dict[str, Any]) -> State:
        pace = numpyro.sample("first_pace", dist.Normal(0.0, pace_spread))
        excursion = numpyro.sample("first_excursion", dist.Normal(0.0, excursion_spread))
        wear = numpyro.sample("unit_level", at_start) + excursion
        return {"progress": 0.0, "pace": pace, "excursion": excursion, "wear": wear}

    def advance(state: State, step: Step) -> State:
        speed = step.traits["speed"]
        elapsed = jnp.maximum(clock(step.time, speed) - clock(step.time - step.dt, speed), _INSTANT * reach)
        lapse = elapsed / pace_memory
        pace = numpyro.sample("pace", _reverting(state["pace"], pace_spread, lapse))
        # The mean and variance of an Ornstein-Uhlenbeck process's average over the step, given its two ends.
        weight = jnp.tanh(lapse / 2) / lapse
        variance = jitter**2 * elapsed + 2 * (pace_spread * elapsed) ** 2 * jnp.abs(1 - 2 * weight) / lapse
        gain = numpyro.sample(
            "gain", dist.Normal(elapsed * jnp.exp(weight * (state["pace"] + pace)), jnp.sqrt(variance))
        )
        along = state["wear"] + trend.direction * (path(state["progress"] + gain) - path(state["progress"]))
        fading = elapsed / excursion_memory
        excursion = numpyro.sample("excursion", _reverting(state["excursion"], excursion_spread, fading))
        wear = numpyro.sample(
            "wear", dist.Normal(along + excursion - state["excursion"], diffusion * jnp.sqrt(elapsed))
        )
        return {"progress": state["progress"] + gain, "pace": pace, "excursion": excursion, "wear": wear}

    def measure(state: State, step: Step) -> dist.Distribution:
        return dist.StudentT(_DEGREES, state["wear"], noise / step.inputs.get(_SHARE, 1) ** 0.5)

    state_space(
        fleet, start, advance, measure, traits=traits, fails=failure_at(options["threshold"], trend), exact=True
    )


def _reverting(last: Any, spread: Any, lapse: Any) -> dist.Distribution:
    """An Ornstein-Uhlenbeck process about 0, after `lapse` times its memory."""
    return dist.Normal(last * jnp.exp(-lapse), spread * jnp.sqrt(-jnp.expm1(-2 * lapse)))


def _path(rough: Sketch, prior: Priors) -> Any:
    """Draw the mean path. The log of its slope is a random walk over the knots, and the slope is linear between."""
    seen = jnp.asarray(from_data(rough.knots))
    knots = jnp.append(seen, seen[-1] * _FAR_KNOTS)
    slope = prior("slope", around(rough.slope, 0.7))
    bends = prior("bends", dist.Normal(0.0, from_data(rough.bend)).expand([len(seen) - 1]))
    far_bend = from_data(np.clip(rough.bend, *_FAR_BEND_RANGE))
    far_bends = prior("far_bends", dist.Normal(0.0, far_bend).expand([len(_FAR_KNOTS)]))
    logs = jnp.cumsum(
        jnp.concatenate([jnp.zeros(1), bends * jnp.ones(len(seen) - 1), far_bends * np.ones(len(_FAR_KNOTS))])
    )
    slopes = slope * jnp.exp(logs - logs[: len(seen)].mean())
    curvatures = jnp.diff(slopes) / jnp.diff(knots)
    kinks = jnp.diff(curvatures, prepend=0, append=0)

    def path(age: jax.Array) -> jax.Array:
        return slopes[0] * age + (kinks * jnp.maximum(age - knots, 0) ** 2).sum() / 2

    return path
