"""Plots that set several fits side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hsm.core.fleet import Fleet
from hsm.prognosis.comparison import Comparison
from hsm.prognosis.fit import Fit
from hsm.report import style
from hsm.report.arguments import named_fits
from hsm.report.outlook import selected
from hsm.report.urgency import Standing, by_urgency, most_urgent

MOST_UNITS = 12


def plot_comparison(comparison: Comparison) -> Figure:
    """How far each fit lies behind the best in predicting units left out, with one and two standard errors.

    Args:
        comparison: From `hsm.compare`.
    """
    table = comparison.table
    figure, axes = style.single(5.6, 0.3 + 0.38 * len(table))
    axes.axvline(0, color=style.MUTED, linewidth=0.6)
    for place, (row, colour) in enumerate(zip(table.itertuples(), style.colours(len(table)), strict=True)):
        for errors, width in ((1, 3.5), (2, 1.2)):
            ends = row.elpd_diff + errors * row.diff_se * np.array([-1, 1])
            axes.plot(ends, [place, place], color=colour, linewidth=width, solid_capstyle="butt")
        axes.plot(row.elpd_diff, place, "o", color=colour, markerfacecolor="white", markeredgewidth=1.6)
    _name_rows(axes, [str(name) for name in table.index])
    style.name_axes(axes, x="score (elpd) less that of the best fit")
    return figure


def plot_lives(
    fits: Fit | Sequence[Fit] | Mapping[str, Fit],
    units: Iterable[str] | None = None,
    *,
    fleet: Fleet | None = None,
    horizon: float | None = None,
    seed: int = 0,
) -> Figure:
    """Each fit's median and 90% interval of some units' remaining lives, side by side.

    Args:
        fits: By name, or in a list to be named for their models. Each needs a failure rule.
        units: Their names. By default the twelve that are most urgent under the first fit.
        fleet: The readings that hold the units; by default those that were fitted.
        horizon: As for `Fit.predict`.
        seed: The same seed gives the same plot.
    """
    named = named_fits(fits)
    if units is None:
        units = most_urgent(
            by_urgency(next(iter(named.values())).predict(fleet, horizon=horizon, seed=seed)), MOST_UNITS
        )
    names = [units] if isinstance(units, str) else [str(unit) for unit in units]
    lives = {name: standings_of(fit, fleet, names, horizon, seed) for name, fit in named.items()}
    return lives_figure(names, lives, dict(zip(named, style.colours(len(named)), strict=True)))


def standings_of(
    fit: Fit, fleet: Fleet | None, units: Sequence[str], horizon: float | None, seed: int
) -> list[Standing]:
    return by_urgency(fit.predict(selected(fit, fleet, units), horizon=horizon, seed=seed))


def lives_figure(units: Sequence[str], lives: Mapping[str, Sequence[Standing]], colours: Mapping[str, str]) -> Figure:
    """Each fit's median and 90% interval for each unit. An arrow marks a life that goes on past the plot."""
    everything = [standing for standings in lives.values() for standing in standings]
    ends = [end for one in everything for end in (one.low, min(one.high, 3 * one.median)) if np.isfinite(end)]
    edge = 1.05 * max(ends, default=0) or min(one.horizon for one in everything)
    figure, axes = style.single(5.6, 0.6 + len(units) * (0.1 + 0.1 * len(lives)))
    for k, (name, standings) in enumerate(lives.items()):
        for one in standings:
            place, end = units.index(one.unit) + 0.7 * ((k + 0.5) / len(lives) - 0.5), min(edge, one.horizon)
            axes.plot(np.minimum([one.low, one.high], end), [place, place], color=colours[name], linewidth=1.8)
            if one.median <= end:
                axes.plot(one.median, place, "o", color=colours[name], markersize=4.5, clip_on=False)
            if one.high > end:
                axes.plot(end, place, ">", color=colours[name], markersize=4.5)
    axes.set_xlim(0, 1.02 * edge)
    _name_rows(axes, units)
    style.name_axes(axes, "remaining life", "unit")
    style.legend(figure, [Line2D([], [], color=colours[name], linewidth=1.8) for name in lives], [*lives])
    return figure


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [style.literal(name) for name in names], color=style.INK)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="x", color=style.FAINT, linewidth=0.6)
