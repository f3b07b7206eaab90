"""Posterior predictive checks: does the fleet look like the fleets that the fitted model simulates?

Each check is one statistic of a whole fleet, so the dependence between a unit's readings is accounted for. The
statistics are made of quantiles, because simulated units run on past their failure, where wear may explode.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.stats import t as student

from hsm.core.fleet import Fleet, is_last

_FALSE_ALARMS = 0.01  # of each check, over all the sensors
_FEWEST_READINGS, _FEWEST_UNITS = 8, 3
_HUGE = 1e100


@dataclass(frozen=True)
class Check:
    kind: str
    """"coverage", "increments", "units" or "bend"."""
    sensor: str
    observed: float
    replicated: np.ndarray
    sensors_checked: int

    @property
    def p_value(self) -> float:
        """The share of the simulated fleets whose statistic is above the real one. Ties count half."""
        return float(np.mean(np.sign(self.replicated - self.observed)) + 1) / 2

    @property
    def tail(self) -> float:
        return min(self.p_value, 1 - self.p_value)

    @property
    def surprise(self) -> float:
        """How far out the real fleet lies, in standard deviations as judged from that side of the simulated ones."""
        low, middle, high = np.quantile(self.replicated, [0.1, 0.5, 0.9])
        if self.observed == middle or (self.kind == "coverage" and self.observed > middle):
            return 0.0
        scale = (high - middle if self.observed > middle else middle - low) / 1.28
        return abs(self.observed - middle) / scale if scale > 0 else np.inf

    @property
    def failed(self) -> bool:
        """Beyond nearly all the simulated fleets, and by far enough that their small number does not explain it."""
        freedom = len(self.replicated) / 4  # a scale from one side's quantiles is worth that few
        limit = student.isf(_FALSE_ALARMS / 2 / self.sensors_checked, freedom)
        return bool(self.tail < _FALSE_ALARMS and self.surprise > limit)


def worst(checks: Iterable[Check]) -> Check:
    return max(checks, key=lambda check: (check.failed, check.surprise))


def finite(replicas: np.ndarray) -> np.ndarray:
    """A simulated reading that overflowed counts as huge."""
    return np.nan_to_num(replicas, nan=_HUGE).clip(-_HUGE, _HUGE)


def predictive_checks(fleet: Fleet, replicas: np.ndarray) -> list[Check]:
    """Every check that the readings are enough for, on every sensor. `replicas` are along (replica, row, sensor).

    A sensor that never changes is left out if others do: it states a constraint, and has no scatter to match.
    """
    checks, changes = [], np.fmax.reduce(fleet.values) > np.fmin.reduce(fleet.values)
    checked = np.flatnonzero(changes | ~changes.any())
    # A real unit is read no further once it fails, but a simulated one is. Early on, that makes no difference.
    early = fleet.time <= (_common_age(fleet) if fleet.failed.any() else np.inf)
    for k in checked:
        if (seen := early & ~np.isnan(fleet.values[:, k])).sum() >= _FEWEST_READINGS:
            fleets = np.vstack([fleet.values[seen, k], finite(replicas[:, seen, k])])
            for kind, values in _statistics(fleet.where(seen), fleets):
                checks.append(Check(kind, fleet.sensors[k], values[0], values[1:], len(checked)))
    return checks


def _statistics(schedule: Fleet, fleets: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """From readings along (fleet, row), each statistic along (fleet). The real fleet is treated as the others are."""
    time = schedule.time

    def rates(first: np.ndarray, last: np.ndarray) -> np.ndarray:
        return (fleets[:, last] - fleets[:, first]) / (time[last] - time[first])

    ranked, cut = np.sort(fleets, axis=0), max(round(0.05 * len(fleets)), 1)
    yield "coverage", ((fleets >= ranked[cut]) & (fleets <= ranked[-1 - cut])).mean(axis=1)

    steps = np.flatnonzero((np.diff(schedule.unit) == 0) & (np.diff(time) > 0))
    if len(steps) >= _FEWEST_READINGS:
        gaps, speeds = np.diff(time)[steps], rates(steps, steps + 1)
        yield "increments", _spread((speeds - np.median(speeds, axis=1, keepdims=True)) * gaps)

    first, last = np.transpose([(rows.start, rows.stop - 1) for rows in schedule.rows])
    # Fast units leave a test early. Rates are taken up to an age that most reach, so that this does not tell.
    until = first + np.maximum(np.add.reduceat(time <= _common_age(schedule), first) - 1, 1)
    until = np.minimum(until, last)
    if (moved := time[until] > time[first]).sum() >= _FEWEST_UNITS:
        yield "units", _spread(rates(first[moved], until[moved]))

    middle = (first + last) // 2
    if (halved := (time[first] < time[middle]) & (time[middle] < time[last])).any():
        first, middle, last = first[halved], middle[halved], last[halved]
        yield "bend", np.median(rates(middle, last) - rates(first, middle), axis=1)


def _common_age(fleet: Fleet) -> float:
    return float(np.quantile(fleet.time[is_last(fleet.unit)], 0.25))


def _spread(values: np.ndarray) -> np.ndarray:
    return np.ptp(np.quantile(values, [0.1, 0.9], axis=1), axis=0)
