"""From the text of a column to dates.

General date parsers guess cell by cell: they swap day and month where one order fails, and fill in what is missing
from today's date. Here one order must fit the whole column, and only one may.
"""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hsm.files.cells import arrow, cell_error, is_filled, is_number, sample

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PART = r"([0-9]{1,4}|(?:" + "|".join(_MONTHS) + r")[a-z]*)(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_DAY = re.compile(rf"{_WEEKDAY}{_PART}[-/.,\s]+{_PART}[-/.,\s]+{_PART}", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?:t|,?\s+)(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?P<second>:[0-9]{2}(?:[.,][0-9]+)?)?\s*(?P<half>[ap]m)?"
    r"\s*(?P<zone>[a-z]{1,4})?\s*(?:(?P<sign>[-+])(?P<hours>[0-9]{1,2})(?::?(?P<minutes>[0-9]{2}))?)?",
    re.IGNORECASE,
)
_DATE = re.compile(f"{_DAY.pattern}(?:{_CLOCK.pattern})?", re.IGNORECASE)
_FROM_THE_CLOCK_ON = "(?s)([Tt]|,?[\\s\N{NO-BREAK SPACE}]+)[0-9]{1,2}:[0-9]{2}.*"
_COMPACT = re.compile(r"(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01])(?:T[0-9]{4}\S*)?")
# Hours east of Greenwich. CST, BST and IST are left out: each names several zones.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONES |= {"aest": 10, "aedt": 11, "edt": -4, "est": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
_EPOCH = datetime(1970, 1, 1)


def is_date(cell: str) -> bool:
    """Whether the cell has the form of a date, which need not be one that exists."""
    return len(cell) < 80 and bool(_COMPACT.fullmatch(cell) or (_DATE.fullmatch(cell) and not is_number(cell)))


def holds_dates(column: pd.Series) -> bool:
    """Whether most cells are dates, so that a stray cell is blamed and not the rest."""
    cells = sample(column)
    return sum(map(is_date, cells)) > len(cells) / 2


def holds_clocks(column: pd.Series) -> bool:
    """Whether the cells are times of day, without a date."""
    cells = sample(column)
    return bool(cells) and all(_CLOCK.fullmatch(f" {cell}") for cell in cells)


def parse_dates(column: pd.Series, dayfirst: bool | None) -> pd.Series:
    """The column as instants, NaT for missing. `dayfirst` is consulted only if several orders fit every cell."""
    filled, instants = is_filled(column), np.full(len(column), "NaT", "datetime64[us]")
    if filled.any():
        cells = column if filled.all() else column[filled]
        iso = _from_iso(cells)
        instants[filled] = _from_any_spelling(cells, dayfirst) if iso is None else iso
    return pd.Series(instants, index=column.index)


def _from_iso(column: pd.Series) -> np.ndarray | None:
    for zone in (None, "UTC"):
        try:
            return arrow(column).cast(pa.timestamp("us", zone)).to_numpy()
        except pa.ArrowInvalid:
            continue
    return None


def _from_any_spelling(column: pd.Series, dayfirst: bool | None) -> np.ndarray:
    """Days and times of day are read apart: millions of instants have only thousands of each."""
    day_of, days, examples = _distinct(column, _FROM_THE_CLOCK_ON, "")
    readings = {order: _read_until_misfit(days, order) for order in ("dmy", "mdy", "ymd")}
    if (furthest := max(map(len, readings.values()))) < len(days):
        cause = "is not a date like those above it" if furthest else "is not a date; write dates as 2024-12-31"
        raise cell_error(column, examples[furthest], cause)
    fitting = {order: dates for order, dates in readings.items() if len(dates) == len(days)}
    midnights, zoned_days = _since_epoch(_choose(column, examples, fitting, dayfirst))

    clock_of, clocks, examples = _distinct(column, f"(?s)^.*?({_FROM_THE_CLOCK_ON})?$", r"\1")
    offsets, zoned_clocks = _since_epoch([_clock(column, *pair) for pair in zip(clocks, examples, strict=True)])
    zoned = zoned_days[day_of] | zoned_clocks[clock_of]
    if zoned.any() and not zoned.all():
        cause = f"and {column.iloc[0]!r} cannot be compared: only one has a time zone"
        raise cell_error(column, column.iloc[(zoned != zoned[0]).argmax()], cause)
    return (midnights[day_of] + offsets[clock_of]).astype("datetime64[us]")


def _distinct(column: pd.Series, pattern: str, kept: str) -> tuple[np.ndarray, list[str], list[str]]:
    """Of the part of each cell that is `kept`: its code in each row, its spellings, and the first cell with each."""
    parts = pc.replace_substring_regex(arrow(column), pattern, kept, max_replacements=1)
    spellings = parts.unique()
    codes = pc.index_in(parts, spellings).to_numpy()
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    return codes, spellings.to_pylist(), arrow(column).take(firsts).to_pylist()


def _since_epoch(dates: list[datetime]) -> tuple[np.ndarray, np.ndarray]:
    """Microseconds, and whether each date has a time zone."""
    spans = [date - (_EPOCH.replace(tzinfo=UTC) if date.tzinfo else _EPOCH) for date in dates]
    zoned = [date.tzinfo is not None for date in dates]
    return np.array([span // timedelta(microseconds=1) for span in spans]), np.array(zoned)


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
    if not (match := _DAY.fullmatch(cell)):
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
    return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}")


def _clock(column: pd.Series, clock: str, cell: str) -> datetime:
    """The time of day, on the first day of 1970."""
    if not clock:
        return _EPOCH
    try:
        if match := _CLOCK.fullmatch(clock):
            return datetime.fromisoformat(f"1970-01-01T{_iso_clock(match)}{_iso_zone(match)}")
    except KeyError:
        raise cell_error(column, cell, "has a time zone that is unknown or unclear; write it as +01:00") from None
    except ValueError:
        pass
    raise cell_error(column, cell, "is not a date and time; write them as 2024-12-31 18:30")


def _iso_clock(match: re.Match[str]) -> str:
    hour = int(match["hour"])
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    return f"{hour:02}:{match['minute']}{match['second'] or ''}"


def _iso_zone(match: re.Match[str]) -> str:
    if match["sign"]:
        return f"{match['sign']}{match['hours']:0>2}:{match['minutes'] or '00'}"
    return f"{_ZONES[match['zone'].lower()]:+03}:00" if match["zone"] else ""
