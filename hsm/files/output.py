"""Tables out: CSV in which a name stays text, whether a spreadsheet or a terminal shows it."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from hsm.core.display import printable
from hsm.core.errors import DataError
from hsm.files.atomic import replacing

if TYPE_CHECKING:
    import pandas as pd

# A name that has such apostrophes of its own gets one more, so that a reader can always drop the first.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def write_table(table: pd.DataFrame, out: Path | None) -> None:
    """Write CSV in UTF-8, without the index: to standard output, or to a file that is replaced whole or not at all."""
    if out is None:
        _print(table)
        return
    on_terminal = _is_terminal(Path(out))
    with replacing(out) as temporary:
        _write(table, temporary, on_terminal)


def _print(table: pd.DataFrame) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # the locale's encoding may lack a letter of a unit's name
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        _write(table, sys.stdout, sys.stdout.isatty())
        sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`, which is no error to tell of
        raise
    except OSError as error:
        with contextlib.suppress(OSError):
            sys.stdout.close()  # or Python would try the rest again as it exits
        raise DataError(f"cannot write to standard output: {error.strerror or error}") from error


def _is_terminal(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.is_char_device():
            with path.open("ab") as device:
                return device.isatty()
    return False


def _write(table: pd.DataFrame, target: Path | TextIO, on_terminal: bool) -> None:
    """Text that a spreadsheet would run gets an apostrophe and, for a terminal, control codes are spelled out."""
    places = [place for place, kind in enumerate(table.dtypes) if kind.kind in "OU"]
    cells = itertools.chain(table.columns, *(table.iloc[:, place].unique() for place in places))
    texts = {cell: _inert(printable(cell) if on_terminal else cell) for cell in cells if isinstance(cell, str)}
    if changed := {text: inert for text, inert in texts.items() if inert != text}:
        table = table.rename(columns=changed)
        for place in places:
            table.isetitem(place, [changed.get(cell, cell) for cell in table.iloc[:, place]])
    # Some versions of Python leave a lone carriage return unquoted, though it would end the row.
    quoting = csv.QUOTE_NONNUMERIC if any("\r" in text for text in texts.values()) else csv.QUOTE_MINIMAL
    table.to_csv(target, index=False, quoting=quoting, errors="backslashreplace")


def _inert(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
