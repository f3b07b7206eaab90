"""One unit's remaining life after each of its readings, as a single number: the paper's sections III and IV."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hsm.models.empirical import Record
from hsm.models.kalman_ensemble.bases import Base, Clock

_FIRST_WINDOWS = 2  # G


class Ensemble(NamedTuple):
    threshold: float
    sign: int
    """1 if a unit fails above the threshold, and -1 if below."""
    base: Base
    combine: str
    window: int
    bags: int
    fraction: float
    grow: bool
    wander: float
    """The variance that the filter adds to the remaining life in a unit of time."""
    life: float
    life_variance: float

    def estimates(self, record: Record) -> np.ndarray:
        """Until the first windows are full, each reading gets new models, and a filter that starts afresh."""
        times, first = record.times, _FIRST_WINDOWS * self.window
        found = self.life - times
        if self.combine == "mttf":
            return found
        ages, mean, variance = np.empty((0, len(times) + 1)), 0.0, 0.0
        levels = np.append(record.values, self.threshold)
        for row in range(1, len(times)):
            if row <= first:
                ages, mean, variance = ages[:0], found[row], self.life_variance
            else:
                gap = times[row] - times[row - 1]
                mean, variance = mean - gap, variance + self.wander * gap
            if row <= first or (self.grow and row % self.window == 0):
                kept = ages[:0] if self.combine == "single" else ages
                ages = np.vstack([kept, *(self._ages(clock, levels) for clock in self._models(record, row))])
            usable = ages[np.isfinite(ages).all(axis=1)]
            lives = usable[:, -1] - usable[:, row]
            misses = usable[:, : row + 1] - usable[:, [row]] + times[row] - times[: row + 1]  # eq. 21
            precisions = 1 / (np.mean(misses**2, axis=1) + 1e-12 * self.life**2)
            if self.combine == "kalman":
                mean, variance = _updated(mean, variance, lives, precisions)
            elif len(lives):
                weights = precisions if self.combine == "weighted" else None
                mean = np.median(lives) if self.combine == "median" else np.average(lives, weights=weights)
            found[row] = mean
        return found

    def own_life(self, record: Record) -> float:
        """What one model of all the readings leaves. It is infinite if they do not lead to the threshold."""
        clock = self.base(record.values[:-1], record.values[1:], np.diff(record.times))
        now, then = self._ages(clock, np.array([record.values[-1], self.threshold]))
        return float(then - now) if np.isfinite([now, then]).all() else np.inf

    def _models(self, record: Record, row: int) -> list[Clock]:
        """Those that the reading at a row brings. Bags are the same for every unit, so that no name sways a result."""
        steps = record.values[:row], record.values[1 : row + 1], np.diff(record.times[: row + 1])
        if self.combine == "single":
            bags = [np.arange(row)]
        else:
            rng = np.random.default_rng(row)
            is_new = row > _FIRST_WINDOWS * self.window
            windows = (
                [np.arange(row - self.window, row)]
                if is_new
                else np.array_split(np.arange(row), -(-row // self.window))
            )
            bags = [rng.choice(w, max(round(self.fraction * len(w)), 1)) for w in windows for _ in range(self.bags)]
        return [self.base(*(part[bag] for part in steps)) for bag in bags if steps[2][bag].any()]

    def _ages(self, clock: Clock, levels: np.ndarray) -> np.ndarray:
        """NaN for a model whose wear does not lead to the threshold."""
        with np.errstate(all="ignore"):
            ages = np.asarray(clock(levels), float)
            return ages if self.sign * (self.threshold - levels[0]) * (ages[-1] - ages[0]) > 0 else ages * np.nan


def _updated(mean: float, variance: float, lives: np.ndarray, precisions: np.ndarray) -> tuple[float, float]:
    """With independent errors, the filter's update is a weighted mean (the paper's eq. 29)."""
    precision = 1 / variance + precisions.sum()
    return (mean / variance + precisions @ lives) / precision, 1 / precision
