"""Read the table in an xlsx workbook."""

from __future__ import annotations

import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from hsm.core.errors import DataError, HsmWarning
from hsm.files.cells import STORED, is_number
from hsm.files.dates import is_date
from hsm.files.layout import CountRoles, Row, Table, find_header, first_rows, read_cells
from hsm.files.roles import listed
from hsm.files.sheet_survey import Survey

_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, LookupError, OSError)


def read_workbook(content: bytes, count_roles: CountRoles, sheet: str | None) -> Table:
    """The named sheet, or the only one that holds readings."""
    try:
        book = _Book(content)
        name = _chosen(book, sheet)
        try:
            header = find_header({None: book.rows(name)}, count_roles)
            table = read_cells((row for row in book.rows(name) if row[0] > header.line), header)
        except DataError as error:
            raise DataError(f"sheet {name!r}: {error}") from None
    except DataError:
        raise
    except (*_DAMAGE, ValueError, RuntimeError, OverflowError):
        raise DataError("this is a spreadsheet or a zip archive, but damaged or cut short; save it again") from None
    return table._replace(account={"format": f"xlsx, sheet {name!r}"} | table.account)


class _Book:
    def __init__(self, content: bytes) -> None:
        self._survey = Survey(zipfile.ZipFile(io.BytesIO(content)), len(content))
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        self._loaded: dict[str, Any] = {}  # the last sheet alone

    def rows(self, name: str) -> Iterator[Row]:
        if name not in self._loaded:
            self._loaded = {name: (self._survey.faults(name), self._book.get_sheet_by_name(name))}
        faults, sheet = self._loaded[name]
        if sheet.start is None:
            return
        left = sheet.start[1]  # calamine leaves out empty columns before the table, but not empty rows above it
        for line, values in enumerate(sheet.iter_rows(), 1):
            cells = [*map(_as_text, values)]
            if faults:
                cells = [faults.get((line, column), cell) for column, cell in enumerate(cells, left + 1)]
            if any(cells):
                yield line, cells

    def holds_readings(self, name: str) -> bool:
        """Whether a row near the top could be a time and a reading."""
        rows = first_rows(self.rows(name))
        return any(sum(is_number(cell) or is_date(cell) for cell in cells) > 1 for _, cells in rows)


def _chosen(book: _Book, wanted: str | None) -> str:
    """A name that is absent may come from a fit to another workbook, so it does not stop a clear case."""
    for name in book.names:
        if wanted is not None and name.strip().casefold() == wanted.strip().casefold():
            return name
    names = book.visible or book.names
    if len(names) > 1:
        names = [name for name in names if book.holds_readings(name)] or names
    if not names:
        raise DataError("the workbook has no sheet of cells")
    if len(names) > 1:
        cause = "the table could be in any of the sheets" if wanted is None else f"no sheet {wanted!r} among"
        raise DataError(f"{cause} {listed(names)}; name one with --sheet")
    if wanted is not None:
        warnings.warn(f"the workbook has no sheet {wanted!r}, so {names[0]!r} was read", HsmWarning, stacklevel=6)
    return names[0]


def _as_text(value: Any) -> str:
    """The cell's value, not its look: 7 in the format `000` is `7`. A duration is in days, as the file stores it."""
    if isinstance(value, timedelta):
        value = value / timedelta(days=1)
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + STORED if "." in text else text
    return value.isoformat() if isinstance(value, date) else str(value).strip()
