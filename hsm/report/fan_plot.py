"""A unit's forecast fan, above the distribution of the time at which it hits its threshold."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from hsm.prognosis.forecast import Forecast
from hsm.report import style
from hsm.report.panels import over_time
from hsm.report.unit_plot import KEY, draw_band

_BINS = 60


def plot_fan(forecast: Forecast, unit: str, *, ahead: float | None = None) -> Figure:
    """The future of the state that has a threshold, or else of the first reading, and the density of the hitting time.

    Args:
        forecast: From `Fit.predict` or `Tracking.predict`.
        unit: Its name.
        ahead: How far to look. By default until nearly all paths have failed, or to the horizon.
    """
    lives, age = forecast._lives(forecast._index(unit)), forecast.time[forecast._index(unit)]
    ahead = ahead or float(np.quantile(np.minimum(lives, forecast.horizon), 0.99)) or forecast.horizon / 100
    fan = forecast.fan(unit, ahead)
    variables = list(fan["variable"].unique())
    limits = [name for name in variables if name.startswith(("above:", "below:"))]
    shown = limits[0].partition(":")[2] if limits else next((n for n in variables if "reading:" in n), variables[0])

    figure, (paths, hits) = style.stacked(6.0, [2.2, 1.1])
    draw_band(paths, over_time(fan, shown), "forecast")
    for limit in limits:
        if limit.partition(":")[2] == shown:
            paths.plot(over_time(fan, limit)["q50"], **KEY["threshold"])
    counts, edges = np.histogram(lives[np.isfinite(lives)], _BINS, (0, ahead))
    density = counts / len(lives) / np.diff(edges)
    drawn: dict[str, Artist] = {
        "paths that hit": hits.stairs(density, age + edges, fill=True, color=style.FAILURE, alpha=0.25)
    }
    if law := forecast.hitting_times(unit).inverse_gaussian:
        times = np.linspace(0, ahead, 300)
        drawn["censored inverse Gaussian"] = hits.plot(age + times, law.pdf(times), color=style.FAILURE, linewidth=1.1)[
            0
        ]
    style.name_axes(paths, y=shown, longest=20)
    style.name_axes(hits, x="age", y="density")
    style.legend(figure, [*drawn.values()], [*drawn], below=True)
    figure.align_ylabels()
    return figure
