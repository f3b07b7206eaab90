"""Say how a file was read and what is odd in it, before anything is fitted."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hsm.core.display import printable
from hsm.core.fleet import Fleet
from hsm.files.oddities import Oddity, find_oddities
from hsm.files.request import Request
from hsm.files.roles import listed
from hsm.files.sources import naming
from hsm.files.tables import read_with_account


@dataclass(frozen=True, eq=False, repr=False)
class DataReport:
    """What `hsm.inspect` found. Print it to see it all.

    Attributes:
        fleet: The fleet that `hsm.read_fleet` gives.
        how: In words, by topic: the format, the layout, the columns' roles, and what the fleet holds.
        oddities: Each has a `kind`, a `text`, and the `units` that show it.
    """

    fleet: Fleet
    how: Mapping[str, str]
    oddities: tuple[Oddity, ...]

    def tidy(self) -> pd.DataFrame:
        """The sorted long table, with ages for times. A single sensor is called `value`."""
        frame, (sensor, *others) = self.fleet.to_frame(), self.fleet.sensors
        return frame if others or "value" in frame else frame.rename(columns={sensor: "value"})

    def __repr__(self) -> str:
        lines = [f"{topic + ':':<10}{text}" for topic, text in self.how.items()]
        odd = [f"  {oddity.kind}: {oddity.text}" for oddity in self.oddities]
        return "\n".join(map(printable, [*lines, "", "Odd:" if odd else "Nothing odd was found.", *odd]))


def inspect(path: str | os.PathLike[str], **options: Any) -> DataReport:
    """Read a table as `hsm.read_fleet` does, with the same `options`, and say how it was read and what is odd in it."""
    with naming(path):
        fleet, how = read_with_account(path, Request(**options))
    how["time"] += f", {_clock(fleet)}"
    return DataReport(fleet, how | _contents(fleet), find_oddities(fleet))


def _clock(fleet: Fleet) -> str:
    if fleet.origins is None:
        return "as ages"
    if not fleet.read_options["dates"]:
        return "counted from each unit's first row"
    return f"as dates from {pd.Timestamp(fleet.origins.min())} on, counted in days from each unit's first row"


def _contents(fleet: Fleet) -> dict[str, str]:
    counts = np.bincount(fleet.unit)
    contents = {
        "units": f"{len(fleet):,}, of which {fleet.failed.sum():,} failed: {listed(fleet.units, 5)}",
        "rows": f"{len(fleet.time):,}, or {_span(counts)} a unit",
        "ages": _span(fleet.time),
    }
    return contents | ({"readings": _span(fleet.values)} if len(fleet.sensors) == 1 else {})


def _span(numbers: np.ndarray) -> str:
    least, most = np.fmin.reduce(numbers, axis=None), np.fmax.reduce(numbers, axis=None)
    return "none" if np.isnan(least) else f"{least:.10g}" + (f" to {most:.10g}" if most > least else "")
