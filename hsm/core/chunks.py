"""Take a fleet in chunks of units of similar length, so that one long record does not pad all the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hsm.core.fleet import Fleet, is_last

_MOST_PADDING = 4  # as a multiple of the real rows
_SLACK = 1 << 14  # rows of padding that cost less than compiling for one more chunk
_LEAST_ROOM = 256


def similar_units(fleet: Fleet, max_step: float | None) -> list[np.ndarray]:
    """The indices of the units of each chunk. Most fleets are one chunk."""
    lengths = np.bincount(fleet.unit) + fleet.time[is_last(fleet.unit)] / (max_step or np.inf)
    left, chunks = np.arange(len(fleet)), list[np.ndarray]()
    while len(left) * lengths[left].max() > _MOST_PADDING * lengths[left].sum() + _SLACK:
        is_long = lengths[left] * _MOST_PADDING >= lengths[left].max()
        chunks, left = [*chunks, left[is_long]], left[~is_long]
    return [*chunks, left]


def rows_of(fleet: Fleet, units: Sequence[int] | np.ndarray) -> list[np.ndarray]:
    """For each of some units, the indices of its rows."""
    return [*map(np.arange, np.searchsorted(fleet.unit, units), np.searchsorted(fleet.unit, units, side="right"))]


def part(fleet: Fleet, units: Sequence[int] | np.ndarray) -> Fleet:
    """The fleet of the units at these indices. Its cost does not depend on how many others there are."""
    units, pieces = np.asarray(units), rows_of(fleet, units)
    rows = np.concatenate(pieces)
    return replace(
        fleet,
        units=tuple(fleet.units[unit] for unit in units),
        unit=np.repeat(np.arange(len(units)), [*map(len, pieces)]),
        time=fleet.time[rows],
        values=fleet.values[rows],
        inputs={name: column[rows] for name, column in fleet.inputs.items()},
        failed=fleet.failed[units],
        origins=None if fleet.origins is None else fleet.origins[units],
        _marks={name: ages[units] for name, ages in fleet._marks.items()},
    )


def together(units: Sequence[Fleet]) -> Fleet:
    """One fleet from several of one unit each."""
    return replace(
        units[0],
        units=tuple(one.units[0] for one in units),
        unit=np.repeat(np.arange(len(units)), [len(one.time) for one in units]),
        time=np.concatenate([one.time for one in units]),
        values=np.concatenate([one.values for one in units]),
        inputs={name: np.concatenate([one.inputs[name] for one in units]) for name in units[0].inputs},
        failed=np.concatenate([one.failed for one in units]),
        origins=None,
        _marks={},
    )


def rounded_up(length: int) -> int:
    """A length at most a quarter greater, so that fleets of about one length share compiled code."""
    step = max(2 ** (length.bit_length() - 3), 4)
    return -(-length // step) * step


def room_for(length: int) -> int:
    """The length to which one unit's rows are padded. There are few of these, so few programs are compiled."""
    return 4 ** int(np.ceil(np.log2(max(length, _LEAST_ROOM)) / 2))
