"""Follow each unit through its record, and work out its risk at each inspection."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from hsm.core.chunks import part
from hsm.core.errors import ModelError
from hsm.core.failure import State
from hsm.core.fleet import Fleet
from hsm.core.program import Program
from hsm.core.random import Key, Stream, fold
from hsm.core.runtime import compiled, in_parallel, take
from hsm.core.steps import Rows, Step, lay_out, of_one_unit
from hsm.inference.filters.base import Unit
from hsm.inference.lanes import Follower, Lanes, spread
from hsm.maintenance.inspections import Cadence, Inspections
from hsm.prognosis.bridges import first_reached
from hsm.prognosis.schedule import Pace

_PATHS, _MOST_BATCHES, _STEPS_IN_ALL = 128, 16, 160
_NEAR, _FAINT, _PLAIN = 4, 1e-4, 0.25  # more paths go to a unit with some risk in so many gaps, but no plain one yet
_DRAWS, _MOST_STATES = 16, 6
_GONE = -40.0  # a log chance of survival that counts as none


class _Ahead(NamedTuple):
    """The ends of the steps that paths take from an inspection, and which of them are of interest."""

    times: Any
    offsets: Any
    next: Any
    near: Any

    @classmethod
    def of(cls, program: Program, cadence: Cadence) -> _Ahead:
        outline, edges = program.outline, np.append(0, cadence.offsets)
        longest = np.inf if outline.exact and outline.max_step is None else Pace.of(program).shortest
        pieces = np.maximum(np.ceil(np.diff(edges) / longest - 1e-6), 1).astype(int)
        times = np.concatenate([np.linspace(edges[k], edges[k + 1], count + 1)[1:] for k, count in enumerate(pieces)])
        next_, near = np.searchsorted(times, np.array([1, _NEAR]) * cadence.gaps[-1] * (1 - 1e-9)).clip(
            max=len(times) - 1
        )
        return cls(times, np.cumsum(pieces) - 1, next_, near)


def inspect(
    follower: Follower, cadence: Cadence, fleet: Fleet, wanted: np.ndarray, tell: Callable[[], None] = lambda: None
) -> Inspections:
    """At the `wanted` rows of a fleet that is as the model reads it. `tell` is called after each unit."""
    program, ahead = follower.program, _Ahead.of(follower.program, cadence)
    spans = fleet.rows

    def of_unit(unit: int) -> tuple[np.ndarray, ...]:
        rows, column = lay_out(part(fleet, [unit]), program.outline.max_step)
        own, places = of_one_unit(rows), column[wanted[spans[unit]]]
        own = _blind(own, np.isin(np.arange(len(own.time)), column))
        found = _followed(follower, ahead, own, np.resize(places, len(own.time)), len(places))
        risk, past, states = take(found, slice(len(places)))
        if (broken := np.isnan(risk).any(axis=1)).any():
            raise ModelError(
                f"unit {fleet.units[unit]!r}, time {own.time[places[broken][0]]:g}: its risk is undefined, as the "
                "model rules its readings out, or its paths become NaN before they fail"
            )
        tell()
        return risk.copy(), past.copy(), states.copy()

    parts = zip(*in_parallel(of_unit, range(len(fleet))), strict=True)
    return Inspections(cadence, fleet.unit[wanted], fleet.time[wanted], *map(np.concatenate, parts))


def _blind(rows: Rows, is_row: np.ndarray) -> Rows:
    """Filters may peek at the next row to place their nodes, which at an inspection is still to come."""
    return rows._replace(
        fails=np.zeros_like(rows.fails),
        next_dt=np.where(is_row, 0, rows.next_dt),
        next_inputs={name: np.where(is_row, rows.inputs[name], later) for name, later in rows.next_inputs.items()},
        next_reading=np.where(is_row[..., None], np.nan, rows.next_reading),
    )


@compiled
def _followed(follower: Follower, ahead: _Ahead, rows: Rows, places: jax.Array, count: jax.Array) -> Any:
    def inspected(index: jax.Array, carry: tuple[Lanes, Any]) -> tuple[Lanes, Any]:
        lanes = follower.read(carry[0], rows, places[index])
        found = _outlook(follower, ahead, lanes, take(rows, places[index]))
        return lanes, jax.tree.map(lambda table, line: table.at[index].set(line), carry[1], found)

    size = min(sum(like.size for like in follower.program.outline.states.values()), _MOST_STATES)
    blank = jnp.zeros((len(places), len(ahead.offsets))), jnp.zeros(len(places)), jnp.zeros((len(places), _DRAWS, size))
    return lax.fori_loop(0, count, inspected, (follower.begin(take(rows, 0)), blank))[1]


def _outlook(follower: Follower, ahead: _Ahead, lanes: Lanes, row: Rows) -> tuple[jax.Array, ...]:
    """Lanes are drawn by the root of their weight, which sends more paths to the unlikely ones that hold the risk."""
    roots = jnp.exp(follower.log_shares(lanes) / 2)
    most = np.clip(_STEPS_IN_ALL // len(ahead.times), 2, _MOST_BATCHES)

    def batch(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        keys = fold(fold(fold(fold(follower.key, 1 << 30), lanes.row), carry[0]), jnp.arange(3 + len(ahead.times)))
        chosen = spread(roots, _PATHS, keys[0])

        def of_path(lane: jax.Array, index: jax.Array, key: Key) -> tuple[jax.Array, jax.Array]:
            unit, state = follower.draw(lanes, lane, key)
            return _failing(unit, state, row, ahead.times, keys[3:], index), _numbers(state)

        failing, states = jax.vmap(of_path)(chosen, jnp.arange(_PATHS), fold(keys[1], jnp.arange(_PATHS)))
        weights = roots[chosen]
        return (
            carry[0] + 1,
            carry[1] + weights.sum(),
            carry[2] + weights @ failing,
            states[spread(weights, _DRAWS, keys[2])],
        )

    def risk(total: Any, failed: jax.Array) -> jax.Array:
        running = total - failed[0]
        return jnp.where(running <= 1e-9 * total, 1, (failed[1:] - failed[0]) / running).clip(0, 1)

    def is_rough(carry: tuple[Any, ...]) -> jax.Array:
        so_far = risk(*carry[1:3])
        return (carry[0] == 0) | ((carry[0] < most) & (so_far[ahead.near] > _FAINT) & (so_far[ahead.next] < _PLAIN))

    states = {name: jnp.zeros(like.shape) for name, like in follower.program.outline.states.items()}
    blank = 0, 0.0, jnp.zeros(1 + len(ahead.times)), jnp.zeros((_DRAWS, len(_numbers(states))))
    _, total, failed, drawn = lax.while_loop(is_rough, batch, blank)
    return risk(total, failed)[ahead.offsets], failed[0] / total, drawn


def _failing(unit: Unit, state: State, row: Rows, times: jax.Array, keys: Key, path: jax.Array) -> jax.Array:
    """One path's chance of having failed, now and after each step. Hazards are summed, not drawn."""
    declaration, failure = unit.declaration, unit.declaration.failure

    def advance(carry: tuple[State, jax.Array], item: tuple[Any, ...]) -> tuple[Any, jax.Array]:
        (state, log_survival), (time, dt, key) = carry, item
        step, stream = Step(row.time + time, dt, row.inputs, unit.traits), Stream(key, path)
        moved = declaration.move(state, step, stream)
        later = log_survival + failure.log_leaving(state, step) + failure.log_arriving(moved.result, step, False)
        if failure.thresholds:
            reached, bridge = first_reached(declaration, state, moved, step, stream)
            later = jnp.where(reached, -jnp.inf, jnp.where(jnp.isnan(bridge.after), jnp.nan, later))
        later = jnp.where(log_survival < _GONE, -jnp.inf, later)
        return (moved.result, later), later

    now = jnp.where((failure.margins(state, row.time) <= 0).any(), -jnp.inf, jnp.zeros(()))
    return -jnp.expm1(jnp.append(now, lax.scan(advance, (state, now), (times, jnp.diff(times, prepend=0), keys))[1]))


def _numbers(state: State) -> jax.Array:
    """The first few numbers of a state, the scalars before the others."""
    names = sorted(state, key=lambda name: (state[name].size, name))
    return jnp.concatenate([jnp.ravel(state[name]).astype(float) for name in names])[:_MOST_STATES]
