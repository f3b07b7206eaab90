"""The Kalman filter, for models that are linear and Gaussian given the traits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from hsm.core.failure import State
from hsm.core.linalg import root, solve_lower, times
from hsm.core.program import Program
from hsm.core.random import Key, Stream
from hsm.core.runtime import select
from hsm.core.steps import Rows, with_pattern
from hsm.inference.filters.base import Draw, Filter, Unit
from hsm.inference.quadrature import normal_rule
from hsm.inference.structure import (
    GAUSSIAN,
    ON_THE_HALF_LINE,
    ON_THE_LINE,
    Structure,
    Transition,
    standard_normal,
    structure_of,
)

_FEWEST_ALIKE = 32  # fewer units gain too little to repay a program of their own
_LOG_PRECISIONS = np.arange(-9.0, 2)


class Gaussian(NamedTuple):
    mean: jax.Array
    covariance: jax.Array


@jax.tree_util.register_static
@dataclass(frozen=True)
class KalmanFilter(Filter):
    """The exact likelihood of a model that is linear and Gaussian given the traits.

    Sensors are absorbed one at a time in Joseph's form, which keeps the covariance positive even when the noise is
    tiny beside the uncertainty. A hazard is approximated: the belief that it reweights is matched by a Gaussian.
    """

    name: ClassVar[str] = "kalman"
    deterministic: ClassVar[bool] = True

    def refusal(self, program: Program) -> str | None:
        structure = structure_of(program)
        if cause := _unserved(structure, GAUSSIAN):
            return cause
        for title, part in (("start", structure.start), ("advance", structure.advance)):
            if not part.linear_gaussian:
                return f"`{title}` is not linear in the state and its draws"
        return None if structure.direct else "`measure` is not Gaussian with a linear mean and a fixed spread"

    def prepared(self, rows: Rows) -> Rows:
        """The covariances depend on when a unit is read, and not on what it reads."""
        return with_pattern(rows) if len(rows.time) >= _FEWEST_ALIKE else rows

    def begin(self, unit: Unit, row: Rows, key: Key) -> tuple[Gaussian, jax.Array]:
        size = unit.structure.size
        nothing = Gaussian(jnp.zeros(size), jnp.zeros((size, size)))
        return _read(unit, _predict(unit, unit.start(row), unit.structure.start.noise_size, nothing)[0], row)

    def step(self, unit: Unit, belief: Gaussian, row: Rows, key: Key) -> tuple[Gaussian, jax.Array]:
        belief, leaving = _reweigh(unit, belief, unit.log_leaving, row)
        predicted, _ = _predict(unit, unit.advance(row), unit.structure.advance.noise_size, belief)
        belief, reading = _read(unit, select(row.dt > 0, predicted, belief), row)
        belief, arriving = self.arrive(unit, belief, row)
        return belief, leaving + reading + arriving

    def arrive(self, unit: Unit, belief: Gaussian, row: Rows) -> tuple[Gaussian, jax.Array]:
        """The belief once the unit has survived or failed at the end of a step, and the log chance of that."""
        return _reweigh(unit, belief, unit.log_arriving, row)

    def draw(self, unit: Unit, belief: Gaussian, key: Key) -> Draw:
        vector = belief.mean + times(root(belief.covariance), Stream(key).normal(belief.mean.shape))
        return Draw(as_state(unit, vector), jnp.int32(0))

    def draw_before(self, unit: Unit, earlier: Gaussian, later: Gaussian, drawn: Draw, row: Rows, key: Key) -> Draw:
        earlier, _ = _reweigh(unit, earlier, unit.log_leaving, row)
        predicted, slope = _predict(unit, unit.advance(row), unit.structure.advance.noise_size, earlier)
        factor = root(predicted.covariance)
        gain = solve_lower(factor, times(slope, earlier.covariance)).T
        surprise = solve_lower(factor, _as_vector(drawn.state) - predicted.mean)
        smoothed = Gaussian(earlier.mean + times(gain, surprise), earlier.covariance - times(gain, gain.T))
        return select(row.dt > 0, self.draw(unit, smoothed, key), drawn)


@jax.tree_util.register_static
@dataclass(frozen=True)
class ExtendedKalmanFilter(KalmanFilter):
    """An approximate likelihood for smooth models with continuous draws, and Gaussian or Student-t readings.

    Each step is linearised about the current mean. A draw that is not Gaussian, and the belief after a Student-t
    reading, are matched by one. It suits models that are nearly straight across the belief's width, and is used only
    when asked for.
    """

    name: ClassVar[str] = "extended"

    def refusal(self, program: Program) -> str | None:
        structure = structure_of(program)
        return _unserved(structure, GAUSSIAN + ON_THE_LINE + ON_THE_HALF_LINE) or (
            None if structure.bell_shaped else "`measure` is not Gaussian or Student-t"
        )


def _unserved(structure: Structure, families: tuple[type, ...]) -> str | None:
    if structure.discrete:
        return f"the state {structure.discrete[0]!r} is discrete"
    for title, part in (("start", structure.start), ("advance", structure.advance)):
        if others := [*part.choices, *(name for name, family in part.families.items() if family not in families)]:
            return f"the site {others[0]!r} of `{title}` is not Gaussian"
    return None


def _as_vector(state: State) -> jax.Array:
    return ravel_pytree(state)[0]


def as_state(unit: Unit, vector: jax.Array) -> State:
    return ravel_pytree({name: jnp.zeros(like.shape) for name, like in unit.program.outline.states.items()})[1](vector)


def _predict(unit: Unit, transition: Transition, noise_size: int, belief: Gaussian) -> tuple[Gaussian, jax.Array]:
    """The belief after a transition, and the transition's matrix."""

    def move(vector: jax.Array, noise: jax.Array) -> tuple[jax.Array, jax.Array]:
        moved = _as_vector(transition(as_state(unit, vector), standard_normal(noise)).result)
        return moved, moved

    (slope, loading), mean = jax.jacfwd(move, (0, 1), has_aux=True)(belief.mean, jnp.zeros(noise_size))
    return Gaussian(mean, times(times(slope, belief.covariance), slope.T) + times(loading, loading.T)), slope


def _read(unit: Unit, belief: Gaussian, row: Rows) -> tuple[Gaussian, jax.Array]:
    sensors = unit.sensors(as_state(unit, belief.mean), row)
    slopes = jax.jacfwd(lambda vector: unit.sensors(as_state(unit, vector), row).location)(belief.mean)
    pattern = row.reading if row.pattern is None else row.pattern
    seen = ~jnp.isnan(pattern)
    residuals, log_scale = sensors.whiten(pattern, jnp.where(seen, row.reading, 0) - sensors.location)

    def absorb(shifted: Gaussian, sensor: tuple[jax.Array, ...]) -> tuple[Gaussian, jax.Array]:
        slope, spread = sensor[0][None], times(shifted.covariance, sensor[0][:, None])
        variance, residual = times(slope, spread)[0, 0], sensor[1] - times(slope, shifted.mean)[0]
        gain = spread / (variance + 1)
        kept = jnp.eye(len(gain)) - gain * slope
        covariance = times(times(kept, shifted.covariance), kept.T) + gain * gain.T
        pull = residual * (1 / (variance + 1))  # units that share the variance then share the division
        misfit = residual * pull + jnp.log(variance + 1)
        if not sensors.is_gaussian:
            misfit, pull, firmness = _heavy_tailed(residual, variance, sensor[2])
            covariance += (1 / (variance + 1) - firmness) * spread * spread.T
        return Gaussian(shifted.mean + spread[:, 0] * pull, (covariance + covariance.T) / 2), misfit

    centred = belief._replace(mean=jnp.zeros_like(belief.mean))
    whitened = sensors.whiten(pattern, slopes)[0], residuals, sensors.degrees
    shifted, misfits = jax.lax.scan(absorb, centred, whitened, unroll=len(residuals) <= 4)
    log_likelihood = -jnp.where(seen, misfits + np.log(2 * np.pi), 0).sum() / 2 - log_scale
    return shifted._replace(mean=belief.mean + shifted.mean), log_likelihood


@jax.jit
def _heavy_tailed(residual: jax.Array, variance: jax.Array, degrees: jax.Array) -> tuple[jax.Array, ...]:
    """For Student-t noise: the misfit, and the slope and curvature of the log density in the predicted reading.

    The noise is a mixture of Gaussians whose precision has a gamma distribution. Mix over its log.
    """
    logs = _LOG_PRECISIONS * jnp.minimum(2 / jnp.sqrt(degrees), 1)
    precisions = 1 / (variance + jnp.exp(-logs))
    log_shares = jax.nn.log_softmax(degrees / 2 * (logs - jnp.expm1(logs)))
    log_shares += (jnp.log(precisions) - residual**2 * precisions) / 2
    shares = jax.nn.softmax(log_shares)
    mean = shares @ precisions
    return -2 * jax.nn.logsumexp(log_shares), residual * mean, mean - residual**2 * (shares @ (precisions - mean) ** 2)


def _reweigh(unit: Unit, belief: Gaussian, log_weight: Callable[..., Any], row: Rows) -> tuple[Gaussian, jax.Array]:
    """Match a Gaussian to the belief times a hazard's weight, and give the weight's log mean."""
    if not unit.program.outline.has_hazard:
        return belief, jnp.zeros(())
    nodes, log_weights = normal_rule(len(belief.mean))
    offsets = times(jnp.asarray(nodes), root(belief.covariance).T)
    log_weights = log_weights + jax.vmap(lambda offset: log_weight(as_state(unit, belief.mean + offset), row))(offsets)
    weights = jax.nn.softmax(log_weights)[:, None]
    shift = (weights * offsets).sum(0)
    matched = Gaussian(belief.mean + shift, (weights * (offsets - shift)).T @ (offsets - shift))
    return matched, jax.nn.logsumexp(log_weights)
