"""From the text of a column to dates.

General date parsers guess cell by cell: they swap day and month where one order fails, and fill in what is missing
from today's date. Here one order must fit the whole column, and only one may.
"""

from __future__ import annotations

import re
from datetime import UTC, datetime

import pandas as pd

from hsm.files.cells import cell_error, filled_cells, is_number

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PART = r"([0-9]{1,4}|(?:" + "|".join(_MONTHS) + r")[a-z]*)(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_CLOCK = (
    r"(?:(?:t|,?\s+)(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?P<second>:[0-9]{2}(?:[.,][0-9]+)?)?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>z|utc|gmt|[-+][0-9]{2}(?::?[0-9]{2})?)?)?"
)
_DATE = re.compile(rf"{_WEEKDAY}{_PART}[-/.,\s]+{_PART}[-/.,\s]+{_PART}{_CLOCK}", re.IGNORECASE)
_COMPACT = re.compile(r"(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01])(?:T[0-9]{4}\S*)?")


def is_date(cell: str) -> bool:
    """Whether the cell has the form of a date, which need not be one that exists."""
    return bool(_COMPACT.fullmatch(cell) or (_DATE.fullmatch(cell) and not is_number(cell)))


def holds_dates(column: pd.Series) -> bool:
    """Whether most cells are dates, so that a stray cell is blamed and not the rest."""
    cells = filled_cells(column)[:1000]
    return sum(map(is_date, cells)) > len(cells) / 2


def parse_dates(column: pd.Series, dayfirst: bool | None) -> pd.Series:
    """The column as instants, NaT for missing. `dayfirst` is consulted only if several orders fit every cell."""
    cells = filled_cells(column)
    readings = {order: _read_until_misfit(cells, order) for order in ("dmy", "mdy", "ymd")}
    if (furthest := max(map(len, readings.values()))) < len(cells):
        cause = "is not a date like those above it" if furthest else "is not a date; write dates as 2024-12-31"
        raise cell_error(column, cells[furthest], cause)
    fitting = {order: dates for order, dates in readings.items() if len(dates) == len(cells)}
    dates = _choose(column, cells, fitting, dayfirst)
    for cell, date in zip(cells, dates, strict=True):
        if (date.tzinfo is None) != (dates[0].tzinfo is None):
            raise cell_error(column, cell, f"and {cells[0]!r} cannot be compared: only one has a time zone")
    instants = pd.to_datetime([date if date.tzinfo else date.replace(tzinfo=UTC) for date in dates], utc=True)
    return pd.Series(instants, index=cells).reindex(column).set_axis(column.index)


def _choose(
    column: pd.Series, cells: list[str], fitting: dict[str, list[datetime]], dayfirst: bool | None
) -> list[datetime]:
    if dayfirst is None and re.match(r"[0-9]{1,2}\.[0-9]{1,2}\.", cells[0]):
        dayfirst = True  # wherever dates are written with points, the day comes first
    if dayfirst is not None and (order := "dmy" if dayfirst else "mdy") in fitting:
        return fitting[order]
    first, *others = fitting.values()
    for other in others:
        for cell, one, another in zip(cells, first, other, strict=True):
            if one != another:
                cause = f"may be {one:%Y-%m-%d} or {another:%Y-%m-%d}"
                raise cell_error(
                    column, cell, f"{cause}; give --dayfirst or --monthfirst, or write dates as 2024-12-31"
                )
    return first


def _read_until_misfit(cells: list[str], order: str) -> list[datetime]:
    dates = []
    for cell in cells:
        try:
            dates.append(_read(cell, order))
        except ValueError:
            break
    return dates


def _read(cell: str, order: str) -> datetime:
    """The cell's date, with `order` applied only if it leaves the order open. Raises ValueError if it is none."""
    if _COMPACT.fullmatch(cell):
        return datetime.fromisoformat(cell)
    if not (match := _DATE.fullmatch(cell)):
        raise ValueError(cell)
    parts = match.group(1, 2, 3)
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha():
        order = "dmy"
    year, month, day = (parts[order.index(part)] for part in "ymd")
    if len(year) == 2:
        year = str(datetime.strptime(year, "%y").year)
    if month.isalpha():
        month = str(_MONTHS.index(month[:3].lower()) + 1)
    return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}{_iso_clock(match)}")


def _iso_clock(match: re.Match[str]) -> str:
    if not match["hour"]:
        return ""
    hour = int(match["hour"])
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    zone = match["zone"] or ""
    return f"T{hour:02}:{match['minute']}{match['second'] or ''}{'Z' if zone.isalpha() else zone}"
