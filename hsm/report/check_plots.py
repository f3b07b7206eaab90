"""Plots of the predictive checks."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from hsm.core.errors import DataError, ModelError
from hsm.core.fleet import Fleet
from hsm.models.built_in import require_one_of
from hsm.prognosis.empirical import EmpiricalFit
from hsm.prognosis.fit import Fit
from hsm.report import style
from hsm.report.arguments import one_fit
from hsm.report.checks import Check, finite, predictive_checks, worst
from hsm.report.verdict import TITLES

_MOST_PATHS, _MOST_AGES = 60, 24
_FEWEST_FOR_A_ROW = 50
_STATISTICS = {
    "coverage": "share of readings",
    "increments": "10% to 90% range of increments",
    "units": "10% to 90% range of rates",
    "bend": "late rate less early rate",
}


def plot_paths(fit: Fit, *, simulated: bool = False, sensor: str | None = None) -> Figure:
    """The paths of up to 60 fitted units, over the band that holds 90% of the readings that the model simulates.

    Args:
        fit: Of a state-space model.
        simulated: Whether to draw one simulated fleet's paths instead, on the same axes.
        sensor: As the model reads it, which may be a feature of the readings. By default, the worst in the checks.
    """
    fleet, replicas = replicated(fit)
    if sensor is None:
        checks = predictive_checks(fleet, replicas)
        sensor = worst(checks).sensor if checks else fleet.sensors[0]
    require_one_of("sensor", sensor, fleet.sensors)
    if np.isnan(fleet.values[:, fleet.sensors.index(sensor)]).all():
        raise DataError(f"{fit.model_name} has no readings of {sensor!r} to plot")
    figure = paths_figure(fleet, sensor, replicas, 0 if simulated else None)
    return style.titled(figure, "One simulated fleet" if simulated else "The real fleet", 1.2)


def plot_check(fit: Fit, kind: str, *, sensor: str | None = None) -> Figure:
    """A predictive check: its statistic in the simulated fleets as a histogram, and in the real one as a line.

    Args:
        fit: Of a state-space model.
        kind: "coverage", "increments", "units" or "bend".
        sensor: As the model reads it. By default, the one that does worst in this check.
    """
    fleet, replicas = replicated(fit)
    require_one_of("kind", kind, tuple(_STATISTICS))
    require_one_of("sensor", sensor, (None, *fleet.sensors))
    checks = [one for one in predictive_checks(fleet, replicas) if one.kind == kind and sensor in (None, one.sensor)]
    if not checks:
        raise DataError(f"there are too few units or readings to check the {TITLES[kind].lower()}")
    return style.titled(statistic_figure(worst(checks)), TITLES[kind], style.ALONE)


def replicated(fit: Fit) -> tuple[Fleet, np.ndarray]:
    """The fleet as the model reads it, and the simulated readings along (replica, row, sensor)."""
    if isinstance(one_fit(fit), EmpiricalFit):
        raise ModelError(f"{fit.model_name} cannot simulate readings; score its forecasts with a backtest")
    fleet, readings = fit._program.fleet, fit._saved.posterior.groups["posterior_predictive"]["readings"]
    return fleet, readings.to_numpy().reshape(-1, *fleet.values.shape)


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
    """The 90% band over age. Units are read at different ages, so the rows' own bands are averaged in bins.

    A large fleet has too few replicas for a row to have a band of its own, so there a bin's readings are pooled.
    """
    bins = np.round(_MOST_AGES * (time - time.min()) / (np.ptp(time) or 1))
    groups = [bins == k for k in np.unique(bins)]
    ages = np.array([time[rows].mean() for rows in groups])
    if len(simulated) < _FEWEST_FOR_A_ROW:
        return ages, np.transpose([np.quantile(simulated[:, rows], [0.05, 0.95]) for rows in groups])
    by_row = np.quantile(simulated, [0.05, 0.95], axis=0)
    return ages, np.transpose([by_row[:, rows].mean(axis=1) for rows in groups])
