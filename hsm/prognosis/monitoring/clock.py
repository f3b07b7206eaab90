"""Stamps: times that mean the same in every file, though a fleet's ages may count from its own first rows."""

from __future__ import annotations

from enum import StrEnum
from typing import Any

import numpy as np

from hsm.core.fleet import Fleet

_DAY = 86_400_000  # milliseconds
_DIGITS = 14  # that survive taking the origin off a number and putting it back


class Clock(StrEnum):
    AGES = "ages"
    DATES = "dates"
    NUMBERS = "numbers that count from each unit's first"

    @classmethod
    def of(cls, fleet: Fleet) -> Clock:
        return cls.AGES if fleet.origins is None else cls.DATES if fleet.origins.dtype.kind == "M" else cls.NUMBERS

    def stamps(self, fleet: Fleet) -> np.ndarray:
        if fleet.origins is None:
            return fleet.time
        origins = fleet.origins[fleet.unit]
        if self is Clock.DATES:
            # The offset is no whole number of microseconds, so that no real date lies on the edge between two stamps.
            return np.floor(origins.astype("datetime64[us]").astype(float) / 1000 + fleet.time * _DAY + 0.4995)
        return np.array([float(f"{number:.{_DIGITS}g}") for number in origins + fleet.time])

    def ages(self, stamps: Any, origin: float | None) -> Any:
        return (stamps - (origin or 0)) / (_DAY if self is Clock.DATES else 1)

    def dates(self, stamps: np.ndarray) -> np.ndarray | None:
        return stamps.astype("datetime64[ms]") if self is Clock.DATES else None

    def shown(self, stamp: float) -> str:
        if self is Clock.DATES:
            return str(np.datetime_as_string(np.datetime64(int(stamp), "ms"), "auto"))
        return f"time {stamp:.{_DIGITS}g}"
