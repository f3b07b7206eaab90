"""Read a table of future inputs."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from hsm.files.cells import parse_numbers
from hsm.files.decoding import read_text
from hsm.files.layout import find_header, read_cells
from hsm.files.tables import naming


def read_schedule(path: Path) -> pd.DataFrame:
    """The columns `time`, perhaps `unit`, and one for each input that changes."""
    with naming(path):
        lines = read_text(path).split("\n")
        header = find_header(lines, lambda names: 2 * any(name.strip().lower() == "time" for name in names))
        table = read_cells(lines, header)
        table = table.rename(columns={name: name.lower() for name in table if name.lower() in ("unit", "time")})
        numeric = [name for name in table if name != "unit"]
        numbers = parse_numbers([table[name] for name in numeric], header.delimiter, None)
        return table.assign(**dict(zip(numeric, numbers, strict=True)))
