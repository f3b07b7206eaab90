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
from hsm.core.steps import Rows
from hsm.inference.filters.base import Draw, Filter, Unit
from hsm.inference.quadrature import normal_rule
from hsm.inference.structure import GAUSSIAN, Transition, standard_normal, structure_of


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
        if structure.discrete:
            return f"the state {structure.discrete[0]!r} is discrete"
        for title, part in (("start", structure.start), ("advance", structure.advance)):
            if others := [*part.choices, *(name for name, family in part.families.items() if family not in GAUSSIAN)]:
                return f"the site {others[0]!r} of `{title}` is not Gaussian"
            if not part.linear_gaussian:
                return f"`{title}` is not linear in the state and its draws"
        return None if structure.direct else "`measure` is not Gaussian with a linear mean and a fixed spread"

    def begin(self, unit: Unit, row: Rows, key: Key) -> tuple[Gaussian, jax.Array]:
        size = unit.structure.size
        nothing = Gaussian(jnp.zeros(size), jnp.zeros((size, size)))
        return _read(unit, _predict(unit, unit.start(row), unit.structure.start.noise_size, nothing)[0], row)

    def step(self, unit: Unit, belief: Gaussian, row: Rows, key: Key) -> tuple[Gaussian, jax.Array]:
        belief, leaving = _reweigh(unit, belief, unit.log_leaving, row)
        predicted, _ = _predict(unit, unit.advance(row), unit.structure.advance.noise_size, belief)
        belief, reading = _read(unit, select(row.dt > 0, predicted, belief), row)
        belief, arriving = _reweigh(unit, belief, unit.log_arriving, row)
        return belief, leaving + reading + arriving

    def draw(self, unit: Unit, belief: Gaussian, key: Key) -> Draw:
        vector = belief.mean + times(root(belief.covariance), Stream(key).normal(belief.mean.shape))
        return Draw(_as_state(unit, vector), jnp.int32(0))

    def draw_before(self, unit: Unit, earlier: Gaussian, later: Gaussian, drawn: Draw, row: Rows, key: Key) -> Draw:
        earlier, _ = _reweigh(unit, earlier, unit.log_leaving, row)
        predicted, slope = _predict(unit, unit.advance(row), unit.structure.advance.noise_size, earlier)
        factor = root(predicted.covariance)
        gain = solve_lower(factor, times(slope, earlier.covariance)).T
        surprise = solve_lower(factor, _as_vector(drawn.state) - predicted.mean)
        smoothed = Gaussian(earlier.mean + times(gain, surprise), earlier.covariance - times(gain, gain.T))
        return select(row.dt > 0, self.draw(unit, smoothed, key), drawn)


def _as_vector(state: State) -> jax.Array:
    return ravel_pytree(state)[0]


def _as_state(unit: Unit, vector: jax.Array) -> State:
    return ravel_pytree({name: jnp.zeros(like.shape) for name, like in unit.program.outline.states.items()})[1](vector)


def _predict(unit: Unit, transition: Transition, noise_size: int, belief: Gaussian) -> tuple[Gaussian, jax.Array]:
    """The belief after a transition, and the transition's matrix."""

    def move(vector: jax.Array, noise: jax.Array) -> tuple[jax.Array, jax.Array]:
        moved = _as_vector(transition(_as_state(unit, vector), standard_normal(noise)).result)
        return moved, moved

    (slope, loading), mean = jax.jacfwd(move, (0, 1), has_aux=True)(belief.mean, jnp.zeros(noise_size))
    return Gaussian(mean, times(times(slope, belief.covariance), slope.T) + times(loading, loading.T)), slope


def _read(unit: Unit, belief: Gaussian, row: Rows) -> tuple[Gaussian, jax.Array]:
    sensors = unit.sensors(_as_state(unit, belief.mean), row)
    slopes = jax.jacfwd(lambda vector: unit.sensors(_as_state(unit, vector), row).location)(belief.mean)
    residuals, log_scale = sensors.whiten(row.reading, jnp.nan_to_num(row.reading) - sensors.location)

    def absorb(shifted: Gaussian, sensor: tuple[jax.Array, jax.Array]) -> tuple[Gaussian, jax.Array]:
        slope, residual = sensor[0][None], sensor[1]
        spread = times(shifted.covariance, slope.T)
        variance = times(slope, spread)[0, 0] + 1
        gain, residual = spread / variance, residual - times(slope, shifted.mean)[0]
        kept = jnp.eye(len(gain)) - gain * slope
        covariance = times(times(kept, shifted.covariance), kept.T) + gain * gain.T
        absorbed = Gaussian(shifted.mean + gain[:, 0] * residual, (covariance + covariance.T) / 2)
        return absorbed, residual**2 / variance + jnp.log(variance)

    whitened = sensors.whiten(row.reading, slopes)[0], residuals
    centred = belief._replace(mean=jnp.zeros_like(belief.mean))
    shifted, misfits = jax.lax.scan(absorb, centred, whitened, unroll=len(residuals) <= 4)
    constant = (~jnp.isnan(row.reading)).sum() * np.log(2 * np.pi)
    return shifted._replace(mean=belief.mean + shifted.mean), -(misfits.sum() + constant) / 2 - log_scale


def _reweigh(unit: Unit, belief: Gaussian, log_weight: Callable[..., Any], row: Rows) -> tuple[Gaussian, jax.Array]:
    """Match a Gaussian to the belief times a hazard's weight, and give the weight's log mean."""
    if not unit.program.outline.has_hazard:
        return belief, jnp.zeros(())
    nodes, log_weights = normal_rule(len(belief.mean))
    offsets = times(jnp.asarray(nodes), root(belief.covariance).T)
    log_weights = log_weights + jax.vmap(lambda offset: log_weight(_as_state(unit, belief.mean + offset), row))(offsets)
    weights = jax.nn.softmax(log_weights)[:, None]
    shift = (weights * offsets).sum(0)
    matched = Gaussian(belief.mean + shift, (weights * (offsets - shift)).T @ (offsets - shift))
    return matched, jax.nn.logsumexp(log_weights)
