"""A backtest at a glance."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from hsm.prognosis.backtesting import Backtest
from hsm.report import style


def plot_backtest(backtest: Backtest) -> Figure:
    """Predicted against true remaining life, and how often intervals of each width held the truth."""
    figure = style.blank(8.4, 4.0)
    lives, calibration = map(style.tidy, figure.subplots(1, 2))
    own, baseline = (backtest.cases[backtest.cases["predictor"] == name] for name in ("model", "lives-only"))

    top = 1.25 * own["true_rul"].max()
    lives.plot([0, top], [0, top], color=style.INK, linewidth=0.8)
    lives.vlines(own["true_rul"], own["rul_q05"], own["rul_q95"], color=style.FITTED, alpha=min(0.4, 40 / len(own)))
    lives.plot(baseline["true_rul"], baseline["rul_q50"], ".", color=style.FORECAST, markersize=3, alpha=0.6)
    lives.plot(own["true_rul"], own["rul_q50"], "o", color=style.FITTED, markersize=3)
    lives.set(xlim=(0, top), ylim=(0, top))
    style.name_axes(lives, "true remaining life", "predicted median, with its 90% interval")

    widths = np.linspace(0, 1, 21)
    calibration.plot([0, 1], [0, 1], color=style.INK, linewidth=0.8)
    lines = [
        calibration.plot(widths, [(abs(cases["level"] - 0.5) < width / 2).mean() for width in widths], color=colour)[0]
        for cases, colour in ((own, style.FITTED), (baseline, style.FORECAST))
    ]
    style.as_probability(calibration, (0, 0.5, 0.9))
    calibration.set_xticks((0, 0.5, 0.9), ("0%", "50%", "90%"))
    style.name_axes(calibration, "central interval", "share that held the truth")
    style.legend(figure, lines, ["model", "lives only"])
    return figure
