"""Tables out: CSV in which a name stays text, whether a spreadsheet or a terminal shows it."""

from __future__ import annotations

import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hsm.files.atomic import replacing

if TYPE_CHECKING:
    import pandas as pd


def write_table(table: pd.DataFrame, out: Path | None) -> None:
    """Write CSV in UTF-8, without the index: to standard output, or to a file that is replaced whole or not at all."""
    if out is None:
        if isinstance(sys.stdout, io.TextIOWrapper):  # the locale's encoding may lack a letter of a unit's name
            sys.stdout.reconfigure(encoding="utf-8")
        table.to_csv(sys.stdout, index=False)
        return
    with replacing(out) as temporary:
        table.to_csv(temporary, index=False)
