"""What a bank of filters learned of one unit: its parameters through time, their likelihood, and its remaining life."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hsm.core.errors import DataError
from hsm.prognosis.tracking import Tracking
from hsm.report import style
from hsm.report.unit_plot import draw_band

_TRUTH: dict[str, Any] = {"color": style.INK, "linewidth": 1, "linestyle": (0, (4, 2))}
_MOST_UNKNOWNS, _BINS = 6, 40
_DEEPEST = 50  # below the peak of the log likelihood


def plot_parameter_history(tracking: Tracking, unit: str, *, truth: Mapping[str, Any] | None = None) -> Figure:
    """Each unknown's median, 50% and 90% bands after each of a unit's readings, for the first six.

    Args:
        tracking: From `hsm.track`.
        unit: Its name.
        truth: By name, a number or a function of age to draw dashed, as for a simulated unit.
    """
    names, ages = _unknowns(tracking), tracking.fleet.select([str(unit)]).time
    history = tracking.history[tracking.history["unit"] == str(unit)]
    figure, panels = style.stacked(6.0, [1.7] * len(names))
    for axes, name in zip(panels, names, strict=True):
        draw_band(axes, history[history["variable"] == name].set_index("time"), "fitted")
        if (true := (truth or {}).get(name)) is not None:
            axes.plot(ages, true(ages) if callable(true) else np.full(len(ages), true), **_TRUTH)
        style.name_axes(axes, y=name, longest=20)
    style.name_axes(panels[-1], x="age")
    return figure


def plot_likelihood_profile(
    tracking: Tracking, unit: str, time: float | None = None, *, truth: Mapping[str, float] | None = None
) -> Figure:
    """For each unknown, the greatest log likelihood of the filters at each of its values, less that of the best.

    The arguments are those of `plot_parameter_history`, and the `time` of the profile, by default the unit's last.
    """
    names, profile = _unknowns(tracking), tracking.profile(unit, time)
    heights = (profile["log_likelihood"] - profile["log_likelihood"].max()).clip(lower=-2 * _DEEPEST)
    figure = style.blank(max(3.0 * len(names), 4.5), 2.6)
    for axes, name in zip(figure.subplots(1, len(names), sharey=True, squeeze=False)[0], names, strict=True):
        values = profile[name]
        groups = (
            values if values.nunique() <= len(values) / 2 or len(names) == 1 else pd.qcut(values, _BINS, labels=False)
        )
        best = heights.groupby(groups).idxmax()
        style.tidy(axes).plot(values[best], heights[best], ".-", color=style.FITTED, markersize=3, linewidth=1)
        if name in (truth or {}):
            axes.axvline((truth or {})[name], **_TRUTH)
        axes.set_ylim(max(heights.min(), -_DEEPEST) - 0.5, 1)
        style.name_axes(axes, x=name)
    style.name_axes(figure.axes[0], y="log likelihood, less the best")
    return figure


def plot_burndown(summaries: pd.DataFrame, *, life: float | None = None) -> Figure:
    """One unit's remaining life by the age at which it was forecast: the median, and the 90% interval.

    Args:
        summaries: Rows of `Forecast.summary`, such as `Tracking.burndown` gives, or one unit's `Backtest.cases`.
        life: If it is known, the age at failure, whose countdown is drawn dashed.
    """
    columns = ["rul_q05", "rul_q50", "rul_q95"]
    if missing := [name for name in ("time", *columns) if name not in summaries]:
        raise DataError(f"a burndown needs the columns of a forecast's summary, but {missing[0]!r} is missing")
    ages, lives = summaries["time"].sort_values(), summaries.sort_values("time")[columns].to_numpy()
    top = 1.1 * max(lives[np.isfinite(lives)].max(initial=0), life or 0) or 1.0
    low, median, high = np.minimum(lives, 2 * top).T  # a life past the horizon runs off the plot
    figure, axes = style.single(6.0, 2.6)
    band = axes.fill_between(ages, low, high, color=style.FORECAST, alpha=0.2, linewidth=0)
    drawn = {"median": axes.plot(ages, median, ".-", color=style.FORECAST, linewidth=1.3)[0], "90% interval": band}
    if life is not None:
        drawn["true"] = axes.plot([0, life], [life, 0], **_TRUTH)[0]
    axes.set_ylim(0, top)
    style.name_axes(axes, x="age", y="remaining life")
    style.legend(figure, [*drawn.values()], [*drawn])
    return figure


def _unknowns(tracking: Tracking) -> list[str]:
    return list(tracking.members)[:_MOST_UNKNOWNS]
