"""Which of a model's states and sensors a unit's plot shows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hsm.report.outlook import Course, Outlook

_MOST_PANELS, _MOST_SENSORS = 3, 2
_MOST_MODES, _MOST_LEVELS = 2, 8


class Panel(NamedTuple):
    """A variable of `Fit.states` over time, with the readings of `sensor` if they are on its scale."""

    variable: str
    sensor: str | None = None

    @property
    def label(self) -> str:
        return self.sensor or self.variable


class Layout(NamedTuple):
    """The same for all units, so that their plots can be compared. The first panel is the main one."""

    panels: list[Panel]
    modes: dict[str, list[int]]
    """For each discrete state or trait, the values that it takes."""

    @classmethod
    def of(cls, outlook: Outlook) -> Layout:
        courses = outlook.courses
        table = pd.concat([part for course in courses for part in (course.past, course.future)])
        medians = {str(name): rows["q50"].to_numpy() for name, rows in table.groupby("variable", sort=False)}
        limited = [name.partition(":")[2] for name in medians if name.startswith(("above:", "below:"))]
        named = [name for name in medians if not name.startswith(("reading:", "above:", "below:")) and "=" not in name]
        levels = {name: _levels(name, medians) for name in named if name not in limited}
        modes = {name: values for name, values in levels.items() if 0 < len(values) <= _MOST_LEVELS}
        states = [name for name in named if name not in modes and name.partition("[")[0] in outlook.states]
        sensors = _by_movement(courses)

        def sensor_of(state: str) -> str | None:
            expected = ((sensor, medians.get(f"reading:{sensor}", np.nan)) for sensor in sensors)
            return next((s for s, values in expected if np.allclose(values, medians[state], rtol=1e-6, atol=0)), None)

        main = [name for name in dict.fromkeys(["health", *limited]) if name in states] or states[:1]
        panels = [Panel(name, sensor_of(name)) for name in main[: _MOST_PANELS - 1]]
        shown = [panel.sensor for panel in panels if panel.sensor]
        others = [Panel(f"reading:{sensor}", sensor) for sensor in sensors if sensor not in shown]
        panels += others[: _MOST_SENSORS - len(shown)]
        return cls(panels[:_MOST_PANELS], dict(list(modes.items())[:_MOST_MODES]))


def over_time(table: pd.DataFrame, variable: str) -> pd.DataFrame:
    """One variable's rows, indexed by time. Of repeated times, the last."""
    return table[table["variable"] == variable].drop_duplicates("time", keep="last").set_index("time")


def probabilities(table: pd.DataFrame, mode: str, levels: Sequence[int]) -> pd.DataFrame:
    """A row for each time and a column for each level. The table has no rows for a level that no path took."""
    times = over_time(table, mode).index
    return pd.DataFrame({k: over_time(table, f"{mode}={k}")["mean"].reindex(times, fill_value=0.0) for k in levels})


def _levels(state: str, variables: Iterable[str]) -> list[int]:
    return sorted(int(name.rpartition("=")[2]) for name in variables if name.rpartition("=")[0] == state)


def _by_movement(courses: Sequence[Course]) -> list[str]:
    """The sensors that move, most first beside their scatter from one reading to the next; or else those read."""
    units = [pd.DataFrame(course.readings.values) for course in courses]
    movement = pd.concat([values - values.mean() for values in units]).abs().mean()
    scatter = pd.concat([values.ffill().diff().where(values.notna()) for values in units]).abs().mean()
    ranked = (movement / scatter).dropna().sort_values(ascending=False)
    return [courses[0].readings.sensors[k] for k in (ranked if len(ranked) else movement.dropna()).index]
