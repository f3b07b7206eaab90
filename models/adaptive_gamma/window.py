"""The moving-window MAP estimate of a unit's rate of wear (Susto et al. 2018, eqs. 9 to 11).

In each window it minimises the squared residuals over twice the noise's variance, plus |change / spread|^q / q for each
change of the rate. The wear and rate just before the window are held at the last window's estimates.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hsm.core.fleet import Fleet
from hsm.core.trend import Series, Trend, series_of

_MOST_ROUNDS, _TOLERANCE = 50, 4e-3
_SMOOTHNESSES = 2.0 ** np.arange(-2, 5)
_TRIAL_UNITS = 16


class Window(NamedTuple):
    length: int
    power: float
    """q: 2 for ridge, and 1 for the lasso."""
    volatility: float
    """The spread (lambda) of the rate's change over one unit of time."""

    @classmethod
    def chosen(cls, fleet: Fleet, trend: Trend, length: int, power: float) -> Window:
        """With the volatility under which the ridge estimate best predicts each next reading."""
        series = series_of(fleet)[:_TRIAL_UNITS]
        trials = [cls(length, 2, factor * trend.rate / trend.span**0.5) for factor in _SMOOTHNESSES]
        return min(trials, key=lambda trial: np.nansum(trial.run(series, trend)[1] ** 2))._replace(power=power)

    def rates(self, fleet: Fleet, trend: Trend) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the rate in the direction of wear as it was estimated before that row, and after it."""
        series, read = series_of(fleet), ~np.isnan(fleet.values[:, 0])
        found = iter(self.run(series, trend)[0] if series else ())
        before, after = np.full((2, len(read)), trend.rate)
        for rows in fleet.rows:
            if read[rows].any():
                known, seen = np.append(trend.rate, next(found)), np.cumsum(read[rows])
                before[rows], after[rows] = known[seen - read[rows]], known[seen]
        return before, after

    def run(self, series: Series, trend: Trend) -> tuple[np.ndarray, np.ndarray]:
        """Along (unit, reading): the latest rate, and the error of the forecast of that reading from the last."""
        longest = max(len(times) for times, _ in series)
        gaps, wear = np.zeros((len(series), longest)), np.full((len(series), longest), np.nan)
        for unit, (times, values) in enumerate(series):
            gaps[unit, : len(times)] = np.diff(times, prepend=0)
            wear[unit, : len(times)] = trend.direction * (values - trend.start)
        level, rate = np.zeros(len(series)), np.full(len(series), trend.rate)  # before the window
        latest, errors, now = np.empty_like(gaps), np.empty_like(gaps), (level, rate)
        for end in range(longest):
            inside = np.s_[:, max(end + 1 - self.length, 0) : end + 1]
            errors[:, end] = wear[:, end] - now[0] - now[1] * gaps[:, end]
            levels, rates = self.solved(gaps[inside], wear[inside], level, rate, trend, end < self.length)
            now, latest[:, end] = (levels[:, -1], rates[:, -1]), rates[:, -1]
            if end + 1 >= self.length:
                level, rate = levels[:, 0], rates[:, 0]
        return latest, errors

    def solved(
        self, gaps: np.ndarray, wear: np.ndarray, level: np.ndarray, rate: np.ndarray, trend: Trend, is_first: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """One window of each unit. Before a unit's first, little is known."""
        ends, seen = gaps.cumsum(axis=1), ~np.isnan(wear)
        spreads = self.volatility * np.sqrt(gaps)
        effects = np.maximum(ends[:, :, None] - (ends - gaps)[:, None], 0) * spreads[:, None]
        vague = is_first * np.stack([np.full_like(ends, trend.start_spread), trend.rate * ends], axis=-1)
        design = np.concatenate([vague, effects], axis=-1)
        line = level[:, None] + rate[:, None] * ends
        weighted = (design * seen[..., None]).mT / trend.noise**2
        normal, pull = weighted @ design, weighted @ np.nan_to_num(wear - line)[..., None]
        changes = _penalised(normal, pull, self.power)
        moves = is_first * trend.rate * changes[:, 1] + (spreads * changes[:, 2:, 0]).cumsum(axis=1)
        return line + (design @ changes)[..., 0], rate[:, None] + moves


def _penalised(normal: np.ndarray, pull: np.ndarray, power: float) -> np.ndarray:
    """Solve each unit's normal equations by reweighted ridge steps. The first two unknowns keep the power 2."""
    changes, identity, active = np.ones_like(pull), np.eye(pull.shape[1]), np.arange(len(pull))
    for _ in range(1 if power == 2 else _MOST_ROUNDS):
        last = changes[active]
        roots = np.abs(last) ** (1 - power / 2)
        roots[:, :2] = 1
        changes[active] = roots * np.linalg.solve(roots * normal[active] * roots.mT + identity, roots * pull[active])
        active = active[np.abs(changes[active] - last).max(axis=(1, 2)) > _TOLERANCE]
        if not active.size:
            break
    return changes
