"""A first sketch of a fleet's mean path, made by lining up the times at which its units pass the same levels.

The sketch only places the knots of `learned_path`, scales its priors and starts the search for the path.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from hsm.core.trend import Series, Trend

_LEVELS = 48
_FEWEST_KNOTS, _MOST_KNOTS = 4, 12


class Sketch(NamedTuple):
    knots: list[float]
    """Ages of a unit of the usual speed, from 0."""
    slope: float
    """The path's typical slope."""
    bends: list[float]
    """The changes in the log of the slope from one knot to the next."""
    bend: float
    """Their typical size."""
    spread: float
    """Of the log of the units' speeds."""


def sketch(series: Series, trend: Trend) -> Sketch:
    worn = [(t, isotonic_regression(trend.direction * (y - trend.start)).x) for t, y in series if t[-1] > t[0]]
    # A few units cannot tell the path's fine shape from their own wanderings, however often they are read.
    count = int(np.clip(min(np.sqrt(sum(len(t) for t, _ in worn)) / 2, len(worn)), _FEWEST_KNOTS, _MOST_KNOTS))
    levels = np.linspace(0, np.quantile([wear[-1] for _, wear in worn] or [0], 0.9), _LEVELS + 1)[1:]
    passages = np.array([np.interp(levels, wear, t, left=np.nan, right=np.nan) for t, wear in worn]).reshape(
        -1, _LEVELS
    )
    passed = passages > 0
    if levels[-1] <= 0 or (passed.sum(axis=0) > 0).sum() < _FEWEST_KNOTS:
        return Sketch(np.linspace(0, trend.span, count).tolist(), trend.rate, [0.0] * (count - 1), 0.2, 0.3)

    some, known = passed.any(axis=1), passed.any(axis=0)
    log_times, levels = np.log(np.where(passed, passages, np.nan))[some][:, known], levels[known]
    log_speeds = np.zeros((some.sum(), 1))
    for _ in range(30):  # log time = log age at the level - log speed of the unit, by alternating means
        log_ages = np.nanmean(log_times + log_speeds, axis=0)
        log_speeds = np.nanmean(log_ages - log_times, axis=1, keepdims=True)
        log_speeds -= log_speeds.mean()
    ages, levels = np.append(0, np.maximum.accumulate(np.exp(log_ages))), np.append(0, levels)

    # Knots are evenly spaced along the curve, so that a knee gets as many as the long stretch before it.
    along = np.append(0, np.hypot(np.diff(ages) / ages[-1], np.diff(levels) / levels[-1]).cumsum())
    knots, heights = (np.interp(np.linspace(0, along[-1], count), along, values) for values in (ages, levels))
    knots = 0.98 * knots + 0.02 * np.linspace(0, ages[-1], count)
    log_slopes = np.log(np.diff(heights) / np.diff(knots))
    at_knots = np.interp(knots, (knots[1:] + knots[:-1]) / 2, log_slopes)
    return Sketch(
        knots=knots.tolist(),
        slope=float(np.exp(at_knots.mean())),
        bends=np.diff(at_knots).tolist(),
        bend=float(max(np.sqrt(np.mean(np.diff(log_slopes) ** 2)), 0.03)),
        spread=float(max(log_speeds.std(), 0.05)),
    )
