"""One unit's plot: its readings, fitted wear, forecast fan, thresholds and risk."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hsm.core.fleet import Fleet
from hsm.prognosis.fit import Fit
from hsm.report import style
from hsm.report.outlook import Course, Outlook, selected
from hsm.report.panels import Layout, Panel, over_time, probabilities
from hsm.report.wording import number

_BAND = ["q05", "q25", "q50", "q75", "q95"]
_FARTHEST_THRESHOLD = 30  # as a multiple of the range of all else on the panel
KEY: dict[str, dict[str, Any]] = {
    "readings": {"color": style.INK, "marker": "o", "markersize": 3, "linestyle": "none"},
    "fitted": {"color": style.FITTED, "linewidth": 1.3},
    "forecast": {"color": style.FORECAST, "linewidth": 1.3},
    "threshold": {"color": style.FAILURE, "linewidth": 1.1, "linestyle": (0, (4, 2))},
}


def plot_unit(
    fit: Fit, unit: str, *, fleet: Fleet | None = None, horizon: float | None = None, seed: int = 0
) -> Figure:
    """A unit's readings, fitted wear, forecast fan, thresholds and risk of failure, as in the report.

    Args:
        fit: From `hsm.fit`, `hsm.assume` or `hsm.load`.
        unit: Its name.
        fleet: The readings that hold the unit; by default those that were fitted.
        horizon: As for `Fit.predict`.
        seed: The same seed gives the same plot.
    """
    outlook = Outlook.of(fit, selected(fit, fleet, [str(unit)]), horizon, seed, most=1)
    figure = unit_figure(outlook, outlook.courses[0], Layout.of(outlook), scale=1.4)
    drawn = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    names = [name for name in KEY if name in drawn]
    style.legend(figure, [drawn[name] for name in names], names, below=True)
    return style.titled(figure, f"Unit {unit}")


def unit_figure(outlook: Outlook, course: Course, layout: Layout, scale: float = 1.0) -> Figure:
    has_risk = outlook.can_fail and not course.future.empty
    heights = [1.75] + [1.05] * (len(layout.panels) - 1) + [0.7] * len(layout.modes) + [0.6] * has_risk
    figure, rows = style.stacked(4.7 * scale, [height * scale for height in heights])
    for axes, panel in zip(rows, layout.panels, strict=False):
        _draw_panel(axes, course, panel)
    for axes, (mode, levels) in zip(rows[len(layout.panels) :], layout.modes.items(), strict=False):
        _draw_modes(axes, course, mode, levels)
    if has_risk:
        _draw_risk(rows[-1], outlook, course)
    for axes in rows:
        failed = course.standing.status == "failed"
        axes.axvline(course.standing.age, color=style.FAILURE if failed else style.MUTED, linewidth=0.6, zorder=1.5)
        axes.margins(x=0.02)
    style.name_axes(rows[-1], x="age")
    figure.align_ylabels(rows)
    return figure


def _draw_panel(axes: Axes, course: Course, panel: Panel) -> None:
    fleet, whole = course.readings, pd.concat([course.past, course.future])
    readings = fleet.values[:, fleet.sensors.index(panel.sensor)] if panel.sensor else np.full(len(fleet.time), np.nan)
    past, future = (over_time(part, panel.variable)[_BAND] for part in (course.past, course.future))
    sides = [over_time(whole, f"{side}:{panel.variable}")["q50"] for side in ("above", "below")]
    thresholds = [levels for levels in sides if np.isfinite(levels).any()]
    low, high = _view(np.append(readings, past), future.to_numpy(), [levels.to_numpy() for levels in thresholds])

    def drawable(values: pd.DataFrame) -> pd.DataFrame:
        return values.clip(low - 100 * (high - low), high + 100 * (high - low))

    draw_band(axes, drawable(past), "fitted")
    if not future.empty:
        draw_band(axes, drawable(pd.concat([past[-1:], future])), "forecast")
    for levels in thresholds:
        if levels.nunique() == 1:
            axes.axhline(levels.iloc[0], label="threshold", **KEY["threshold"])
        else:
            axes.plot(drawable(levels), label="threshold", **KEY["threshold"])
    if unseen := [number(levels.iloc[-1]) for levels in thresholds if not levels.between(low, high).any()]:
        text = f"threshold off the scale, at {' and '.join(unseen)}"
        axes.set_title(text, loc="right", color=style.FAILURE, fontsize=style.TEXT_SIZE - 1, pad=2)
    if panel.sensor:
        crowded = {"markersize": 1.5, "alpha": 0.6} if np.isfinite(readings).sum() > 60 else {}
        look: dict[str, Any] = KEY["readings"] | crowded
        axes.add_line(Line2D(fleet.time, readings, label="readings", markeredgewidth=0, **look))
    axes.set_ylim(low, high)
    axes.grid(axis="y", color=style.FAINT, linewidth=0.6)
    style.name_axes(axes, y=panel.label, longest=20)


def draw_band(axes: Axes, band: pd.DataFrame, kind: str) -> None:
    colour = KEY[kind]["color"]
    if len(band) == 1:  # a band of no length would not show
        axes.vlines(band.index, band["q05"], band["q95"], color=colour, alpha=0.4, linewidth=4)
    for lower, upper in (("q05", "q95"), ("q25", "q75")):
        axes.fill_between(band.index, band[lower], band[upper], color=colour, alpha=0.2, linewidth=0)
    axes.plot(band["q50"], label=kind, **KEY[kind])


def _view(known: np.ndarray, fan: np.ndarray, thresholds: Sequence[np.ndarray]) -> tuple[float, float]:
    """The range to show: all that is known, the thresholds, and as much of the fan as leaves those readable."""

    def bounds(*parts: np.ndarray) -> tuple[float, float]:
        values = np.concatenate([np.ravel(part) for part in parts])
        values = values[np.isfinite(values)]
        return (values.min(), values.max()) if values.size else (0.0, 0.0)

    low, high = bounds(known, fan[:1])
    early = bounds(known, fan[: len(fan) // 4 + 1, 1:-1])
    reach = _FARTHEST_THRESHOLD * (early[1] - early[0]) or np.inf
    near = np.concatenate([[], *thresholds])
    near = near[(near > low - reach) & (near < high + reach)]
    low, high = bounds(np.array([low, high]), near)
    room = (0.15 if near.size else 2.5) * (high - low)
    low, high = bounds(np.array([low, high]), fan.clip(low - room, high + room))
    margin = 0.05 * ((high - low) or abs(high) or 1)
    return low - margin, high + margin


def _draw_modes(axes: Axes, course: Course, mode: str, levels: Sequence[int]) -> None:
    shares = probabilities(pd.concat([course.past, course.future]), mode, levels)
    layers = axes.stackplot(shares.index, shares.to_numpy().T, colors=style.shades(len(levels)), linewidth=0)
    options: dict[str, Any] = {
        "fontsize": style.TEXT_SIZE - 1,
        "handlelength": 0.9,
        "handletextpad": 0.4,
        "columnspacing": 0.9,
    }
    above: dict[str, Any] = {
        "loc": "lower right",
        "bbox_to_anchor": (1, 1),
        "borderaxespad": 0,
        "borderpad": 0.1,
        "frameon": False,
    }
    axes.legend(layers, map(str, levels), ncols=len(levels), labelcolor=style.INK, **options, **above)
    style.as_probability(axes)
    style.name_axes(axes, y=mode, longest=10)


def _draw_risk(axes: Axes, outlook: Outlook, course: Course) -> None:
    """The chance of having failed by each age, with the 90% interval as a bar and the median as a dot."""
    standing, forecast = course.standing, outlook.forecast
    reach = min(course.future["time"].max() - standing.age, forecast.horizon)
    within = np.linspace(0, reach, 150)
    risk = standing.risk(within)
    axes.fill_between(standing.age + within, risk, color=style.FAILURE, alpha=0.13, linewidth=0)
    axes.plot(standing.age + within, risk, color=style.FAILURE, linewidth=1.1)
    marks: dict[str, Any] = {"color": style.FAILURE, "clip_on": False, "zorder": 3}
    if standing.low <= reach:
        ends = standing.age + np.minimum([standing.low, standing.high], reach)
        axes.plot(ends, [0, 0], linewidth=3, solid_capstyle="butt", **marks)
    if standing.median <= reach:
        axes.plot(standing.age + standing.median, 0, "o", markersize=5.5, markerfacecolor="white", **marks)
    style.as_probability(axes)
    style.name_axes(axes, y="risk")
