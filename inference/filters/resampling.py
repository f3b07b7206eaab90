"""Systematic resampling in linear time, and chances for it that protect the least worn particles."""

from __future__ import annotations

import math

import jax
import jax.numpy as jnp

_EDGE_SHARE = 0.25
_FARTHEST = 4  # standard deviations from the mean


def systematic(weights: jax.Array, uniform: jax.Array) -> jax.Array:
    """The parent of each new particle. A particle of weight w gets n·w children, rounded up or down without bias."""
    count = len(weights)
    total = jnp.cumsum(weights.astype(float))
    ends = jnp.ceil(total / total[-1] * count - uniform).astype(jnp.int32)
    # The children of particle i end at ends[i], so a child's parent is the number of ends at or before it.
    passed = jnp.zeros(count, jnp.int32).at[ends[:-1]].add(1, mode="drop", indices_are_sorted=True)
    return jnp.cumsum(passed, dtype=jnp.int32)


def favouring_edge(log_weights: jax.Array, wear: jax.Array) -> jax.Array:
    """Log chances of being a parent: mostly the weights, and partly a wider distribution about less `wear`."""
    weights = jnp.exp(log_weights)
    offsets = jnp.where(weights > 0, wear - weights @ jnp.where(weights > 0, wear, 0), 0)
    lean = jnp.clip(offsets / jnp.sqrt(weights @ offsets**2 + 1e-300), -_FARTHEST, _FARTHEST).astype(weights.dtype)
    edge = jax.nn.log_softmax(log_weights / 2 - lean)
    return jnp.logaddexp(log_weights + math.log(1 - _EDGE_SHARE), edge + math.log(_EDGE_SHARE))
