"""Put a forecast on the calendar, when the readings had dates."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

_MICROSECONDS = 86_400_000_000  # in a day
_FARTHEST = 2_500_000  # days; later dates have no year of four digits


def date_columns(origins: np.ndarray | None, columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The date of the last reading, and of each quantile of failure. One past the horizon has no date.

    They are whole days if all the last readings are, and else whole seconds.
    """
    if origins is None or origins.dtype.kind != "M":
        return {}

    def after(days: np.ndarray) -> np.ndarray:
        lapse = (np.where(days < _FARTHEST, days, 0) * _MICROSECONDS).round().astype("timedelta64[us]")
        nearest_second = (origins + lapse + np.timedelta64(500, "ms")).astype("datetime64[s]")
        return np.where(days < _FARTHEST, nearest_second, np.datetime64("NaT", "s"))

    last = after(columns["time"])
    step = "D" if (last == last.astype("datetime64[D]"))[~np.isnat(last)].all() else "s"
    dates = {f"date_{level}": after(columns["time"] + columns[f"rul_{level}"]) for level in ("q05", "q50", "q95")}
    return {"date": last} | {name: d.astype(f"datetime64[{step}]").astype(last.dtype) for name, d in dates.items()}
