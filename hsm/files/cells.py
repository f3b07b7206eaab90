"""From the text of a column to names, numbers or flags.

A column is a Series of Arrow strings, so that millions of cells need no Python objects. It is indexed by line number,
or by line number and heading if it was stacked from several columns.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hsm.core.errors import DataError
from hsm.core.fleet import FLAGS

# Ends a fraction that the file stores as a number, not as text: 1.125 is then never taken for 1125.
STORED = "\N{WORD JOINER}"
DASHES = "-\N{EN DASH}\N{EM DASH}"

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nil", "missing", "\\n", ".", "?"}
_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_MINUS = "\N{MINUS SIGN}"


def _number_pattern(decimal: str, thousands: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}][0-9]{{3}})+)"
    return rf"[-+{_MINUS}]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"


_NUMBER = {".": f"{_number_pattern('.', ',')}{STORED}?", ",": _number_pattern(",", ".")}
_ANY_NUMBER = re.compile(f"(?:{'|'.join(_NUMBER.values())})")
_EITHER_WAY = r"^\W?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_SAMPLED_ROWS = 5000


def is_missing(cell: str) -> bool:
    return cell.strip(DASHES).casefold() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_ANY_NUMBER.fullmatch(cell))


def as_column(cells: Any, index: Any = None, name: str | None = None) -> pd.Series:
    """A column from a list or an Arrow array of text."""
    cells = pa.array(cells, pa.large_string()) if isinstance(cells, list) else cells.cast(pa.large_string())
    return pd.Series(pd.arrays.ArrowExtensionArray(cells), index=index, name=name, copy=False)


def arrow(column: pd.Series) -> pa.ChunkedArray:
    return column.array.__arrow_array__()


def cell_error(column: pd.Series, cell: str, cause: str) -> DataError:
    """An error that names the first row in which `column` holds `cell`."""
    place = column.index[pc.index(arrow(column), cell).as_py()]
    row, name = place if isinstance(place, tuple) else (place, column.name)
    return DataError(f"row {row}, column {name!r}: {cell.removesuffix(STORED)[:100]!r} {cause}")


def is_filled(column: pd.Series) -> np.ndarray:
    """For each cell, whether it is anything but a mark for missing."""
    marks = pa.array(_MISSING, pa.large_string())
    missing = [pc.is_in(pc.ascii_lower(pc.utf8_trim(part, DASHES)), marks) for part in arrow(column).chunks]
    return ~pa.chunked_array(missing, pa.bool_()).to_numpy()


def filled_cells(column: pd.Series) -> pa.ChunkedArray:
    filled = is_filled(column)
    return arrow(column) if filled.all() else arrow(column).filter(filled)


def sample(column: pd.Series) -> list[str]:
    """The first distinct cells that are not missing, which are enough to tell what a column holds."""
    head = [cell for cell in arrow(column)[:_SAMPLED_ROWS].unique().to_pylist() if not is_missing(cell)]
    return (head or filled_cells(column)[:_SAMPLED_ROWS].unique().to_pylist())[:1000]


def clean_name(cell: str) -> str:
    """One spelling for what looks alike, without the apostrophe that keeps a spreadsheet from running `=name`."""
    name = unicodedata.normalize("NFC", cell).replace("\N{NO-BREAK SPACE}", " ").removesuffix(STORED)
    return name[1:] if re.match(r"'+[-=+@]", name) else name


def parse_names(column: pd.Series) -> pd.Series:
    """The column as categories, NaN for an empty cell. `NA` is a name."""
    codes, cells = column.factorize()
    names = pd.Categorical([clean_name(cell) or None for cell in cells.tolist()])
    return pd.Series(names.take(codes), index=column.index)


def parse_flags(column: pd.Series) -> pd.Series:
    """1 for yes, 0 for no and NaN for missing."""
    codes, cells = column.factorize()
    return pd.Series(np.array([_flag(column, cell) for cell in cells])[codes], index=column.index)


def _flag(column: pd.Series, cell: str) -> float:
    if is_missing(cell):
        return np.nan
    if re.fullmatch(r"[01]([.,]0*)?", cell):
        return float(cell[0])
    if cell.casefold() in FLAGS:
        return FLAGS[cell.casefold()]
    raise cell_error(column, cell, "is not one of yes, no, true, false, 1 and 0")


def parse_numbers(columns: Sequence[pd.Series], delimiter: str | None, decimal: str | None) -> list[pd.Series]:
    """The columns as floats, NaN for missing. `delimiter` is None for a file that is not text.

    They are parsed together because `1,250` alone may be 1.25 or 1250, and `0,5` in another column settles it.
    """
    fitting = [_fitting_marks(column) for column in columns]
    pairs = list(zip(columns, fitting, strict=True))
    shown = {
        marks[0] for column, marks in pairs if len(marks) == 1 and (delimiter or not _first(arrow(column), STORED))
    }
    parsed = []
    for column, (mark, *other) in pairs:
        if other and (unclear := _first(arrow(column), "[0-9][.,]")):
            mark = next(iter(shown)) if len(shown) == 1 else _settle(column, unclear, delimiter, decimal)
        elif not other and decimal != mark:
            _refuse_slip(column)
        parsed.append(_values(column, mark))
    return parsed


def _first(cells: pa.ChunkedArray, pattern: str, *, matching: bool = True) -> str | None:
    for part in cells.chunks:
        if (at := pc.index(pc.match_substring_regex(part, pattern), matching).as_py()) >= 0:
            return part[at].as_py()
    return None


def _fitting_marks(column: pd.Series) -> list[str]:
    """The decimal marks that fit the whole column."""
    cells = filled_cells(column)
    misfits = {mark: _first(cells, f"^{pattern}$", matching=False) for mark, pattern in _NUMBER.items()}
    if marks := [mark for mark, misfit in misfits.items() if misfit is None]:
        return marks
    if text := _first(cells, f"^{_ANY_NUMBER.pattern}$", matching=False):
        raise cell_error(column, text, "is not a number")
    earlier, later = sorted(map(str, misfits.values()), key=lambda cell: pc.index(cells, cell).as_py())
    cause = f"has another decimal mark than {earlier.removesuffix(STORED)!r} above it; use one throughout"
    raise cell_error(column, later, cause)


def _values(column: pd.Series, mark: str) -> pd.Series:
    filled, values = is_filled(column), np.full(len(column), np.nan)
    if filled.any():
        values[filled] = np.concatenate([_floats(part, mark) for part in filled_cells(column).chunks])
    if np.isinf(values).any():
        raise cell_error(column, column.iloc[np.isinf(values).argmax()], "is not a finite number")
    return pd.Series(values, index=column.index, copy=False)


def _floats(cells: pa.Array, mark: str) -> np.ndarray:
    ignored = {".": ",", ",": "."}[mark] + _SPACES + STORED
    cells = pc.replace_substring_regex(cells, rf"^\+|[{ignored}]", "")
    return pc.replace_substring(pc.replace_substring(cells, _MINUS, "-"), ",", ".").cast(pa.float64()).to_numpy()


def _settle(column: pd.Series, cell: str, delimiter: str | None, decimal: str | None) -> str:
    """The decimal mark of a file that does not show it.

    Only with semicolons, or as text in a spreadsheet, is a point as likely to mark thousands.
    """
    if "." in cell and (delimiter == "," or (delimiter not in (";", None) and decimal is None)):
        return "."
    if decimal:
        return decimal
    raise _unclear(column, cell)


def _refuse_slip(column: pd.Series) -> None:
    """Among `1.5` and `1.75`, `1,625` is as likely a slip as 1625, unless a cell such as `1,625.5` shows the habit."""
    cells = arrow(column)
    is_mixed = _first(cells, ",") and _first(cells, r"[0-9]\.|\.[0-9]") and not _first(cells, r",.*\.|\..*,")
    if is_mixed and (unclear := _first(cells, _EITHER_WAY)):
        raise _unclear(column, unclear)


def _unclear(column: pd.Series, cell: str) -> DataError:
    point, comma = (_floats(pa.array([cell]), mark)[0] for mark in ".,")
    return cell_error(column, cell, f"may be {point:g} or {comma:g}; give --decimal with the decimal mark, . or ,")
