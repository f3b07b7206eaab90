"""How long units lived, and what their lives alone say about another's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hsm.core.fleet import Fleet, is_last
from hsm.core.trend import Trend


class Lives(NamedTuple):
    age: np.ndarray
    """At failure, or at the last row of a unit that is still running."""
    ended: np.ndarray

    @classmethod
    def of(cls, fleet: Fleet, threshold: float | None) -> Lives:
        """A life ends at a recorded failure, or where a line between two readings first reaches the threshold."""
        age, ended = fleet.time[is_last(fleet.unit)], fleet.failed.copy()
        if threshold is None:
            return cls(age, ended)
        sign = 1 if Trend.of(fleet, threshold).side(threshold) == "above" else -1
        for unit, rows in enumerate(fleet.rows):
            seen = ~np.isnan(fleet.values[rows, 0])
            times, margins = fleet.time[rows][seen], sign * (threshold - fleet.values[rows, 0][seen])
            if (margins <= 0).any():
                first = int(np.argmax(margins <= 0))
                pair = [first, max(first - 1, 0)]
                age[unit], ended[unit] = np.interp(0, margins[pair], times[pair]), True
        return cls(age, ended)

    def kaplan_meier(self) -> tuple[np.ndarray, np.ndarray]:
        """The ages in order, and the chance of having failed by each."""
        order = np.lexsort((~self.ended, self.age))
        return self.age[order], 1 - np.cumprod(1 - self.ended[order] / np.arange(len(order), 0, -1))

    def remaining(self, age: float, count: int) -> np.ndarray:
        """Evenly spaced quantiles of the Kaplan-Meier life beyond an age. What it leaves open ends with the oldest."""
        older = self.age > age
        if not older.any():
            return np.zeros(count)
        ages, failed = Lives(self.age[older], self.ended[older]).kaplan_meier()
        return ages[np.minimum(np.searchsorted(failed, (np.arange(count) + 0.5) / count), len(ages) - 1)] - age
