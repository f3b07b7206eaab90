"""From text to a grid of cells: the delimiter, the header and the rows under it."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import pandas as pd

from hsm.core.errors import DataError
from hsm.files.cells import is_number

WHITESPACE = " "
_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)  # in order of preference
_SEARCHED_ROWS = 200
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)


class Header(NamedTuple):
    """The columns' names, and the number of the line on which they end (0 if the file has no header)."""

    names: list[str]
    delimiter: str
    line: int


def find_header(lines: list[str], count_roles: Callable[[list[str]], int]) -> Header:
    """The row and the delimiter that look most like a header.

    Counting delimiters is misled by titles and decimal commas. But a usable header must name the unit and the time,
    so `count_roles`, which says how many of the two a row names, decides first, and the row's shape breaks ties.
    """
    candidates = []
    for delimiter in _DELIMITERS:
        rows = list(islice(_rows(lines, delimiter, after=0, strict=False), _SEARCHED_ROWS))
        for position, (line, names) in enumerate(rows):
            width = _usual_width(rows[position + 1 :] or rows)
            if names[0] == "#" and len(names) == width + 1:  # as numpy.savetxt writes it
                names = names[1:]
            shape = (len(names) > 1, len(names) == width, all(names[1:]), not any(map(is_number, names)))
            candidates.append(((count_roles(names), *shape), Header(names, delimiter, line), rows[:position]))
    if not candidates:
        raise DataError("the file is empty")
    _, header, above = max(candidates, key=lambda candidate: candidate[0])
    if above and len(above[-1][1]) == len(header.names) and sum(map(is_number, above[-1][1])) > 1:
        raise DataError(f"row {above[-1][0]} holds readings, but the header comes after it, in row {header.line}")
    return header


def read_cells(lines: list[str], header: Header) -> pd.DataFrame:
    """The text of each cell under the header, indexed by line number. Columns without a name are left out."""
    width = len(header.names)
    named = [i for i, name in enumerate(header.names) if name]
    rows = [
        (line, cells)
        for line, cells in _rows(lines, header.delimiter, after=header.line, strict=True)
        if cells != header.names and not _is_comment(cells, width)  # joined files repeat their header
    ]
    if not rows:
        raise DataError(f"there are no readings under the header in row {header.line}")
    needed, usual = max(named, default=0) + 1, _usual_width(rows)
    for line, cells in rows:
        # Empty cells at the end are harmless if every row has them. In one row, they may mean that cells have shifted.
        if len(cells) < needed or any(cells[width:]) or len(cells) > max(width, usual):
            cause = "is there a delimiter inside a cell?" if len(cells) > width else "mark a missing cell with NA"
            raise DataError(f"row {line}: expected {width} cells, found {len(cells)}; {cause}")
    line, (label, *_) = rows[-1]
    if _SUMMARY.fullmatch(label) and sum(cells[0] == label for _, cells in rows) == 1:
        raise DataError(f"row {line}: {label!r} looks like a summary, not a reading; delete the row")
    table = pd.DataFrame([cells for _, cells in rows], index=[line for line, _ in rows], dtype=object)
    return table[named].set_axis([header.names[i] for i in named], axis="columns")


def _rows(lines: list[str], delimiter: str, *, after: int, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line number and its cells trimmed."""
    source = (_trim(line, delimiter) + "\n" for line in islice(lines, after, None))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = after
    try:
        for row in reader:
            line = after + reader.line_num
            if any(cells := [cell.strip() for cell in row]):
                yield line, cells
    except csv.Error:
        if strict:
            raise DataError(f"row {line + 1}: a quoted cell does not end with its closing quote") from None


def _trim(line: str, delimiter: str) -> str:
    """Remove the padding that the csv module would take for an empty cell, or for text after a closing quote."""
    if delimiter == WHITESPACE:
        return line.replace("\t", " ").strip()
    return re.sub(f'" +(?=[{delimiter}]|$)', '"', line) if '" ' in line else line


def _usual_width(rows: Sequence[tuple[int, list[str]]]) -> int:
    return Counter(len(cells) for _, cells in rows).most_common(1)[0][0]


def _is_comment(cells: list[str], width: int) -> bool:
    """A unit may be named `#1`, so a comment needs more than the sign."""
    return cells[0].startswith("#") and (len(cells) == 1 or (cells[0][1:2] in ("", " ") and len(cells) != width))
