"""From rows of cells to a table: which row is the header, and which rows under it are readings."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hsm.core.errors import DataError, NoReadings
from hsm.files.cells import DASHES, arrow, as_column, clean_name, is_missing, is_number
from hsm.files.dates import is_date
from hsm.files.sizes import check_shape

Row = tuple[int, list[str]]  # the line number, and the cells trimmed; never all empty
CountRoles = Callable[[list[str]], int]

SEARCHED_ROWS = 200
SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average|median):?", re.IGNORECASE)
_SEARCHED_CELLS = 100_000
_BATCH_CELLS = 6000  # more would outlive the garbage collector's young generations, and cost more to collect


class Header(NamedTuple):
    """The columns' names, and the number of the line on which they end (0 if the file has no header)."""

    names: list[str]
    delimiter: str | None
    line: int


class Table(NamedTuple):
    """The text of each cell, indexed by line number, and an account of how it was found."""

    cells: pd.DataFrame
    header: Header
    account: dict[str, str]


def find_header(splits: Mapping[str | None, Iterable[Row]], count_roles: CountRoles) -> Header:
    """The row and the delimiter that look most like a header, given the rows as each delimiter splits them.

    Counting delimiters is misled by titles and decimal commas. But a usable header names the unit or the time, and
    mostly both, so `count_roles`, which says how many of the two a row names, decides along with the row's shape.
    """
    candidates = []
    for delimiter, split in splits.items():
        rows = first_rows(split)
        for position, (line, names) in enumerate(rows):
            below = rows[position + 1 :] or rows
            if names[0] == "#" and len(names) == _usual_width(below) + 1:  # as numpy.savetxt writes it
                names = names[1:]
            candidates.append((_score(names, below, count_roles), Header(names, delimiter, line), rows[:position]))
    if not candidates:
        raise DataError("the file is empty")
    _, header, above = max(candidates, key=lambda candidate: candidate[0])
    if above and len(above[-1][1]) == len(header.names) and sum(map(is_number, above[-1][1])) > 1:
        raise DataError(f"row {above[-1][0]} holds readings, but the header comes after it, in row {header.line}")
    return header


def first_rows(rows: Iterable[Row]) -> list[Row]:
    """The rows among which a header is sought."""
    first: list[Row] = []
    for row in islice(rows, SEARCHED_ROWS):
        check_shape(1, len(row[1]))
        first.append(row)
        if len(first) > 10 and len(first) * len(row[1]) > _SEARCHED_CELLS:
            break
    return first


def read_cells(rows: Iterable[Row], header: Header) -> Table:
    """The table of the rows under the header, which are taken in batches so that few are Python objects at once."""
    width, account = len(header.names), {}
    rows = (row for row in rows if row[1] != header.names and not _is_comment(row[1], width))  # joined files
    first = list(islice(rows, SEARCHED_ROWS))
    if len(first) > 1 and _is_units_of_measure(first[0][1]):
        account["skipped"] = f"row {first.pop(0)[0]}, as units of measure"
    if not first:
        raise NoReadings(f"there are no readings under the header in row {header.line}")
    rows, usual = chain(first, rows), _usual_width(first)
    lines, batches = [], []
    while batch := list(islice(rows, max(SEARCHED_ROWS, _BATCH_CELLS // width))):
        lines.append(np.array([line for line, _ in batch]))
        columns = zip(*_of_one_width(batch, header.names, usual), strict=True)
        batches.append([pa.array(column, pa.large_string()) for column in columns])
    cells = named_cells(
        [pa.chunked_array(parts) for parts in zip(*batches, strict=True)], header.names, np.hstack(lines)
    )
    _refuse_summary(cells)
    return Table(cells, header, account)


def named_cells(columns: Sequence[pa.ChunkedArray], names: Sequence[str], lines: np.ndarray) -> pd.DataFrame:
    """A column without a name is left out if it is empty, and otherwise named as pandas names it."""
    kept = [i for i, name in enumerate(names) if name or pc.any(pc.not_equal(columns[i], "")).as_py()]
    cells = pd.DataFrame({i: as_column(columns[i]).array for i in kept}, index=lines, copy=False)
    return cells.set_axis(pd.Index([clean_name(names[i]) or f"Unnamed: {i}" for i in kept], object), axis="columns")


def _score(names: list[str], below: list[Row], count_roles: CountRoles) -> tuple[int, ...]:
    roles, width = count_roles(names), _usual_width(below)
    is_padded = len(names) < width and not any(any(cells[len(names) :]) for _, cells in below)
    fits = sum(map(bool, names)) > 1 and (len(names) == width or is_padded)
    is_full = sum(map(bool, names[1:])) >= sum(map(bool, below[0][1][1:]))
    return roles > 1, fits, roles, len(names) > 1, is_full, all(names[1:]), not any(map(is_number, names))


def _of_one_width(rows: list[Row], names: list[str], usual: int) -> Iterator[list[str]]:
    width, needed = len(names), max((i + 1 for i, name in enumerate(names) if name), default=1)
    for line, cells in rows:
        if len(cells) == width:
            yield cells
            continue
        # Empty cells at the end are harmless if every row has them. In one row, they may mean that cells have shifted.
        if len(cells) < needed or any(cells[width:]) or len(cells) > max(width, usual):
            cause = "is there a delimiter inside a cell?" if len(cells) > width else "mark a missing cell with NA"
            raise DataError(f"row {line}: expected {width} cells, found {len(cells)}; {cause}")
        yield (cells + [""] * width)[:width]


def _usual_width(rows: Sequence[Row]) -> int:
    return Counter(len(cells) for _, cells in rows).most_common(1)[0][0]


def _is_comment(cells: list[str], width: int) -> bool:
    """A unit may be named `#1`, so a comment needs more than the sign. A Markdown fence counts as one."""
    if not cells[0].startswith(("#", "```")):
        return False
    return not any(cells[1:]) or (cells[0][1:2] in ("", " ") and len(cells) != width)


def _is_units_of_measure(cells: list[str]) -> bool:
    """Such as `-,h,mm`: a row with no trace of a time or a reading, not even of a missing one."""
    words = [cell for cell in cells if cell.strip(DASHES)]
    is_data = (
        is_number(word) or is_date(word) or is_missing(word) or re.match(r"(?i)-?[0-9](?!/)|yes$|true$", word)
        for word in words
    )
    return not any(is_data) and (any(cells[1:]) or not words)


def _refuse_summary(cells: pd.DataFrame) -> None:
    first = cells.iloc[:, 0]
    if SUMMARY.fullmatch(label := first.iloc[-1]) and pc.sum(pc.equal(arrow(first), label)).as_py() == 1:
        raise DataError(f"row {first.index[-1]}: {label!r} looks like a summary, not a reading; delete the row")
