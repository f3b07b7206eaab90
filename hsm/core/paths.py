"""One unit's path through its rows, with the random choices made by the caller."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from hsm.core.declaration import Declaration
from hsm.core.failure import State
from hsm.core.random import Key, Stream, fold
from hsm.core.runtime import select, take
from hsm.core.sites import Chooser, Values
from hsm.core.steps import Rows


class Path(NamedTuple):
    first_draws: Values
    draws: Values
    """The values of the sites of `advance`, at every row."""
    states: State
    log_prior: jax.Array
    """The log density of all the draws."""


def walk(
    declaration: Declaration, traits: Values, rows: Rows, first: Chooser, later: Callable[[jax.Array], Chooser]
) -> Path:
    """Run `start` with the chooser `first`, and `advance` at each row with the chooser `later(row's index)`."""

    def move(state: State, indexed: tuple[jax.Array, Rows]) -> tuple[State, Any]:
        index, row = indexed
        run = declaration.move(state, row.moving_step(traits), later(index))
        state = select(row.dt > 0, run.result, state)
        return state, (run.values, state, jnp.where(row.dt > 0, run.log_prob, 0))

    begun = declaration.begin(take(rows, 0).moving_step(traits), first)
    _, (draws, states, log_prior) = jax.lax.scan(move, begun.result, (jnp.arange(len(rows.time)), rows))
    return Path(begun.values, draws, states, begun.log_prob + log_prior.sum())


def random_walk(declaration: Declaration, traits: Values, rows: Rows, key: Key, fixed: Mapping[str, Any]) -> Path:
    """A path whose sites are drawn, apart from those `fixed`: one value for `start`'s, one a row for `advance`'s."""

    def chooser(stream: Stream, index: Any) -> Chooser:
        def choose(name: str, distribution: Any) -> Any:
            drawn = stream.sample(distribution)  # also when it is not used, so that later sites draw the same
            return fixed[name][index] if name in fixed else drawn

        return choose

    first = chooser(Stream(fold(key, 0)), ...)
    return walk(declaration, traits, rows, first, lambda index: chooser(Stream(fold(key, index + 1)), index))


def read(declaration: Declaration, traits: Values, rows: Rows, states: State, key: Key) -> jax.Array:
    """Simulated readings of `states`, at every row."""

    def one(index: jax.Array, state: State, row: Rows) -> jax.Array:
        return declaration.sensors(state, row.step(traits)).sample(Stream(key, index))

    return jax.vmap(one)(jnp.arange(len(rows.time)), states, rows)


def log_evidence(declaration: Declaration, traits: Values, rows: Rows, states: State) -> jax.Array:
    """The log density of the readings, and of survival and failure, given the states."""

    def one(before: State, state: State, row: Rows) -> jax.Array:
        failure, step = declaration.failure, row.moving_step(traits)
        life = failure.log_leaving(before, step) + failure.log_arriving(state, step, row.fails)
        return declaration.sensors(state, row.step(traits)).log_prob(row.reading) + jnp.where(row.dt > 0, life, 0)

    earlier = jax.tree.map(lambda leaf: jnp.concatenate([leaf[:1], leaf[:-1]]), states)
    return jax.vmap(one)(earlier, states, declaration.without_baselines(rows, traits)).sum()
