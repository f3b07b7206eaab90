"""How large a table may be. The limits are far above real use, and keep a small file from filling the memory."""

from __future__ import annotations

from hsm.core.errors import DataError

MOST_ROWS = 100_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 500_000_000
MOST_SHEET_CELLS = 50_000_000  # a sheet is held as a full rectangle, however few of its cells are filled
MOST_BYTES = 4_000_000_000
LONGEST_LINE = 2_000_000
MOST_GROWTH = 200  # tables pack to a fifth or a twentieth; runs of one byte to a thousandth
FREE_GROWTH_BYTES = 100_000_000


def check_shape(rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise DataError(f"the table has {columns:,} columns, and the limit is {MOST_COLUMNS:,}; save one row a reading")
    if rows > MOST_ROWS:
        raise DataError(f"the table has {rows:,} rows, and the limit is {MOST_ROWS:,}; split it by unit")
    if rows * columns > MOST_CELLS:
        raise DataError(f"the table has {rows * columns:,} cells, and the limit is {MOST_CELLS:,}; split it by unit")


def check_bytes(size: int) -> None:
    if size > MOST_BYTES:
        raise DataError(f"the content is larger than the limit of {MOST_BYTES / 1e9:g} GB; split the table by unit")


def check_unpacked(size: int, packed: int) -> None:
    check_bytes(size)
    if size > max(FREE_GROWTH_BYTES, MOST_GROWTH * packed):
        raise DataError(
            f"the file unpacks to over {FREE_GROWTH_BYTES / 1e6:g} MB and {MOST_GROWTH} times its own size, which is "
            "the limit; if it really is a table, give it as plain CSV"
        )
