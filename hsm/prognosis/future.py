"""Carry draws of a unit's present into the future, until each fails."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hsm.core import sites
from hsm.core.declaration import Declaration
from hsm.core.failure import State
from hsm.core.program import Program
from hsm.core.random import Key, Stream, fold
from hsm.core.runtime import anywhere, compiled, mark_hot, select, take
from hsm.core.sites import Values
from hsm.core.steps import Step
from hsm.prognosis.bridges import Bridge, first_reached, share_of_step
from hsm.prognosis.quantities import quantities


class Present(NamedTuple):
    """Joint draws for one unit. Parameters are along the axis (draw), and the rest along (draw, path)."""

    age: Any
    params: Values
    traits: Values
    states: State


class Path(NamedTuple):
    state: State
    budget: Any
    """The hazard that the path can still bear."""
    failure: Any
    """The age at which a hazard struck; infinite if none has, and NaN if the state stopped being a number."""
    reached: Step
    """The step in which a threshold was reached, at an infinite time if none has been."""
    bridge: Bridge

    @classmethod
    def begun(cls, declaration: Declaration, state: State, age: Any, stream: Stream) -> Path:
        failure = jnp.where((declaration.failure.margins(state, age) <= 0).any(), age, jnp.inf)
        budget, one = -jnp.log(stream.uniform()), jnp.ones(())
        return cls(
            state, budget, failure, Step(jnp.inf * one, one, {}, {}), Bridge(one, -one, 0 * one, 0 * one, 0 * one)
        )

    @property
    def running(self) -> Any:
        return (self.failure == np.inf) & (self.reached.time == np.inf)

    def moved(self, declaration: Declaration, step: Step, stream: Stream) -> Path:
        """One step later, or as it is if it has failed."""
        moved = declaration.move(self.state, step, stream)
        share, budget = declaration.failure.spend(self.state, moved.result, step, self.budget)
        broken = jnp.array([jnp.isnan(leaf).any() for leaf in (budget, *moved.result.values())]).any()
        failure = jnp.where(broken, jnp.nan, step.time - (1 - share) * step.dt)
        later = self._replace(state=moved.result, budget=budget, failure=failure)
        if declaration.failure.thresholds:
            reached, bridge = first_reached(declaration, self.state, moved, step, stream)
            later = later._replace(reached=Step(jnp.where(reached, step.time, jnp.inf), step.dt, {}, {}), bridge=bridge)
        return select(self.running, later, self)


def remaining_lives(program: Program, present: Present, blocks: Iterable[Step], key: Key) -> np.ndarray:
    """Each path's time to failure: infinite if it outlives the steps, and NaN if it broke down on the way."""
    paths = _begin(program, present, key)
    for index, steps in enumerate(blocks):
        if not paths.running.any():
            break
        paths = _advance(program, present, paths, steps, key, index)
    return ages_at_failure(paths, key).ravel() - present.age


def trajectories(program: Program, present: Present, blocks: Iterable[Step], key: Key) -> Iterator[tuple[Step, Values]]:
    """For each block of steps, the quantities along (draw, path, step). Paths go on past their failure."""
    states = present.states
    for index, steps in enumerate(blocks):
        states, values = _wander(program, present, states, steps, key, index)
        yield steps, values


def each_path(program: Program, present: Present, function: Callable[..., Any], carried: Any) -> Any:
    """Map `function(declaration, traits, lane, carried)` over the draws and their paths."""
    draws, paths = jax.tree.leaves(present.states)[0].shape[:2]

    def one(params: Values, values: Values, lane: jax.Array, carried: Any) -> Any:
        declaration = program.declare(params)
        return function(declaration, declaration.draw_traits(sites.given(values)).result, lane, carried)

    # The longer axis goes inside, where the loops are vectorised.
    each = jax.vmap(jax.vmap(one, (None, 0, 0, 0))) if paths >= draws else jax.vmap(jax.vmap(one), (None, 1, 1, 1), 1)
    lanes = jnp.arange(draws * paths, dtype=jnp.uint32).reshape(draws, paths)
    return each(present.params, present.traits, lanes, carried)


def _step_keys(key: Key, block: jax.Array, steps: Step) -> Key:
    return fold(fold(fold(key, 1), block), jnp.arange(len(steps.time)))


@compiled
def _begin(program: Program, present: Present, key: Key) -> Path:
    def begin(declaration: Declaration, traits: Values, lane: jax.Array, state: State) -> Path:
        return Path.begun(declaration, state, present.age, Stream(fold(key, 0), lane))

    return each_path(program, present, begin, present.states)


@compiled
def _advance(program: Program, present: Present, paths: Path, steps: Step, key: Key, block: jax.Array) -> Path:
    mark_hot()
    keys = _step_keys(key, block, steps)

    def through(declaration: Declaration, traits: Values, lane: jax.Array, path: Path) -> Path:
        def advance(carry: tuple[Any, Path]) -> tuple[Any, Path]:
            index, path = carry
            step = take(steps, index)._replace(traits=traits)
            return index + 1, path.moved(declaration, step, Stream(keys[index], lane))

        return jax.lax.while_loop(lambda at: (at[0] < len(keys)) & anywhere(at[1].running), advance, (0, path))[1]

    return each_path(program, present, through, paths)


@compiled
def ages_at_failure(paths: Path, key: Key) -> jax.Array:
    mark_hot()
    bridges, lanes = jax.tree.map(jnp.ravel, paths.bridge), jnp.arange(paths.failure.size, dtype=jnp.uint32)
    shares = jax.vmap(share_of_step, (0, None, 0))(bridges, fold(key, 2), lanes)
    passage = paths.reached.time - (1 - shares.reshape(paths.failure.shape)) * paths.reached.dt
    return jnp.minimum(paths.failure, passage)


@compiled
def _wander(program: Program, present: Present, states: State, steps: Step, key: Key, block: jax.Array) -> Any:
    keys = _step_keys(key, block, steps)

    def through(declaration: Declaration, traits: Values, lane: jax.Array, state: State) -> Any:
        def advance(state: State, index: jax.Array) -> tuple[State, Values]:
            step = take(steps, index)._replace(traits=traits)
            moved = declaration.move(state, step, Stream(keys[index], lane)).result
            # Wear that feeds on itself overflows soon after failure. Such a path stays at its last finite state.
            state = select(jnp.array([jnp.isfinite(leaf).all() for leaf in moved.values()]).all(), moved, state)
            return state, quantities(declaration, state, step)

        return jax.lax.scan(advance, state, jnp.arange(len(keys)))

    return each_path(program, present, through, states)
