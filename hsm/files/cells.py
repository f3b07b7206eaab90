"""From the text of a column to numbers or flags. A column is a Series of text, indexed by line number."""

from __future__ import annotations

import re
from collections.abc import Sequence

import pandas as pd

from hsm.core.errors import DataError
from hsm.core.fleet import FLAGS

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nil", "missing", "\\n", ".", "?"}
_DASHES = "-\N{EN DASH}\N{EM DASH}"
_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}][0-9]{{3}})+)"
    return re.compile(rf"[-+\N{{MINUS SIGN}}]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_EITHER_WAY = re.compile(r"\W?[1-9][0-9]{0,2}[.,][0-9]{3}")
_TO_PYTHON = {
    ".": str.maketrans("\N{MINUS SIGN}", "-", "," + _SPACES),
    ",": str.maketrans("\N{MINUS SIGN},", "-.", "." + _SPACES),
}


def is_missing(cell: str) -> bool:
    return cell.strip(_DASHES).casefold() in _MISSING


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def cell_error(column: pd.Series, cell: str, cause: str) -> DataError:
    """An error that names the first row in which `column` holds `cell`."""
    return DataError(f"row {(column == cell).idxmax()}, column {column.name!r}: {cell!r} {cause}")


def filled_cells(column: pd.Series) -> list[str]:
    """The distinct cells that are not missing, in the file's order."""
    return [cell for cell in column.unique() if not is_missing(cell)]


def parse_flags(column: pd.Series) -> pd.Series:
    """1 for yes, 0 for no and NaN for missing."""
    flags = {}
    for cell in filled_cells(column):
        if re.fullmatch(r"[01]([.,]0*)?", cell):
            flags[cell] = float(cell[0])
        elif cell.casefold() in FLAGS:
            flags[cell] = FLAGS[cell.casefold()]
        else:
            raise cell_error(column, cell, "is not one of yes, no, true, false, 1 and 0")
    return column.map(flags).astype(float)


def parse_numbers(columns: Sequence[pd.Series], delimiter: str, decimal: str | None) -> list[pd.Series]:
    """The columns as floats, NaN for missing.

    They are parsed together because `1,250` alone may be 1.25 or 1250, and `0,5` in another column settles it.
    """
    readings = [_readings(column) for column in columns]
    shown = {mark for by_mark in readings if len(by_mark) == 1 for mark in by_mark}
    parsed = []
    for column, by_mark in zip(columns, readings, strict=True):
        first, *other = by_mark.values()
        if other and (unclear := next((cell for cell in first if first[cell] != other[0][cell]), None)):
            mark = next(iter(shown)) if len(shown) == 1 else _settle(column, unclear, delimiter, decimal)
            first = by_mark[mark]
        elif not other and decimal not in by_mark:
            _refuse_slip(column, list(first))
        parsed.append(column.map(first).astype(float))
    return parsed


def _readings(column: pd.Series) -> dict[str, dict[str, float]]:
    """For each decimal mark that fits the whole column, the value of each cell."""
    cells = filled_cells(column)
    readings, misfits = {}, []
    for mark, pattern in _NUMBER.items():
        misfit = next((cell for cell in cells if not pattern.fullmatch(cell)), None)
        if misfit is None:
            readings[mark] = {cell: float(cell.translate(_TO_PYTHON[mark])) for cell in cells}
        else:
            misfits.append(misfit)
    if readings:
        return readings
    if text := next((cell for cell in cells if not is_number(cell)), None):
        raise cell_error(column, text, "is not a number")
    earlier, later = sorted(misfits, key=cells.index)
    raise cell_error(column, later, f"has another decimal mark than {earlier!r} above it; use one throughout")


def _settle(column: pd.Series, cell: str, delimiter: str, decimal: str | None) -> str:
    """The decimal mark of a file that does not show it. Only with semicolons is a point as likely to mark thousands."""
    if "." in cell and (delimiter == "," or (delimiter != ";" and decimal is None)):
        return "."
    if decimal:
        return decimal
    raise _unclear(column, cell)


def _refuse_slip(column: pd.Series, cells: list[str]) -> None:
    """Among `1.5` and `1.75`, `1,625` is as likely a slip as 1625, unless a cell such as `1,625.5` shows the habit."""
    points, commas = ({cell for cell in cells if mark in cell} for mark in ".,")
    if points and commas and not points & commas and (unclear := next(filter(_EITHER_WAY.fullmatch, cells), None)):
        raise _unclear(column, unclear)


def _unclear(column: pd.Series, cell: str) -> DataError:
    point, comma = (float(cell.translate(_TO_PYTHON[mark])) for mark in ".,")
    return cell_error(column, cell, f"may be {point:g} or {comma:g}; give --decimal with the decimal mark, . or ,")
