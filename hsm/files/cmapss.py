"""NASA's C-MAPSS format (Saxena, Goebel, Simon & Eklund 2008): 26 columns of numbers and no header."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice

from hsm.files.cells import is_number
from hsm.files.layout import Header

SETTINGS = [f"setting_{i}" for i in range(1, 4)]
SENSORS = [f"sensor_{i}" for i in range(1, 22)]
HEADER = Header(["unit", "cycle", *SETTINGS, *SENSORS], " ", line=0)


def is_cmapss(lines: Iterable[str]) -> bool:
    """Whether the text opens with 26 numbers, and its rows with two counts, as those of a wide table would not."""
    rows = list(islice(filter(None, map(str.split, lines)), 20))
    if not rows or len(rows[0]) != len(HEADER.names) or not all(map(is_number, rows[0])):
        return False
    return all(re.fullmatch(r"[1-9][0-9]*", cell) for row in rows for cell in row[:2])
