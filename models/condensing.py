"""Merge runs of close readings, so that a dense record costs no more to fit than a sparse one.

It also keeps a model's few sources of noise for the changes that matter to a forecast: fitted to every reading of a
dense record, they go to describing the smallest wiggles.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hsm.core.fleet import Fleet
from hsm.core.steps import usual_gap

_ROWS_A_FLEET, _ROWS_A_UNIT = 1000, 24


class Run(NamedTuple):
    """The most readings that are merged, and the longest time that they may span."""

    length: int
    width: float

    @classmethod
    def of(cls, fleet: Fleet, length: int | None) -> Run:
        length = length or run_length(fleet)
        return cls(length, 2 * length * usual_gap(fleet.where(~np.isnan(fleet.values[:, 0]))) if length > 1 else 0.0)


def run_length(fleet: Fleet) -> int:
    """The shortest run that leaves the fleet with enough rows, both in all and for each unit."""
    readings = np.count_nonzero(~np.isnan(fleet.values))
    return max(-(-int(readings) // max(_ROWS_A_FLEET, _ROWS_A_UNIT * len(fleet))), 1)


def condensed(fleet: Fleet, most: Run) -> Fleet:
    """Each run of readings of one sensor becomes one: the end of the straight line that fits them.

    Runs are counted back from a unit's last reading, which so keeps its time. Its first reading stays as it is.
    """
    if most.length == 1:
        return fleet
    values, keep = fleet.values.copy(), np.zeros(len(fleet.time), bool)
    for rows in fleet.rows:
        read = rows.start + np.flatnonzero(~np.isnan(fleet.values[rows, 0]))
        keep[[*read[:1], rows.stop - 1]] = True
        while len(read) > 1:
            run = read[max(len(read) - most.length, 1) :]
            run = run[fleet.time[run] >= fleet.time[run[-1]] - most.width]
            keep[run[-1]], values[run[-1]] = True, _end_of_line(fleet.time[run], fleet.values[run, 0])
            read = read[: -len(run)]
    return replace(fleet, values=values).where(keep)


def _end_of_line(times: np.ndarray, values: np.ndarray) -> float:
    offsets = times - times.mean()
    slope = offsets @ values / (offsets @ offsets) if times[-1] > times[0] else 0.0
    return values.mean() + slope * offsets[-1]
