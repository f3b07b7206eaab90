"""Whether a model finds a reading implausible, by simulating the readings that it expected."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp

from hsm.core.random import Key, Stream, fold
from hsm.core.runtime import select
from hsm.core.steps import Rows
from hsm.inference.lanes import Follower, Lanes, spread

_BATCH, _BATCHES = 128, 256


def is_implausible(follower: Follower, lanes: Lanes, row: Rows, wanted: Any) -> jax.Array:
    """Whether some sensor reads higher, or lower, than in all of 32,768 simulations of the next row.

    Where the model is right, that happens to a sensor once in 16,000 readings. Simulating stops once every sensor has
    been matched on both sides, so an ordinary reading costs one batch.
    """
    weights = jnp.exp(follower.log_shares(lanes))

    def simulated(lane: jax.Array, own: Key, index: jax.Array, key: Key) -> jax.Array:
        (unit, state), stream = follower.draw(lanes, lane, own), Stream(key, index)
        state = select(row.dt > 0, unit.advance(row)(state, stream).result, state)
        return unit.sensors(state, row).sample(stream)

    def batch(carry: tuple[Any, jax.Array]) -> tuple[Any, jax.Array]:
        keys = fold(fold(fold(fold(follower.key, 1 << 29), lanes.row), carry[0]), jnp.arange(2 + _BATCH))
        chosen = spread(weights, _BATCH, keys[0])
        readings = jax.vmap(simulated, (0, 0, 0, None))(chosen, keys[2:], jnp.arange(_BATCH), keys[1])
        return carry[0] + 1, carry[1] | jnp.stack([readings <= row.reading, readings >= row.reading]).any(axis=1)

    matched = jnp.stack([jnp.isnan(row.reading) | ~wanted] * 2)
    return ~jax.lax.while_loop(lambda at: (at[0] < _BATCHES) & ~at[1].all(), batch, (0, matched))[1].all()
