"""What every filter offers, and the one driver that runs any of them along a unit's rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hsm.core.declaration import Declaration
from hsm.core.failure import State
from hsm.core.program import Program
from hsm.core.random import Key, fold
from hsm.core.readings import Sensors
from hsm.core.runtime import anywhere, take
from hsm.core.sites import Values
from hsm.core.steps import Rows
from hsm.inference.structure import Structure, Transition, structure_of, transitions

_BATCH = 256

Belief = Any
"""A filter's summary of the state's distribution given the readings so far."""


class Unit(NamedTuple):
    """The model of one unit: parameters and traits are given."""

    program: Program
    declaration: Declaration
    traits: Values

    @property
    def structure(self) -> Structure:
        return structure_of(self.program)

    def start(self, row: Rows) -> Transition:
        return transitions(self.declaration, self.traits, row)[0]

    def advance(self, row: Rows) -> Transition:
        return transitions(self.declaration, self.traits, row)[1]

    def sensors(self, state: State, row: Rows) -> Sensors:
        return self.declaration.sensors(state, row.step(self.traits))

    def without_baseline(self, row: Rows) -> Rows:
        """As `Declaration.without_baselines`, for a single row."""
        return take(self.declaration.without_baselines(take(row, None), self.traits), 0)

    def log_leaving(self, state: State, row: Rows) -> jax.Array:
        """The log weight that a row's hazards put on the state before it."""
        return jnp.where(row.dt > 0, self.declaration.failure.log_leaving(state, row.moving_step(self.traits)), 0)

    def log_arriving(self, state: State, row: Rows) -> jax.Array:
        """The log weight that a row's hazards put on the state at its end."""
        step = row.moving_step(self.traits)
        return jnp.where(row.dt > 0, self.declaration.failure.log_arriving(state, step, row.fails), 0)


class Draw(NamedTuple):
    """A state drawn from a belief, with its place in that belief if it has one."""

    state: State
    place: jax.Array


class Filter(ABC):
    """A way to integrate out the hidden state. Subclasses are frozen dataclasses of their settings."""

    name: ClassVar[str]
    deterministic: ClassVar[bool]
    """Whether the likelihood is a smooth function of the parameters, and not a random estimate."""

    @abstractmethod
    def refusal(self, program: Program) -> str | None:
        """Why this filter cannot serve the model, or None if it can."""

    @abstractmethod
    def begin(self, unit: Unit, row: Rows, key: Key) -> tuple[Belief, jax.Array]:
        """The belief at time 0, given any reading then, and that reading's log likelihood."""

    @abstractmethod
    def step(self, unit: Unit, belief: Belief, row: Rows, key: Key) -> tuple[Belief, jax.Array]:
        """The belief after one more row, and the row's log likelihood given those before it."""

    @abstractmethod
    def draw(self, unit: Unit, belief: Belief, key: Key) -> Draw:
        """One state from a belief."""

    @abstractmethod
    def draw_before(self, unit: Unit, earlier: Belief, later: Belief, drawn: Draw, row: Rows, key: Key) -> Draw:
        """One state from the belief before `row`, given the state `drawn` from the belief after it."""

    def in_their_time(self, unit: Unit, history: tuple[Belief, jax.Array], rows: Rows) -> tuple[Belief, jax.Array]:
        """A run's beliefs and log likelihoods, each as it would have been had its row been the last."""
        return history

    def prepared(self, rows: Rows) -> Rows:
        """Rows along (unit, row), in the form that this filter is quickest with."""
        return rows

    def map(self, function: Callable[[Any], Any], items: Any) -> Any:
        """Map a function that runs this filter over a leading axis, in the way that suits the filter."""
        if (count := len(jax.tree.leaves(items)[0])) <= 4 * _BATCH:
            return jax.vmap(function)(items)
        # A batch at a time, so that the memory of a gradient is bounded.
        batches = np.resize(np.arange(count), (-(-count // _BATCH), _BATCH))
        results = jax.lax.map(jax.checkpoint(jax.vmap(function)), take(items, batches))
        return jax.tree.map(lambda leaf: leaf.reshape(batches.size, *leaf.shape[2:])[:count], results)


class Filtered(NamedTuple):
    belief: Belief
    log_likelihood: jax.Array
    history: Any


def run_filter(
    filter: Filter, unit: Unit, rows: Rows, key: Key, keep: Callable[[Belief, jax.Array], Any] = lambda *_: None
) -> Filtered:
    """Filter one unit. The history holds what `keep` makes of each row's belief and log likelihood."""

    def step(carry: tuple[Belief, jax.Array], keyed: tuple[Rows, Key]) -> tuple[Any, Any]:
        belief, term = filter.step(unit, carry[0], *keyed)
        term = jnp.where(keyed[0].live, term, 0)
        return (belief, carry[1] + term), keep(belief, term)

    rows = unit.declaration.without_baselines(rows, unit.traits)
    keys = fold(key, jnp.arange(len(rows.time)))
    first = filter.begin(unit, take(rows, 0), keys[0])
    # Where units share their covariances, a step is quicker to take again than to keep for the gradient.
    lean: Any = step if rows.pattern is None else jax.checkpoint(step, prevent_cse=False)
    (belief, total), later = jax.lax.scan(lean, first, take((rows, keys), slice(1, None)))
    return Filtered(belief, total, prepended(keep(*first), later))


def run_to_end(filter: Filter, unit: Unit, rows: Rows, key: Key) -> Filtered:
    """As `run_filter`, but padding costs nothing. It keeps no history, and has no gradient in reverse mode."""

    def row(index: Any) -> Rows:
        return unit.without_baseline(take(rows, index))

    def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        index, belief, total = carry
        belief, term = filter.step(unit, belief, row(index), keys[index])
        return index + 1, belief, total + jnp.where(index < count, term, 0)

    rows = jax.tree.map(jnp.asarray, rows)
    count, keys = rows.live.sum(), fold(key, jnp.arange(len(rows.time)))
    first = 1, *filter.begin(unit, row(0), keys[0])
    return Filtered(*jax.lax.while_loop(lambda carry: anywhere(carry[0] < count), step, first)[1:], None)


def prepended(first: Any, later: Any) -> Any:
    return jax.tree.map(lambda one, rest: jnp.concatenate([one[None], rest]), first, later)


def pick(weights: jax.Array, uniform: jax.Array) -> jax.Array:
    """An index drawn in proportion to `weights`."""
    total = jnp.cumsum(weights.astype(float))
    method = "compare_all" if len(weights) <= 64 else "scan"
    return jnp.minimum(jnp.searchsorted(total, uniform * total[-1], method=method), len(weights) - 1).astype(jnp.int32)
