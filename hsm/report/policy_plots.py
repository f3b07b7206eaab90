"""What policies cost, and how they trade failures against lost life."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from hsm.maintenance import Study
from hsm.report import style
from hsm.report.wording import number

_MARKERS = "osD^v<>PX"
_SWEEPS = {"any age": (0, (4, 2)), "any risk limit": "solid"}
_DEAREST = 2.5  # times the cheapest policy's cost; dearer ones run off the plot, or the others could not be told apart


def plot_costs(study: Study) -> Figure:
    """Each policy's cost rate on the scored lives, with its 90% interval."""
    table = study.table[::-1]
    figure, axes = style.single(5.2, 0.5 + 0.3 * len(table))
    cheapest = table["cost_rate"][study.best or "ideal"]
    end = 1.15 * min(table["cost_rate_high"].max(), _DEAREST * cheapest)
    for place, (name, row) in enumerate(table.iterrows()):
        colour = style.FITTED if name == study.best else style.MUTED
        axes.barh(place, row["cost_rate"], 0.62, color=colour, alpha=0.15 if name == "ideal" else 0.4)
        axes.plot(row[["cost_rate_low", "cost_rate_high"]], [place] * 2, color=colour, linewidth=1.4)
        label = number(row["cost_rate"], 4) + " (off the scale)" * bool(row["cost_rate"] > end)
        axes.text(0.01 * end, place, label, va="center", color=style.INK, fontsize=style.TEXT_SIZE - 0.5)
    axes.set_yticks(range(len(table)), table.index, color=style.INK)
    axes.set_xlim(0, end)
    style.name_axes(axes, x="cost per unit of time")
    return figure


def plot_trade_off(study: Study) -> Figure:
    """The share of units that fail against the share of life that is given up. Nearer the origin is better."""
    figure, axes = style.single(5.2, 3.3)
    points = study.trade_offs.set_index("policy")[["lost_life", "failure_share"]]
    for name, dashes in _SWEEPS.items():
        axes.plot(*points.loc[name].to_numpy().T, color=style.MUTED, linewidth=0.9, linestyle=dashes, label=name)
    for name, colour, marker in zip(study.policies, style.colours(len(study.policies)), _MARKERS, strict=False):
        look = {"color": colour, "markerfacecolor": "none", "markersize": 7, "markeredgewidth": 1.3}
        axes.plot(*points.loc[name], marker, label=name, clip_on=False, zorder=3, **look)  # type: ignore[arg-type]
    # Good policies crowd near the origin, which roots spread out.
    roots = lambda shares: np.sqrt(np.maximum(shares, 0)), np.square
    reach, ticks = max(points["lost_life"].max(), 0.01), np.array([0, 0.01, 0.05, 0.1, 0.25, 0.5, 1])
    axes.set_xscale("function", functions=roots)
    axes.set_yscale("function", functions=roots)
    axes.set(xticks=ticks[ticks <= reach], yticks=ticks, xlim=(0, reach), ylim=(0, 1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda share, _: f"{share:.0%}"))
    axes.grid(color=style.FAINT, linewidth=0.6)
    style.name_axes(axes, x="life given up", y="units that fail")
    style.legend(figure, axes.lines, [str(line.get_label()) for line in axes.lines], below=True)
    return figure
