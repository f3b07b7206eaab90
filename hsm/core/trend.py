"""Rough figures about one sensor, from which models scale their priors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hsm.core.fleet import Fleet

Series = list[tuple[np.ndarray, np.ndarray]]
"""For each unit that has any readings, their times and values."""


def series_of(fleet: Fleet, sensor: int = 0) -> Series:
    seen = ~np.isnan(fleet.values[:, sensor])
    return [(fleet.time[r][seen[r]], fleet.values[r, sensor][seen[r]]) for r in fleet.rows if seen[r].any()]


class Trend(NamedTuple):
    """Each figure changes with the units of time and value as its dimension does, and no scale is 0."""

    span: float
    """The greatest age."""
    direction: int
    """1 if the values rise and -1 if they fall."""
    rate: float
    """The size of the change per unit time."""
    variance: float
    """Of the change per unit time."""
    noise: float
    start: float
    start_spread: float

    @classmethod
    def of(cls, fleet: Fleet, threshold: float | None = None) -> Trend:
        """Where the readings show no clear direction, it is towards the `threshold`."""
        series, span = series_of(fleet), float(fleet.time.max()) or 1.0
        if not series:
            size = abs(threshold or 1.0)
            return cls(span, -1 if (threshold or 0) < 0 else 1, size / span, size**2 / span / 100, size / 30, 0.0, 0.0)
        times, values = map(np.concatenate, zip(*series, strict=True))
        if all(t[-1] == t[0] for t, _ in series) and np.ptp(times) > 0:  # each unit was read once, so pool them
            series = [(np.sort(times), values[np.argsort(times, kind="stable")])]
        size = float(np.ptp(values) or abs(values[0] - (threshold or 0)) or 1)
        moving = [(t, y) for t, y in series if t[-1] > t[0]] or [(np.array([0, span]), np.zeros(2))]
        durations = np.array([t[-1] - t[0] for t, _ in moving])
        slopes = np.array([np.cov(t, y)[0, 1] / np.var(t, ddof=1) for t, y in moving])
        slope, noise = np.average(slopes, weights=durations), max(_roughness(series) or size / 10, size * 1e-4)

        dt, dy = (np.concatenate([np.diff(pair[k]) for pair in moving]) for k in (0, 1))
        by_step = ((dy - slope * dt) ** 2).sum() / dt.sum()
        by_unit = ((slopes - slope) ** 2 * durations**2).sum() / durations.sum() if len(moving) > 2 else by_step
        variance = max(min(by_step, by_unit), size**2 / span * 1e-6)
        error = np.sqrt(variance / durations.sum())
        starts = np.array(
            [y[0] - (np.cov(t, y)[0, 1] / np.var(t, ddof=1) if t[-1] > t[0] else slope) * t[0] for t, y in series]
        )
        start, rate = float(np.median(starts)), max(abs(slope), error)
        unseen = np.median([t[0] for t, _ in series])
        spread = max(np.sqrt(np.mean((starts - start) ** 2)), noise, 0.05 * size, 0.3 * rate * unseen)
        towards = slope if threshold is None or abs(slope) > 2 * error else threshold - start
        return cls(span, -1 if towards < 0 else 1, float(rate), float(variance), float(noise), start, float(spread))

    def side(self, threshold: float) -> str:
        """Whether a unit fails "above" or "below" a threshold."""
        ahead = threshold - self.start if abs(threshold - self.start) > self.start_spread else self.direction
        return "above" if ahead > 0 else "below"


def _roughness(series: Series) -> float:
    """The noise that would explain how far each reading is from the line between its neighbours."""
    misfits = [np.zeros(0)]
    for t, y in series:
        share = np.divide(t[1:-1] - t[:-2], t[2:] - t[:-2], out=np.full(len(t[2:]), 0.5), where=t[2:] > t[:-2])
        misfits.append((y[1:-1] - (1 - share) * y[:-2] - share * y[2:]) / np.sqrt(1 + share**2 + (1 - share) ** 2))
    sizes = np.abs(np.concatenate(misfits))
    return float(sizes.mean() * np.sqrt(np.pi / 2)) if len(sizes) else 0.0
