"""The bytes of a file or of standard input, out of their gzip wrapping if they have one."""

from __future__ import annotations

import gzip
import io
import os
import sys
import zlib
from pathlib import Path
from typing import IO

from hsm.core.errors import DataError
from hsm.files.sizes import check_bytes, check_unpacked

_BLOCK = 1 << 22


def source_name(path: str | os.PathLike[str]) -> str:
    """What messages call the source."""
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def read_bytes(path: str | os.PathLike[str]) -> tuple[bytes, bool]:
    """The content, and whether it was gzipped."""
    try:
        content = _standard_input() if os.fspath(path) == "-" else _file(Path(path))
    except FileNotFoundError:
        raise DataError("no such file") from None
    except OSError as error:
        raise DataError(f"cannot read the file: {error.strerror or error}") from None
    return (_gunzipped(content), True) if content.startswith(b"\x1f\x8b") else (content, False)


def _standard_input() -> bytes:
    if sys.stdin is None:
        raise DataError("it is closed")
    return _drained(sys.stdin.buffer) if hasattr(sys.stdin, "buffer") else sys.stdin.read().encode()


def _file(path: Path) -> bytes:
    if path.is_dir():
        raise DataError("this is a folder, not a file")
    check_bytes(path.stat().st_size)
    with path.open("rb") as stream:
        return _drained(stream)


def _drained(stream: IO[bytes]) -> bytes:
    """A pipe does not tell its size beforehand."""
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        check_bytes(content.tell() + len(block))
        content.write(block)
    return content.getvalue()


def _gunzipped(content: bytes) -> bytes:
    """Measured before it is kept, since the size that a gzip file declares need not be true."""
    try:
        with gzip.open(packed := io.BytesIO(content)) as stream:
            while stream.read(_BLOCK):
                check_unpacked(stream.tell(), packed.tell())
            size = stream.tell()
            stream.seek(0)
            return stream.read(size)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise DataError("the gzip file is damaged or cut short") from None
