"""A fleet of new readings, as what arrives for each unit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hsm.core.fleet import Fleet, is_last
from hsm.core.runtime import take
from hsm.files.monitor_state import Entries
from hsm.prognosis.monitoring.clock import Clock


class Arrival(NamedTuple):
    entries: Entries
    is_guessed: np.ndarray
    """For each cell, whether it is an input that the file left empty, with no earlier value to take."""
    is_failure: np.ndarray
    """For each row, whether it is marked as the unit's failure."""

    @classmethod
    def of_nothing(cls, width: int) -> Arrival:
        cells = np.zeros((0, width))
        return cls(Entries(np.zeros(0), cells, np.zeros(0, int)), cells.astype(bool), np.zeros(0, bool))


def arrivals(fleet: Fleet) -> dict[str, Arrival]:
    def marked(name: str) -> np.ndarray:
        return fleet._marks.get(name, np.full(len(fleet), np.nan))[fleet.unit]

    cells = np.column_stack([fleet.values, *fleet.inputs.values()])
    guessed = np.column_stack(
        [np.zeros(fleet.values.shape, bool), *(fleet.time < marked(name) for name in fleet.inputs)]
    )
    ends = np.where(np.isnan(marked("failed")), is_last(fleet.unit), fleet.time == marked("failed"))
    entries = Entries(Clock.of(fleet).stamps(fleet), cells, np.zeros(len(cells), int))
    whole = Arrival(entries, guessed, ends & fleet.failed[fleet.unit])
    return {name: take(whole, rows) for name, rows in zip(fleet.units, fleet.rows, strict=True)}
