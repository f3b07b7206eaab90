"""Draws of a unit's hidden states, from any filter: filtered, smoothed with a fixed lag, or smoothed in full."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from hsm.core.failure import State
from hsm.core.linalg import solve_upper, times
from hsm.core.random import Key, Stream, fold
from hsm.core.runtime import select, take
from hsm.core.sites import Values
from hsm.core.steps import Rows
from hsm.inference.filters.base import Belief, Draw, Filter, Unit, pick, run_filter
from hsm.inference.traits import MOST_ROUNDS, Anchor, Traits

# Powers of a unit's likelihood. Between them they cover its traits' posterior after any part of its record.
_POWERS = np.array([0, 1 / 256, 1 / 32, 1 / 4, 1])


def last_states(
    traits: Traits, filter: Filter, rows: Rows, anchor: Anchor, key: Key, count: int, rounds: Any
) -> tuple[Any, ...]:
    """Draws of the traits' sites and of the state at the last row, and the unit's log likelihood."""
    tried, _ = traits.settle(filter, rows, anchor, fold(key, 0), rounds, randomise=True)

    def one(key: Key) -> tuple[Values, State]:
        # A belief that is not chosen among others is not gathered again for each draw.
        kind, node = traits.choose(tried, fold(key, 0)) if tried.log_weights.size > 1 else (0, 0)
        position, belief = take((tried.positions, tried.outcome), (kind, node))
        return traits.run(kind, position)[0].values, filter.draw(
            traits.unit(kind, position), belief, fold(key, 1)
        ).state

    return *jax.vmap(one)(fold(fold(key, 1), jnp.arange(count))), jax.nn.logsumexp(tried.log_weights)


def smoothed_paths(
    traits: Traits, filter: Filter, rows: Rows, anchor: Anchor, key: Key, count: int
) -> tuple[Values, State]:
    """Draws of the traits' sites and of whole paths, by forward filtering and backward sampling."""

    def paths(kind: jax.Array, position: jax.Array, key: Key, count: int) -> tuple[Values, State]:
        unit = traits.unit(kind, position)
        beliefs = run_filter(filter, unit, rows, fold(key, 0), lambda belief, _: belief).history
        last = len(rows.time) - 1

        def one(key: Key) -> tuple[Values, State]:
            states = _backward(filter, unit, beliefs, take(beliefs, last), rows, last, last, key)
            return traits.run(kind, position)[0].values, states

        return jax.vmap(one)(fold(fold(key, 1), jnp.arange(count)))

    if not traits.program.outline.traits:
        return paths(jnp.int32(0), jnp.zeros(0), key, count)
    tried, _ = traits.settle(filter, rows, anchor, fold(key, 0), MOST_ROUNDS, randomise=True)

    def with_own_traits(key: Key) -> tuple[Values, State]:
        kind, node = traits.choose(tried, fold(key, 2))
        return take(paths(kind, tried.positions[kind, node], key, 1), 0)

    return jax.vmap(with_own_traits)(fold(fold(key, 1), jnp.arange(count)))


def lagged_states(
    traits: Traits, filter: Filter, rows: Rows, anchor: Anchor, key: Key, count: int, lag: int
) -> tuple[Values, State]:
    """For each row, draws of the traits' sites and its state, given the readings up to `lag` rows later."""
    lag = min(lag, len(rows.time) - 1)
    indices = jnp.arange(len(rows.time))
    ends = jnp.minimum(indices + lag, len(indices) - 1)

    def at_node(kind: jax.Array, position: jax.Array, key: Key) -> tuple[jax.Array, State]:
        unit = traits.unit(kind, position)
        beliefs, terms = run_filter(filter, unit, rows, fold(key, 0), lambda *both: both).history
        finals, final_terms = filter.in_their_time(unit, (beliefs, terms), rows)

        def one(key: Key, index: jax.Array) -> State:
            states = _backward(
                filter, unit, beliefs, take(finals, ends[index]), rows, ends[index], lag, fold(key, index)
            )
            return take(states, lag - (ends[index] - index))

        states = lax.map(lambda key: jax.vmap(one, (None, 0))(key, indices), fold(fold(key, 1), jnp.arange(count)))
        return traits.run(kind, position)[1] + (jnp.append(0, jnp.cumsum(terms[:-1])) + final_terms)[ends], states

    kinds, positions, log_density = _broad_nodes(traits, filter, rows, anchor, fold(key, 0))
    log_joint, states = jax.vmap(at_node)(kinds, positions, fold(fold(key, 1), jnp.arange(len(kinds))))
    weights = jax.nn.softmax(jnp.nan_to_num(log_joint.T - log_density, nan=-jnp.inf), axis=1)
    nodes = jax.vmap(jax.vmap(pick), (None, 0))(weights, Stream(fold(key, 2)).uniform((count, len(indices))))
    values = jax.vmap(lambda kind, position: traits.run(kind, position)[0].values)(kinds, positions)
    return take(values, nodes), take(states, (nodes, jnp.arange(count)[:, None], indices))


def _backward(
    filter: Filter, unit: Unit, beliefs: Belief, final: Belief, rows: Rows, end: Any, length: int, key: Key
) -> State:
    """The states at the rows from `end - length` to `end`, given the `final` belief at `end`."""

    def back(drawn: Draw, index: jax.Array) -> tuple[Draw, State]:
        at = jnp.maximum(index, 1)
        later = select(at == end, final, take(beliefs, at))
        before = filter.draw_before(unit, take(beliefs, at - 1), later, drawn, row(at), fold(key, at))
        drawn = select(index > 0, before, drawn)
        return drawn, drawn.state

    def row(index: jax.Array) -> Rows:
        return take(jax.tree.map(jnp.asarray, rows), index)

    last = filter.draw(unit, final, fold(key, 0))
    if not length:
        return take(last.state, None)
    earlier = lax.scan(back, last, end - length + 1 + jnp.arange(length), reverse=True)[1]
    return jax.tree.map(lambda rest, one: jnp.concatenate([rest, one[None]]), earlier, last.state)


def _broad_nodes(traits: Traits, filter: Filter, rows: Rows, anchor: Anchor, key: Key) -> tuple[jax.Array, ...]:
    """Kinds and positions of the traits, from their prior to their posterior, and the log density of those draws."""
    if not traits.size:
        return traits.kinds, jnp.zeros((len(traits.kinds), 0)), jnp.zeros(len(traits.kinds))
    _, anchor = traits.settle(filter, rows, anchor, fold(key, 0), MOST_ROUNDS, randomise=False)

    def of_kind(kind: jax.Array, anchor: Anchor) -> tuple[jax.Array, ...]:
        def weakened(power: Any) -> tuple[jax.Array, jax.Array]:
            return traits.gaussian(kind, Anchor(anchor.centre, power * anchor.slope, power * anchor.precision))

        def drawn(mean: jax.Array, factor: jax.Array, key: Key) -> jax.Array:
            return mean + solve_upper(factor, traits.random_rule(key).nodes.T).T

        def log_density(mean: jax.Array, factor: jax.Array) -> jax.Array:
            return traits.log_random_density(times(positions - mean, factor)) + jnp.log(jnp.diag(factor)).sum()

        gaussians = jax.vmap(weakened)(_POWERS)
        positions = jnp.concatenate(jax.vmap(drawn)(*gaussians, fold(fold(key, 1), jnp.arange(len(_POWERS)))))
        return jnp.full(len(positions), kind), positions, jax.nn.logsumexp(jax.vmap(log_density)(*gaussians), axis=0)

    return tuple(map(jnp.concatenate, jax.vmap(of_kind)(traits.kinds, anchor)))
