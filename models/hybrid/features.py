"""The readings as the hybrid model takes them: corrected for the inputs, reduced to a few features, and averaged."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from hsm.core.fleet import Fleet, is_last
from hsm.models.multi_sensor.blocks import Blocks
from hsm.models.multi_sensor.features import Projection, learn_projection
from hsm.models.multi_sensor.regimes import Baseline, learn_baseline

COUNT = "run:count"
"""The input that tells how many readings a row averages."""
EARLY = "run:early"
"""The input that holds the first feature's mean over a unit's first rows, which tells how worn it was when new."""

_KNOTS = np.array([0, 0.03, 0.07, 0.15, 0.25, 0.4, 0.6, 0.8, 1])  # in time to failure, as shares of a typical life
_LATE = 0.2  # likewise, the time over which a row's weight fades
_EARLY = 0.1  # of a typical record
_LEAST_SIGNAL = 0.05  # beside the first feature's


class Reduction(NamedTuple):
    baseline: Baseline
    projection: Projection
    run: int
    """How many rows are averaged."""
    early: int
    """How many readings count as a unit's first."""

    @classmethod
    def of(cls, fleet: Fleet, dimensions: int | None, run: int) -> Reduction:
        baseline = learn_baseline(fleet)
        departures = baseline.departures(fleet)
        projection = learn_projection(fleet, departures, Blocks.of(fleet, departures), len(fleet.sensors))
        weights = projection.weights @ _foretelling(fleet, projection.of_rows(departures), dimensions)
        return cls(
            baseline,
            projection._replace(weights=weights),
            run,
            int(np.ceil(_EARLY * np.median(np.bincount(fleet.unit)))),
        )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"feature_{k + 1}" for k in range(self.projection.weights.shape[1]))

    def applied(self, fleet: Fleet) -> Fleet:
        """Runs are counted back from a unit's last row, and each is dated by its own last."""
        features = self.projection.of_rows(self.baseline.departures(fleet))
        to_go = np.flatnonzero(is_last(fleet.unit))[fleet.unit] - np.arange(len(fleet.unit))
        ends, read = to_go % self.run == 0, ~np.isnan(features[:, 0])
        run = np.cumsum(ends) - ends
        counts = np.bincount(run, read)
        sums = np.column_stack([np.bincount(run, column) for column in np.nan_to_num(features).T])
        inputs = {name: np.bincount(run, column) / np.bincount(run) for name, column in fleet.inputs.items()}
        first = pd.Series(features[:, 0]).where(pd.Series(read).groupby(fleet.unit).cumsum() <= self.early)
        early = first.groupby(fleet.unit).expanding().mean().fillna(0).to_numpy()
        return replace(
            fleet.where(ends),
            values=sums / np.where(counts > 0, counts, np.nan)[:, None],
            sensors=self.names,
            inputs=inputs | {COUNT: np.maximum(counts, 1), EARLY: early[ends]},
        )


def _foretelling(fleet: Fleet, values: np.ndarray, count: int | None) -> np.ndarray:
    """The directions in which the mean at each time to failure moves most, beside the scatter about it near failure.

    That scatter holds the units' own offsets, which the model would take for wear.
    """
    lives = fleet.time[is_last(fleet.unit)]
    used = fleet.failed[fleet.unit] & ~np.isnan(values[:, 0])
    left, values = (lives[fleet.unit] - fleet.time)[used] / np.median(lives[fleet.failed]), values[used]
    hats = np.column_stack([np.interp(left, _KNOTS, peak) for peak in np.eye(len(_KNOTS))])
    means = hats @ np.linalg.lstsq(hats, values)[0]
    scatter = np.atleast_2d(np.cov((values - means).T, aweights=np.exp(-left / _LATE)))
    signals, directions = eigh(np.atleast_2d(np.cov(means.T)), scatter + 1e-3 * np.eye(len(scatter)))
    directions = directions[:, ::-1][:, : count or (signals >= _LEAST_SIGNAL * signals[-1]).sum()]
    return directions * np.where((left - left.mean()) @ means @ directions > 0, -1, 1)
