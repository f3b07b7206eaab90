"""Plots of the predictive checks."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from hsm.core.fleet import Fleet
from hsm.report import style
from hsm.report.checks import Check, finite

_MOST_PATHS, _MOST_AGES = 60, 24
_STATISTICS = {
    "coverage": "share of readings",
    "increments": "10% to 90% range of increments",
    "units": "10% to 90% range of rates",
    "bend": "late rate less early rate",
}


def paths_figure(fleet: Fleet, sensor: str, replicas: np.ndarray, shown: int | None) -> Figure:
    """The real paths, or those of the replica `shown`, over the band of all replicas. Both get the same axes."""
    column = fleet.sensors.index(sensor)
    seen = ~np.isnan(fleet.values[:, column])
    fleet, real, simulated = fleet.where(seen), fleet.values[seen, column], finite(replicas[:, seen, column])
    ages, band = _band(fleet.time, simulated)
    room = 0.5 * (np.ptp(real) or abs(real[0]) or 1)
    view = np.append(real, band.clip(real.min() - room, real.max() + room))

    def drawable(values: np.ndarray) -> np.ndarray:
        return values.clip(real.min() - 100 * room, real.max() + 100 * room)

    figure, axes = style.single(4.7, 2.2)
    axes.fill_between(ages, *drawable(band), color=style.FITTED, alpha=0.16, linewidth=0)
    values, colour = (real, style.INK) if shown is None else (drawable(simulated[shown]), style.FITTED)
    for rows in fleet.rows[:: -(-len(fleet) // _MOST_PATHS)]:
        marker = "." if rows.stop - rows.start < 3 else ""
        axes.plot(fleet.time[rows], values[rows], color=colour, linewidth=0.7, alpha=0.7, marker=marker)
    axes.set_ylim(view.min() - 0.1 * room, view.max() + 0.1 * room)
    style.name_axes(axes, "age", sensor, longest=28)
    return figure


def statistic_figure(check: Check) -> Figure:
    """The statistic in the simulated fleets, as a histogram, and in the real one, as a line."""
    lower, upper = np.quantile(check.replicated, [0.25, 0.75])
    values = check.replicated.clip(lower - 4 * (upper - lower), upper + 4 * (upper - lower))
    low, high = min(values.min(), check.observed), max(values.max(), check.observed)
    margin = 0.04 * ((high - low) or abs(high) or 1)
    figure, axes = style.single(2.7, 1.0)
    axes.hist(values, 24, range=(low - margin, high + margin), histtype="stepfilled", color=style.FITTED, alpha=0.35)
    axes.axvline(check.observed, color=style.FAILURE if check.failed else style.INK, linewidth=1.6)
    axes.set_yticks([])
    axes.locator_params(axis="x", nbins=3, min_n_ticks=2)
    if check.kind == "coverage":
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    style.name_axes(axes, x=_STATISTICS[check.kind])
    return figure


def _band(time: np.ndarray, simulated: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The 90% band over age. Units are read at different ages, so the rows' own bands are averaged in bins."""
    by_row = np.quantile(simulated, [0.05, 0.95], axis=0)
    bins = np.round(_MOST_AGES * (time - time.min()) / (np.ptp(time) or 1))
    groups = [bins == k for k in np.unique(bins)]
    ages = np.array([time[rows].mean() for rows in groups])
    return ages, np.transpose([by_row[:, rows].mean(axis=1) for rows in groups])
