"""Systematic resampling in linear time."""

from __future__ import annotations

import jax
import jax.numpy as jnp


def systematic(weights: jax.Array, uniform: jax.Array) -> jax.Array:
    """The parent of each new particle. A particle of weight w gets n·w children, rounded up or down without bias."""
    count = len(weights)
    total = jnp.cumsum(weights.astype(float))
    ends = jnp.ceil(total / total[-1] * count - uniform).astype(jnp.int32)
    # The children of particle i end at ends[i], so a child's parent is the number of ends at or before it.
    passed = jnp.zeros(count, jnp.int32).at[ends[:-1]].add(1, mode="drop", indices_are_sorted=True)
    return jnp.cumsum(passed, dtype=jnp.int32)
