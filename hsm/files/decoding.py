"""From a file's bytes to its text."""

from __future__ import annotations

import codecs
import gzip
import re
import warnings
import zlib
from pathlib import Path

import charset_normalizer

from hsm.core.errors import DataError, HsmWarning

_BYTE_ORDER_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "a netCDF or HDF5 file",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5"]
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_text(path: Path) -> str:
    """The text of a plain or gzipped file, with every line ending in a line feed. The file's name plays no part."""
    content = _read_bytes(path)
    for signature, kind in _BINARY_FORMATS.items():
        if content.startswith(signature):
            raise DataError(f"this is {kind}, not a text table; save the table as CSV")
    encoding = _unicode_encoding(content)
    if _CONTROL_CHARACTER.search(content.decode(encoding or "latin-1", errors="replace")):
        raise DataError("this is a binary file, not a text table; save the table as CSV")
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or _is_mostly_utf8(content):
            row = content[: error.start].decode(encoding or "utf-8", errors="replace").count("\n") + 1
            raise DataError(f"row {row} is not {encoding or 'utf-8'} like the rest; save the file as UTF-8") from None
        text = _from_code_page(content, path)
    # Joined files have byte-order marks inside, and old DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise DataError("this is a folder, not a file")
    try:
        content = path.read_bytes()
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except FileNotFoundError:
        raise DataError("no such file") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise DataError("the gzip file is damaged or cut short") from None
    except OSError as error:
        raise DataError(f"cannot read the file: {error.strerror}") from None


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


def _non_ascii_words(content: bytes) -> list[bytes]:
    return [word for word in dict.fromkeys(re.split(rb'[\r\n\t,;"]', content)) if not word.isascii()]


def _is_mostly_utf8(content: bytes) -> bool:
    """In a file of mixed encodings, one unit's name could be read in two spellings, and so as two units."""
    words = _non_ascii_words(content)
    return sum(word.decode(errors="ignore").encode() == word for word in words) >= len(words) / 2


def _from_code_page(content: bytes, path: Path) -> str:
    """Decode by the likeliest code page. They all agree on digits, so a wrong guess can only misspell a name."""
    words = _non_ascii_words(content)
    # A few accents among plain letters are too little to detect a language from, and nearly always Western.
    has_other_script = any(re.search(rb"[\x80-\xff]{3}", word) for word in words)
    guess = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    encoding = guess.encoding if guess and has_other_script else "cp1252"
    example = words[0].decode(encoding, errors="replace")
    warnings.warn(
        f"{path} is not UTF-8 and was read as {encoding}; if {example!r} is misspelled, save the file as UTF-8",
        HsmWarning,
        stacklevel=4,
    )
    return content.decode(encoding, errors="backslashreplace")
