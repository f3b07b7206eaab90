"""The part of the report on the units: their table and their plots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hsm.report.outlook import Course, Outlook
from hsm.report.panels import Layout, over_time, probabilities
from hsm.report.risk_plot import MOST_CURVES, plot_risk
from hsm.report.style import Picture
from hsm.report.unit_plot import unit_figure
from hsm.report.urgency import Standing
from hsm.report.wording import percent, within

_MOST_ROWS = 100


@dataclass(frozen=True)
class Units:
    outlook: Outlook
    layout: Layout
    running: list[Standing]
    ended: list[Standing]
    """Past a threshold, or failed."""
    columns: dict[str, dict[str, str]]
    """What is known of the plotted units' states at their last readings, by heading and then by unit."""
    pictures: list[tuple[Standing, Picture]]
    risk: Picture | None
    most_rows: int

    @classmethod
    def of(cls, outlook: Outlook) -> Units:
        courses, layout = outlook.courses, Layout.of(outlook)
        running = [standing for standing in outlook.standings if standing.status == "running"]
        ended = [standing for standing in outlook.standings if standing.status != "running"]
        columns = {
            f"Most probable {mode}": {course.standing.unit: _likeliest(course, mode, levels) for course in courses}
            for mode, levels in layout.modes.items()
        }
        if not outlook.can_fail:
            main = layout.panels[0]
            levels = {course.standing.unit: _level(course, main.variable) for course in courses}
            columns = {f"Fitted {main.label} (90% interval)": levels} | columns
        pictures = [(course.standing, Picture.of(unit_figure(outlook, course, layout))) for course in courses]
        at_risk = [standing.unit for standing in running[:MOST_CURVES] if np.isfinite(standing.low)]
        risk = Picture.of(plot_risk(outlook.forecast, at_risk)) if len(at_risk) > 1 else None
        return cls(outlook, layout, running, ended, columns, pictures, risk, _MOST_ROWS)

    @property
    def has_threshold(self) -> bool:
        return bool(self.outlook.courses[0].past["variable"].str.startswith(("above:", "below:")).any())

    @property
    def bar_scale(self) -> float:
        """The remaining life at which the table's bars end. A few long tails must not shrink all the others."""
        ends = [min(one.high, 3 * one.median) for one in self.running[: self.most_rows]]
        return max((1.05 * end for end in ends if np.isfinite(end)), default=self.outlook.forecast.horizon)


def _likeliest(course: Course, mode: str, levels: list[int]) -> str:
    last = probabilities(course.past, mode, levels).iloc[-1]
    return f"{last.idxmax()} ({percent(last.max())})"


def _level(course: Course, variable: str) -> str:
    rows = over_time(course.past, variable)[["q50", "q05", "q95"]].dropna()
    if rows.empty:
        return "has no mean"
    median, low, high = rows.iloc[-1]
    return "{} ({} to {})".format(*(within(value, high - low) for value in (median, low, high)))
