"""Whether and when, within a step, a path reached a threshold: drawn from the bridge between the step's two ends.

The bridge is exact for Gaussian, gamma and inverse Gaussian increments, and a straight line for any others.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist

from hsm.core import sites
from hsm.core.declaration import Declaration
from hsm.core.distributions import InverseGaussian, unwrapped
from hsm.core.failure import State
from hsm.core.random import Key, Stream, fold
from hsm.core.runtime import anywhere, take
from hsm.core.sites import Run
from hsm.core.steps import Step

BRIDGED = (dist.Normal, dist.MultivariateNormal, dist.Gamma, InverseGaussian)
_HALVINGS = 10


class Bridge(NamedTuple):
    """The margin to a threshold over one step."""

    before: Any
    after: Any
    variance: Any
    """Of its Gaussian part."""
    shape: Any
    """Of its gamma part."""
    regularity: Any
    """Of its inverse Gaussian part: the concentration over the increment."""


def first_reached(declaration: Declaration, state: State, moved: Run, step: Step, stream: Stream) -> tuple[Any, Bridge]:
    """Whether the step reached any threshold, and the bridge to the one that it reached first."""
    failure = declaration.failure
    before, after = failure.margins(state, step.time - step.dt), failure.margins(moved.result, step.time)
    variance = shape = regularity = jnp.zeros_like(before)
    for name, site in moved.latent.items():
        law = unwrapped(site.distribution)
        if type(law) not in BRIDGED:
            continue

        def margins(value: jax.Array, name: str = name) -> jax.Array:
            again = declaration.move(state, step, sites.given(moved.values | {name: value}))
            return failure.margins(again.result, step.time)

        slopes = jax.jacfwd(margins)(site.value)
        if type(law) is dist.Normal:
            variance += _summed((slopes * law.scale) ** 2)
        elif type(law) is dist.MultivariateNormal:
            variance += _summed((slopes[..., None] * law.scale_tril).sum(-2) ** 2)
        elif type(law) is dist.Gamma:
            shape += _summed(jnp.where(slopes != 0, law.concentration, 0))
        else:
            regularity += _summed(jnp.where(slopes != 0, law.concentration / site.value, 0))
    touched = (variance > 0) & (stream.uniform(before.shape) < jnp.exp(-2 * before * after / variance))
    reached = (after <= 0) | touched
    first = jnp.argmin(jnp.where(reached, before / (before + jnp.abs(after)), jnp.inf)) if len(before) > 1 else 0
    return reached.any(), take(Bridge(before, after, variance, shape, regularity), first)


def share_of_step(bridge: Bridge, key: Key, lane: jax.Array) -> jax.Array:
    """How far into its step a bridge that reaches 0 first does so."""
    before, beyond = bridge.before, jnp.maximum(jnp.abs(bridge.after), 1e-12 * bridge.before)
    # For a Brownian bridge, the odds of the time before the passage to the time after it are inverse Gaussian.
    odds = Stream(key, lane).sample(InverseGaussian(before / beyond, before**2 / bridge.variance))

    def halve(level: jax.Array, piece: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        """`target` is the passage's place in the wear of the piece, and `wear` the piece's share of the step's."""
        start, target, wear = piece
        length, stream = 0.5 ** (level + 1), Stream(fold(key, level), lane)
        shape, noise = jnp.maximum(bridge.shape * length, 1e-300), stream.normal()
        # The split is beta: the ratio of two gamma draws, each a power of a uniform times one that cannot underflow.
        ratios = stream.gamma(shape + 1) / stream.gamma(shape + 1), stream.uniform() / stream.uniform()
        of_gammas, of_uniforms = (jnp.log(ratio.astype(jnp.float32)) for ratio in ratios)
        by_gamma = jax.nn.sigmoid(of_gammas + of_uniforms / shape)
        by_inverse = (1 + noise / jnp.sqrt(noise**2 + 4 * bridge.regularity * length**2 / wear)) / 2
        split = jnp.select([bridge.shape > 0, bridge.regularity > 0], [by_gamma, by_inverse], 0.5)
        early = target <= split
        kept = jnp.where(early, split, 1 - split)
        return start + jnp.where(early, 0, length), jnp.where(early, target, target - split) / kept, wear * kept

    halvings = jnp.where(anywhere((bridge.shape > 0) | (bridge.regularity > 0)), _HALVINGS, 0)
    start, target, _ = jax.lax.fori_loop(0, halvings, halve, (0.0, before / (before + beyond), 1.0))
    return jnp.where(bridge.variance > 0, odds / (1 + odds), start + jnp.nan_to_num(target) * 0.5**halvings)


def _summed(terms: jax.Array) -> jax.Array:
    return terms.reshape(len(terms), -1).sum(axis=1)
