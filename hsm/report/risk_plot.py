"""Several units' risk of failure, on one plot."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure

from hsm.core.errors import DataError
from hsm.prognosis.forecast import Forecast
from hsm.report import style
from hsm.report.urgency import by_urgency, most_urgent

MOST_CURVES = 8


def plot_risk(forecast: Forecast, units: Iterable[str] | None = None) -> Figure:
    """The chance that each unit has failed, against the time since its last reading.

    Args:
        forecast: From `Fit.predict` or `Fit.lifetime`.
        units: Their names. By default the eight most urgent, and those with no life left only if there are no others.
    """
    standings = {standing.unit: standing for standing in by_urgency(forecast)}
    if units is None:
        units = most_urgent([*standings.values()], MOST_CURVES)
    names = [units] if isinstance(units, str) else [str(unit) for unit in units]
    if unknown := [name for name in names if name not in standings]:
        raise DataError(f"the forecast has no unit {unknown[0]!r}")
    if not names:
        raise DataError("there are no units to plot")
    reach = max(min(1.15 * standings[name].high, 10 * standings[name].median) for name in names)
    within = np.linspace(0, min(reach or np.inf, forecast.horizon), 200)
    figure, axes = style.single(5.6, 2.7)
    colours = style.colours(len(names))
    lines = [
        axes.plot(within, standings[name].risk(within), color=colour)[0]
        for name, colour in zip(names, colours, strict=True)
    ]
    axes.margins(x=0)
    style.as_probability(axes, (0, 0.25, 0.5, 0.75, 1))
    style.name_axes(axes, "time since the last reading", "chance of having failed")
    style.legend(figure, lines, names)
    return figure
