"""Read a Parquet file as a table of text, so that one set of rules finds roles and faults in every format."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hsm.core.errors import DataError, NoReadings
from hsm.files.cells import STORED
from hsm.files.layout import Header, Table, named_cells
from hsm.files.sizes import check_shape, check_unpacked

_BATCH_CELLS = 1_000_000
_MICROSECONDS_A_DAY = 86_400e6


def read_parquet(content: bytes) -> Table:
    """Rows are numbered from 1. Columns of lists or records are left out."""
    try:
        names, columns = _read(content)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = str(error).strip().partition("\n")[0][:200]
        raise DataError(f"the Parquet file is damaged, cut short or unreadable ({cause})") from None
    names = [*map(_heading, names)]
    cells = named_cells(columns, names, np.arange(len(columns[0])) + 1)
    return Table(cells, Header(names, None, line=0), {"format": "Parquet"})


def _read(content: bytes) -> tuple[list[str], list[pa.ChunkedArray]]:
    plain = pq.ParquetFile(pa.BufferReader(content))
    about = plain.metadata
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    check_shape(max(about.num_rows, sum(group.num_rows for group in groups)), about.num_columns)
    check_unpacked(sum(group.total_byte_size for group in groups), len(content))
    names = [field.name for field in plain.schema_arrow if not pa.types.is_nested(field.type)]
    # Text stays in its dictionary until it has been measured: one long name can stand in every row.
    file = pq.ParquetFile(pa.BufferReader(content), metadata=about, read_dictionary=names)
    batches, size = [], 0
    for batch in file.iter_batches(max(200, _BATCH_CELLS // max(len(names), 1)), columns=names, use_threads=False):
        check_unpacked(size := size + sum(map(_unpacked_size, batch.columns)), len(content))
        batches.append(batch)
    if not names or not sum(map(len, batches)):
        raise NoReadings("the table has no rows")
    columns = [[_as_text(batch.column(i)) for batch in batches] for i in range(batches[0].num_columns)]
    return batches[0].schema.names, [pa.chunked_array(parts) for parts in columns]


def _heading(name: str) -> str:
    """pandas writes a column for an index that has no name, and a heading that is a number with a decimal point."""
    if re.fullmatch(r"__index_level_[0-9]+__", name):
        return ""
    return name + STORED if re.fullmatch(r"[0-9]+\.[0-9]*[1-9]", name) else name.strip()


def _unpacked_size(cells: pa.Array) -> int:
    if pa.types.is_dictionary(cells.type) and not pa.types.is_primitive(cells.type.value_type):
        return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
    return cells.nbytes


def _as_text(cells: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_timestamp(cells.type):  # without its zone, the instant is in UTC
        cells = cells.cast(pa.timestamp("us"), safe=False)
    if pa.types.is_duration(cells.type):
        microseconds = cells.cast(pa.duration("us"), safe=False).cast(pa.int64()).cast(pa.float64(), safe=False)
        cells = pc.divide(microseconds, _MICROSECONDS_A_DAY)
    try:
        text = cells.cast(pa.large_string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # such as raw bytes or UUIDs
        text = pa.array([None if cell is None else str(cell) for cell in cells.to_pylist()], pa.large_string())
    text = pc.utf8_trim_whitespace(text.fill_null(""))
    if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
        marked = pc.binary_join_element_wise(text, pa.scalar(STORED, text.type), pa.scalar("", text.type))
        return pc.if_else(pc.match_substring(text, "."), marked, text)
    return text
