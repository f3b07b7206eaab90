"""Read a text table, whatever its delimiter."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from hsm.core.errors import DataError
from hsm.files import cmapss
from hsm.files.decoding import Text
from hsm.files.layout import CountRoles, Row, Table, find_header, read_cells
from hsm.files.sizes import check_shape

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "vertical bars", " ": "spaces"}  # by preference
_SEARCHED_LINES = 10_000


def read_delimited(text: Text, count_roles: CountRoles) -> Table:
    check_shape(count := text.line_count, 1)
    if cmapss.is_cmapss(islice(text.lines(), _SEARCHED_LINES)):
        header, kind = cmapss.HEADER, "C-MAPSS"
    else:
        splits: dict[str | None, Iterable[Row]] = {
            delimiter: _rows(islice(text.lines(), _SEARCHED_LINES), delimiter, after=0, strict=False)
            for delimiter in _DELIMITERS
        }
        header, kind = find_header(splits, count_roles), "text"
    check_shape(count, len(header.names))
    delimiter = str(header.delimiter)
    table = read_cells(_rows(text.lines(), delimiter, after=header.line, strict=True), header)
    found = f"{kind}, {text.encoding}, separated by {_DELIMITERS[delimiter]}"
    return table._replace(account={"format": found} | table.account)


def _rows(lines: Iterable[str], delimiter: str, *, after: int, strict: bool) -> Iterator[Row]:
    """Each row that is not empty, with its line number and its cells trimmed."""
    source = (_trim(line, delimiter) + "\n" for line in islice(lines, after, None))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = after
    try:
        for row in reader:
            line = after + reader.line_num
            if any(cells := [*map(str.strip, row)]):
                yield line, cells
    except csv.Error as error:
        if strict and "field limit" in str(error):
            cause = f"a cell is longer than the limit of {csv.field_size_limit():,} characters, or lacks its"
            raise DataError(f"row {line + 1}: {cause} closing quote") from None
        if strict:
            raise DataError(f"row {line + 1}: a quoted cell does not end with its closing quote") from None


def _trim(line: str, delimiter: str) -> str:
    """Remove the padding that the csv module would take for an empty cell, or for text after a closing quote."""
    if delimiter == " ":
        return line.replace("\t", " ").strip()
    return re.sub(f'" +(?=[{delimiter}]|$)', '"', line) if '" ' in line else line
