"""From a file's bytes to its lines of text."""

from __future__ import annotations

import codecs
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import charset_normalizer

from hsm.core.errors import DataError, HsmWarning
from hsm.files import sizes

_BYTE_ORDER_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old xls spreadsheet or one with a password",
    b"\x89HDF": "a netCDF or HDF5 file",
    b"%PDF": "a PDF file",
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5"]
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_NON_ASCII_WORD = re.compile(rb'(?<![^\r\n\t,;"])[^\r\n\t,;"\x80-\xff]*+[\x80-\xff][^\r\n\t,;"]{0,200}')
_BLOCK = 1 << 20


class Text(NamedTuple):
    """Bytes that are known to be text. They are decoded as they are read, so a large file is never held twice."""

    content: bytes
    encoding: str

    def lines(self) -> Iterator[str]:
        """Each line, without its ending."""
        rest = ""
        for block in _blocks(self.content, self.encoding, "backslashreplace"):
            # Joined files have byte-order marks inside, and old DOS programs end a file with Ctrl-Z.
            *lines, rest = (rest + block.replace("\ufeff", "")).split("\n")
            if max(len(rest), len(lines[0]) if lines else 0) > sizes.LONGEST_LINE:
                raise DataError(f"a line is longer than the limit of {sizes.LONGEST_LINE:,} characters")
            yield from lines
        yield rest.rstrip("\x1a")

    @property
    def line_count(self) -> int:
        return max(self.content.count(b"\n"), self.content.count(b"\r"))


def decode(content: bytes, source: str) -> Text:
    """Find the encoding. `source` is named in the warning if it has to be guessed."""
    for signature, kind in _BINARY_FORMATS.items():
        if content.startswith(signature):
            raise DataError(f"this is {kind}, not a table that hsm reads; save the table as CSV, xlsx or Parquet")
    encoding = _unicode_encoding(content)
    _refuse_binary(content, encoding or "latin-1")
    if _decodes(content, encoding or "utf-8"):
        return Text(content, encoding or "utf-8")
    words = list(dict.fromkeys(match[0] for match in islice(_NON_ASCII_WORD.finditer(content), 1_000_000)))
    if encoding or _is_mostly_utf8(words):
        row = _row_of(re.compile("\ufffd"), content, encoding or "utf-8")
        raise DataError(f"row {row} is not {encoding or 'utf-8'} like the rest; save the file as UTF-8")
    return Text(content, _code_page(words[:1000], source))


def _blocks(content: bytes, encoding: str, errors: str) -> Iterator[str]:
    """The text in pieces, with every line ending in a line feed."""
    stream = io.TextIOWrapper(io.BytesIO(content), encoding, errors)
    return iter(lambda: stream.read(_BLOCK), "")


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        return all(_blocks(content, encoding, "strict"))
    except UnicodeError:
        return False


def _row_of(pattern: re.Pattern[str], content: bytes, encoding: str) -> int | None:
    row = 1
    for block in _blocks(content, encoding, "replace"):
        if found := pattern.search(block):
            return row + block.count("\n", 0, found.start())
        row += block.count("\n")
    return None


def _refuse_binary(content: bytes, encoding: str) -> None:
    row = _row_of(_CONTROL_CHARACTER, content, encoding)
    if row == 1:
        raise DataError("this is a binary file, not a text table; save the table as CSV")
    if row:
        raise DataError(f"row {row} holds a control character such as NUL; remove it, or save the table again as CSV")


def _unicode_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or UTF-16 where digits and commas leave every other byte zero."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None


def _is_mostly_utf8(words: list[bytes]) -> bool:
    """In a file of mixed encodings, one unit's name could be read in two spellings, and so as two units."""
    return sum(word.decode(errors="ignore").encode() == word for word in words) >= len(words) / 2


def _code_page(words: list[bytes], source: str) -> str:
    """The likeliest code page. They all agree on digits, so a wrong guess can only misspell a name."""
    # A few accents among plain letters are too little to detect a language from, and nearly always Western.
    has_other_script = any(re.search(rb"[\x80-\xff]{3}", word) for word in words)
    guess = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    encoding = guess.encoding if guess and has_other_script else "cp1252"
    example = words[0].decode(encoding, errors="replace")
    warnings.warn(
        f"{source} is not UTF-8 and was read as {encoding}; if {example!r} is misspelled, save the file as UTF-8",
        HsmWarning,
        stacklevel=7,
    )
    return encoding
