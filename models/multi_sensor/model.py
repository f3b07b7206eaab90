"""The declared model: given its fault mode, bend and life, a unit's features are linear and Gaussian."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hsm.core.errors import ModelError
from hsm.core.failure import State, Threshold
from hsm.core.fleet import Fleet, is_last
from hsm.core.primitive import state_space
from hsm.core.steps import Step
from hsm.models.built_in import BuiltIn, Options, Priors, Scales, require_counts, restored, written
from hsm.models.multi_sensor.blocks import Blocks
from hsm.models.multi_sensor.courses import BEND, LOG_LIFE
from hsm.models.multi_sensor.curve import health
from hsm.models.multi_sensor.features import Features
from hsm.models.multi_sensor.learning import Learned, learn

_OVERDUE = "overdue"
_APPROXIMATION = "the fault modes are point estimates, with their spread set to forecast held-out units well"
_LIFE_TOLERANCE = 0.002  # the share by which a life may disagree with a unit's known fate


def multi_sensor(*, dimensions: int | None = None, modes: int | None = None) -> BuiltIn:
    """Remaining life from any number of sensors, learned from units that failed, with no threshold.

    The sensors are corrected for the operating conditions and reduced to a few features. These move from a unit's
    own levels when new to its own levels at failure, as its `health` falls from 1 to 0. Each fault mode has one
    Gaussian over those levels, the bend of the curve and the log of the life.

    Args:
        dimensions: How many features to keep. By default, the fewest that forecast held-out units well, up to 6.
        modes: How many fault modes there are. By default chosen likewise, up to 4.
    """
    options = {"dimensions": dimensions, "modes": modes}
    require_counts(**options)
    return BuiltIn(
        "multi-sensor",
        _measure_scales,
        _declare,
        options,
        {},
        extract=_extract,
        extract_rows=_extract_rows,
        approximation=_APPROXIMATION,
    )


def _measure_scales(fleet: Fleet, options: Options) -> Scales:
    return written(learn(fleet, **options))


def _feature_names(learned: Learned) -> list[str]:
    return [f"feature_{k + 1}" for k in range(learned.choice.dimensions)]


def _extract(fleet: Fleet, scales: Scales) -> Fleet:
    """A row for each block of readings."""
    learned: Learned = restored(scales, Learned)
    departures = learned.baseline.departures(fleet)
    blocks = Blocks.of(fleet, departures)
    values, variances = learned.projection.features(blocks, departures)
    kept = blocks.stop_row > blocks.first_row
    features = Features(values[kept], variances[kept])
    return _of_features(fleet, learned, blocks.stop_row[kept] - 1, features, (blocks.end - blocks.middle)[kept])


def _extract_rows(fleet: Fleet, scales: Scales) -> Fleet:
    learned: Learned = restored(scales, Learned)
    departures, rows = learned.baseline.departures(fleet), np.arange(len(fleet.time))
    features = Features(
        learned.projection.of_rows(departures), learned.projection.variances_of_rows(fleet.unit, departures)
    )
    return _of_features(fleet, learned, rows, features, np.zeros(len(rows)))


def _of_features(fleet: Fleet, learned: Learned, last: np.ndarray, features: Features, lag: np.ndarray) -> Fleet:
    """The features, dated by their `last` rows, which are `lag` later than their mean times.

    Beside them there is a sensor `overdue`, which always reads 0. Through it the filter learns that a unit's life is
    no shorter than its age, and no longer once it has failed.
    """
    names, unit = _feature_names(learned), fleet.unit[last]
    about = {f"block:{name}": column for name, column in zip(names, features.variances.T, strict=True)} | {
        "block:lag": lag,
        "block:failed": 1.0 * (fleet.failed[unit] & is_last(unit)),
    }
    return replace(
        fleet,
        unit=unit,
        time=fleet.time[last],
        values=np.column_stack([features.values, np.zeros(len(last))]),
        sensors=(*names, _OVERDUE),
        inputs={name: column[last] for name, column in fleet.inputs.items()} | about,
    )


def _declare(fleet: Fleet, options: Options, scales: Scales, prior: Priors) -> None:
    learned: Learned = restored(scales, Learned)
    names, (power, scatter, wander) = _feature_names(learned), learned.shape
    if fleet.sensors != (*names, _OVERDUE):
        raise ModelError("multi-sensor describes features of the readings, so give it to hsm.fit, with no threshold")
    shares = jnp.asarray(learned.modes.shares)
    means = jnp.asarray(learned.modes.means)
    # An upper triangular factor draws the life, then the bend given the life, then the levels given both.
    factors = jnp.asarray(np.linalg.cholesky(learned.modes.covariances[:, ::-1, ::-1])[:, ::-1, ::-1])

    def traits() -> dict[str, Any]:
        mode = numpyro.sample("mode", dist.Categorical(shares))
        mean, factor = means[mode], factors[mode]
        life = numpyro.sample("life", dist.LogNormal(mean[LOG_LIFE], factor[LOG_LIFE, LOG_LIFE]))
        typical = mean[BEND] + factor[BEND, LOG_LIFE] / factor[LOG_LIFE, LOG_LIFE] * (jnp.log(life) - mean[LOG_LIFE])
        return {"mode": mode, "life": life, "bend": numpyro.sample("bend", dist.Normal(typical, factor[BEND, BEND]))}

    def health_at(time: Any, traits: dict[str, Any]) -> Any:
        return health(jnp.maximum(time, 0) / traits["life"], traits["bend"], power, jnp)

    def start(traits: dict[str, Any]) -> State:
        mean, factor = means[traits["mode"]], factors[traits["mode"]]
        by_life = (jnp.log(traits["life"]) - mean[LOG_LIFE]) / factor[LOG_LIFE, LOG_LIFE]
        by_bend = (traits["bend"] - mean[BEND] - factor[BEND, LOG_LIFE] * by_life) / factor[BEND, BEND]
        own = numpyro.sample("levels", dist.Normal(jnp.zeros(2 * len(names)), 1))
        new, worn = jnp.split(mean[:BEND] + factor[:BEND] @ jnp.append(own, jnp.array([by_bend, by_life])), 2)
        return {"new": new, "worn": worn, "health": jnp.ones(())}

    def advance(state: State, step: Step) -> State:
        drift = numpyro.sample("wander", dist.Normal(jnp.zeros(len(names)), 1)) * jnp.sqrt(wander * step.dt)
        return {"new": state["new"] + drift, "worn": state["worn"] + drift, "health": health_at(step.time, step.traits)}

    def measure(state: State, step: Step) -> dist.Distribution:
        left = health_at(step.time - step.inputs["block:lag"], step.traits)
        features = left * state["new"] + (1 - left) * state["worn"]
        noise = jnp.sqrt(scatter * jnp.array([step.inputs[f"block:{name}"] for name in names]))
        overdue = jnp.log(jnp.maximum(step.time / step.traits["life"], 1e-6))
        overdue = jnp.where(step.inputs["block:failed"] > 0, overdue, jnp.maximum(overdue, 0))
        return dist.Normal(jnp.append(features, overdue), jnp.append(noise, _LIFE_TOLERANCE))

    state_space(fleet, start, advance, measure, traits=traits, fails=Threshold("health", below=0), exact=True)
