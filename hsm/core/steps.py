"""A fleet laid out as the steps that a model takes, in rectangular arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from hsm.core.chunks import room_for
from hsm.core.errors import DataError, ModelError
from hsm.core.fleet import Fleet
from hsm.core.runtime import take

_MOST_STEPS = 200_000_000


class Step(NamedTuple):
    """What `advance`, `measure` and a `Hazard` are told about the step at hand."""

    time: Any
    """The unit's age at the end of the step."""
    dt: Any
    """The length of the step."""
    inputs: dict[str, Any]
    """The inputs that hold over the step."""
    traits: dict[str, Any]
    """What `traits` returned for this unit."""


class Rows(NamedTuple):
    """Steps with their readings, along the axes (unit, row), or one unit's, or a single one.

    Row 0 is at time 0, and its reading may be missing like any other. Rows past a unit's last are not `live`.
    """

    time: Any
    dt: Any
    inputs: dict[str, Any]
    reading: Any
    fails: Any
    live: Any
    next_dt: Any
    next_inputs: dict[str, Any]
    next_reading: Any
    pattern: Any = None
    """If all units differ in nothing but their readings' values: NaN where those are missing, and else 0."""

    def step(self, traits: dict[str, Any]) -> Step:
        return Step(self.time, self.dt, self.inputs, traits)

    def moving_step(self, traits: dict[str, Any]) -> Step:
        """The step for `advance`, which never sees a step of no length. Its result for one is to be dropped."""
        still = self.dt == 0
        return Step(self.time + still, self.dt + still, self.inputs, traits)


def lay_out(fleet: Fleet, max_step: float | None) -> tuple[Rows, np.ndarray]:
    """The fleet's rows with long gaps split evenly, and for each row of the fleet its place among its unit's."""
    is_first = np.append(True, np.diff(fleet.unit) > 0)
    gap = np.where(is_first, fleet.time, np.diff(fleet.time, prepend=0))
    pieces = np.ones(len(gap)) if max_step is None else np.maximum(np.ceil(gap / max_step - 1e-9), 1)
    if pieces.sum() > _MOST_STEPS:
        raise ModelError(f"max_step={max_step:g} splits the fleet into {pieces.sum():.3g} steps; make it longer")
    pieces = pieces.astype(int)
    counts = pieces + (is_first & (gap > 0))
    ends = np.cumsum(counts)
    source = np.repeat(np.arange(len(gap)), counts)
    to_go = ends[source] - 1 - np.arange(ends[-1])
    is_origin = to_go == pieces[source]
    dt = np.where(is_origin, 0, (gap / pieces)[source])
    unit = fleet.unit[source]
    lengths = np.bincount(unit)
    column = np.arange(len(unit)) - (np.cumsum(lengths) - lengths)[unit]

    if len(fleet) * lengths.max() > _MOST_STEPS:
        raise DataError(
            f"this takes all {len(fleet)} units at the length of the longest, {fleet.units[lengths.argmax()]!r} with "
            f"{lengths.max()} steps, which is over {_MOST_STEPS:,} in all; thin that unit's readings, or leave it out"
        )
    last_move = np.zeros(len(fleet), int)
    np.maximum.at(last_move, unit, np.where(dt > 0, column, 0))
    live = np.arange(lengths.max()) < lengths[:, None]
    held = np.cumsum(live).reshape(live.shape) - 1  # padding repeats the unit's last row
    dts = np.where(live, dt[held], 0)
    readings = np.where((live & (to_go == 0)[held])[..., None], fleet.values[source[held]], np.nan)
    inputs = {name: values[source[held]] for name, values in fleet.inputs.items()}
    rows = Rows(
        time=np.where(is_origin, 0, fleet.time[source] - to_go * dt)[held],
        dt=dts,
        inputs=inputs,
        reading=readings,
        fails=(fleet.failed[unit] & (column == last_move[unit]) & (dt > 0))[held] & live,
        live=live,
        next_dt=np.roll(dts, -1, axis=1),
        next_inputs={name: np.roll(values, -1, axis=1) for name, values in inputs.items()},
        next_reading=np.concatenate([readings[:, 1:], np.full_like(readings[:, :1], np.nan)], axis=1),
    )
    return rows, column[ends - 1]


def padded(rows: Rows, length: int) -> Rows:
    """Rows along (unit, row), at least so many. Records of one length share compiled code."""
    extra = max(length - rows.time.shape[1], 0)
    longer = take(rows, np.s_[:, np.minimum(np.arange(rows.time.shape[1] + extra), rows.time.shape[1] - 1)])
    added = np.arange(longer.time.shape[1]) >= rows.time.shape[1]
    reading = np.where(added[:, None], np.nan, longer.reading)
    return longer._replace(
        dt=longer.dt * ~added, reading=reading, fails=longer.fails & ~added, live=longer.live & ~added
    )


def with_pattern(rows: Rows) -> Rows:
    """Rows along (unit, row), with their `pattern` if they have one. A reading at time 0 might yet be dropped."""
    found = rows._replace(pattern=0 * rows.reading)
    leaves = jax.tree.leaves(found._replace(reading=None, next_reading=None))
    is_shared = all(np.array_equal(leaf[1:], leaf[:-1], equal_nan=True) for leaf in leaves)
    return found if is_shared and np.isnan(rows.reading[rows.time == 0]).all() else rows


def over_units(mapper: Callable[..., Any], function: Callable[..., Any], rows: Rows, *own: Any) -> Any:
    """Map `function((rows, *own))` over the units. What follows from a `pattern` alone is then worked out only once."""
    if rows.pattern is None:
        return mapper(function, (rows, *own))
    shared = take(rows, 0)

    def of_unit(unit: tuple[Any, ...]) -> Any:
        return function((shared._replace(reading=unit[0], next_reading=unit[1]), *unit[2:]))

    return mapper(of_unit, (rows.reading, rows.next_reading, *own))


def of_one_unit(rows: Rows) -> Rows:
    """The rows of a fleet of one unit, along the axis (row), at one of the few lengths that are compiled for."""
    return take(padded(rows, room_for(rows.time.shape[1])), 0)


def without_idle_rows(fleet: Fleet) -> Fleet:
    """Drop rows that hold no reading and no change of input. Only an exact `advance` is blind to that."""
    idle = np.isnan(fleet.values).all(axis=1) & np.append(np.diff(fleet.unit) == 0, False)
    for values in fleet.inputs.values():
        idle &= values == np.roll(values, -1)
    return fleet.where(~idle)


def usual_gap(fleet: Fleet) -> float:
    """The median time from one reading of a unit to its next."""
    gaps = np.where(np.append(True, np.diff(fleet.unit) > 0), 0, np.diff(fleet.time, prepend=0))
    for candidates in (gaps[gaps > 0], fleet.time[fleet.time > 0]):
        if len(candidates):
            return float(np.median(candidates))
    return 1.0
