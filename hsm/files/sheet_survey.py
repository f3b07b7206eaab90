"""Look through an xlsx file's XML before calamine loads it.

calamine holds a sheet as a full rectangle with a copy of its text in every cell, so two far corners or one long text
can fill the memory. It also gives an empty cell for `#DIV/0!`, and for a formula that was never calculated.
"""

from __future__ import annotations

import re
import zipfile
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from xml.parsers import expat

from hsm.core.errors import DataError
from hsm.files import sizes

Faults = dict[tuple[int, int], str]  # by row and column, from 1: what the cell shows in place of a value
_Start = Callable[[str, dict[str, str]], None]


class Survey:
    def __init__(self, archive: zipfile.ZipFile, packed: int) -> None:
        self._archive, self._packed = archive, packed
        self._members = {name.casefold(): name for name in archive.namelist()}
        sizes.check_unpacked(sum(member.file_size for member in archive.infolist()), packed)
        if "xl/workbook.xml" not in self._members:
            raise DataError("this is a zip archive or a spreadsheet other than xlsx; give the table as CSV or xlsx")
        links = self._found("xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link["Id"]: "xl/" + re.sub("^/?xl/", "", link["Target"]) for link in links}
        self._sheets = {sheet["name"]: targets[sheet["id"]] for sheet in self._found("xl/workbook.xml", "sheet")}
        self._lengths = self._text_lengths()

    def faults(self, name: str) -> Faults:
        """The sheet's cells that hold no value though they are not empty. Refuses a sheet that is too large."""
        sheet, parser = _Sheet(self._lengths), expat.ParserCreate()
        parser.CharacterDataHandler, parser.buffer_text = sheet.text, True
        self._parse(self._sheets[name], sheet.start, parser)
        sizes.check_unpacked(sheet.characters, self._packed)
        return sheet.faults

    def _text_lengths(self) -> list[int]:
        """The length of each shared text, with its markup."""
        parser, starts = expat.ParserCreate(), []
        if (member := self._members.get("xl/sharedstrings.xml")) is None:
            return []

        def start(tag: str, attributes: dict[str, str]) -> None:
            if _local(tag) == "si":
                starts.append(parser.CurrentByteIndex)
            elif _local(tag) == "sst":
                _check_cells(int(attributes.get("uniqueCount", 0)))

        self._parse(member, start, parser)
        return [end - first for first, end in pairwise([*starts, self._archive.getinfo(member).file_size])]

    def _found(self, member: str, wanted: str) -> list[dict[str, str]]:
        found = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            if _local(tag) == wanted:
                found.append({_local(name): value for name, value in attributes.items()})

        self._parse(member, start, expat.ParserCreate())
        return found

    def _parse(self, member: str, start: _Start, parser: expat.XMLParserType) -> None:
        parser.StartElementHandler = start
        with self._archive.open(self._members[member.casefold()]) as stream:
            while block := stream.read(1 << 20):
                parser.Parse(block)
        parser.Parse(b"", True)


class _Sheet:
    """Follows the elements of one sheet."""

    def __init__(self, lengths: list[int]) -> None:
        self.faults: Faults = {}
        self.characters = 0
        self._lengths, self._tag, self._kind = lengths, "", ""
        self._row = self._column = self._rows = self._columns = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tag = tag = _local(tag)
        if tag == "c":
            self._kind = attributes.get("t", "")
            self._column += 1
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                self._row, self._column = int(place[len(letters) :]), _column_number(letters)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "f" and self._kind != "str":  # a formula may give an empty text
            self.faults[self._row, self._column] = "=formula never calculated"
        if tag in ("v", "is", "f") and (self._row > self._rows or self._column > self._columns):
            self._rows, self._columns = max(self._row, self._rows), max(self._column, self._columns)
            _check_cells(self._rows * self._columns)

    def text(self, text: str) -> None:
        if self._tag != "v" or text.isspace():
            return
        if self._kind == "e":
            self.faults[self._row, self._column] = text
            return
        if self._kind == "s":
            self.characters += self._lengths[int(text)]
        self.faults.pop((self._row, self._column), None)


def _check_cells(count: int) -> None:
    if count > sizes.MOST_SHEET_CELLS:
        raise DataError(
            f"a sheet spans more than the limit of {sizes.MOST_SHEET_CELLS:,} cells; delete stray cells far from the "
            "table, or save it as CSV"
        )


@lru_cache(1024)
def _local(name: str) -> str:
    return name.rpartition(":")[2]


@lru_cache(1 << 15)
def _column_number(letters: str) -> int:
    return sum((int(letter, 36) - 9) * 26**place for place, letter in enumerate(reversed(letters[:8])))
