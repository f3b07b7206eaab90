"""From a path to a table of text, by the reader that the content calls for. The file's name plays no part."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from hsm.core.errors import DataError
from hsm.files.decoding import decode
from hsm.files.delimited import read_delimited
from hsm.files.layout import CountRoles, Table
from hsm.files.parquet import read_parquet
from hsm.files.unpacking import read_bytes, source_name
from hsm.files.workbooks import read_workbook


def read_table(path: str | os.PathLike[str], count_roles: CountRoles, sheet: str | None = None) -> Table:
    content, gzipped = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        table = read_workbook(content, count_roles, sheet)
    elif re.match(rb"PAR1(?![\w,;\t |])", content):  # and not a heading such as PAR1 or PAR12
        table = read_parquet(content)
    else:
        table = read_delimited(decode(content, source_name(path)), count_roles)
    if gzipped:
        table.account["format"] += ", gzipped"
    return table


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise type(error)(f"{source_name(path)}: {error}") from None
