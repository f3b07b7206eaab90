"""What is odd in a fleet: it can be fitted, but may not mean what its owner thinks."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hsm.core.fleet import Fleet
from hsm.files.roles import listed

_GAP = 5  # times the unit's median step
_JUMP = 6  # times the spread of the steps between readings
# Leading zeros, a closing `.0`, and spacing, unless it parts two numbers
_INCIDENTAL = re.compile(r"(?<![0-9])0+(?=[0-9])|\.0$|[\s_-]+(?![0-9])|(?<![0-9])[\s_-]+")
_CALENDARS = {  # from 1990 to 2060
    "spreadsheet dates": (32_874, 58_441),
    "Unix times in seconds": (6.3e8, 2.9e9),
    "Unix times in milliseconds": (6.3e11, 2.9e12),
    "Unix times in microseconds": (6.3e14, 2.9e15),
    "Unix times in nanoseconds": (6.3e17, 2.9e18),
    "years": (1990, 2060),
}


class Oddity(NamedTuple):
    """One kind of thing that is odd, in words, and the units that show it."""

    kind: str
    text: str
    units: tuple[str, ...] = ()


def find_oddities(fleet: Fleet) -> tuple[Oddity, ...]:
    checks = (_timestamps, _resets, _repeats, _gaps, _similar_names, _missing, _short_units, _constants)
    return tuple(oddity for check in checks for oddity in check(fleet))


def _timestamps(fleet: Fleet) -> Iterator[Oddity]:
    for calendar, (earliest, latest) in _CALENDARS.items():
        if fleet.origins is None and earliest <= fleet.time.min() <= fleet.time.max() <= latest:
            text = f"times start at {fleet.time.min():.15g} and look like {calendar}, but are read as ages"
            yield Oddity("timestamps", f"{text}; give --origin first to count from each unit's first row")


def _resets(fleet: Fleet) -> Iterator[Oddity]:
    for name, values in zip(fleet.sensors, fleet.values.T, strict=True):
        rows = np.flatnonzero(~np.isnan(values))
        if len(found := _falls_back(fleet.unit[rows], values[rows])):
            before, after = rows[found[0]], rows[found[0] + 1]
            text = f"{name!r} goes back from {values[before]:g} to {values[after]:g}, as if the part was replaced"
            yield _at(fleet, "resets", rows[found + 1], text, "if so, give each life its own unit name")


def _falls_back(unit: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The readings after which half a usual life's wear is undone at once, and stays undone, unlike a spike."""
    follows = np.diff(unit) == 0
    steps = np.diff(values)[follows]
    if len(steps) < 3:
        return np.zeros(0, int)
    wear = values * np.sign(np.median(steps) or np.sign(steps).sum())
    by_unit = pd.Series(wear).groupby(unit)
    spread = 1.48 * np.median(np.abs(steps - np.median(steps))) or steps.std() / 2
    before = np.minimum(wear, by_unit.shift(1).to_numpy())[:-1]
    after = np.fmax(wear, by_unit.shift(-1).to_numpy())[1:]
    least = max((by_unit.quantile(0.9) - by_unit.quantile(0.1)).median() / 2, _JUMP * spread)
    return np.flatnonzero(follows & (before > after) & (-np.diff(wear) > least) & (before - after > least / 2))


def _repeats(fleet: Fleet) -> Iterator[Oddity]:
    rows = np.flatnonzero((np.diff(fleet.unit) == 0) & (np.diff(fleet.time) == 0)) + 1
    if len(rows):
        copies = np.isclose(fleet.values[rows], fleet.values[rows - 1], 0, 0, equal_nan=True).all(axis=1).sum()
        advice = "each counts as a reading of its own" + (f", even exact copies ({copies:,})" if copies else "")
        yield _at(fleet, "repeats", rows, "a time repeats", advice)


def _gaps(fleet: Fleet) -> Iterator[Oddity]:
    steps = np.diff(fleet.time)
    steps[(np.diff(fleet.unit) != 0) | (steps == 0)] = np.nan
    usual = pd.Series(steps).groupby(fleet.unit[1:]).transform("median").to_numpy()
    if len(rows := np.flatnonzero(steps > _GAP * usual)):
        text = f"a step of {steps[rows[0]]:g} where {usual[rows[0]]:g} is usual"
        yield _at(fleet, "gaps", rows + 1, text, "wear is taken to go on meanwhile")


def _similar_names(fleet: Fleet) -> Iterator[Oddity]:
    spellings: dict[str, list[str]] = defaultdict(list)
    for name in fleet.units:
        spellings[_INCIDENTAL.sub("", name.casefold())].append(name)
    if alike := [names for names in spellings.values() if len(names) > 1]:
        units = tuple(name for names in alike for name in names)
        yield Oddity("similar names", f"{listed(alike[0], 5)} are read as different units", units)


def _missing(fleet: Fleet) -> Iterator[Oddity]:
    if len(rows := np.nonzero(np.isnan(fleet.values))[0]):
        yield _at(fleet, "missing", rows, "a reading is missing", "the unit's other readings are used")


def _short_units(fleet: Fleet) -> Iterator[Oddity]:
    counts = np.bincount(fleet.unit, ~np.isnan(fleet.values).all(axis=1))
    if units := tuple(fleet.units[i] for i in np.flatnonzero(counts < 2)):
        yield Oddity("short units", f"fewer than two readings of {listed(units, 5)}", units)


def _constants(fleet: Fleet) -> Iterator[Oddity]:
    is_constant = np.fmin.reduce(fleet.values) == np.fmax.reduce(fleet.values)
    if len(fleet.time) > 1 and is_constant.any():
        yield Oddity("constant", f"no change in {listed(np.array(fleet.sensors, object)[is_constant])}")


def _at(fleet: Fleet, kind: str, rows: np.ndarray, text: str, advice: str) -> Oddity:
    """`text` tells of the first of the `rows`."""
    units = tuple(fleet.units[i] for i in np.unique(fleet.unit[rows]))
    place = f"unit {units[0]!r} at time {fleet.time[rows[0]]:.10g}"
    more = f" ({len(rows):,} in all, in {len(units):,} of {len(fleet):,} units)" if len(rows) > 1 else ""
    return Oddity(kind, f"{place}: {text}{more}; {advice}", units)
