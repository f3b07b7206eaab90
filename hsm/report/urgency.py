"""How each unit stands, in numbers and in words, most urgent first."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hsm.prognosis.forecast import Forecast
from hsm.report.wording import number, percent

Status = Literal["running", "past", "failed"]
_ORDER: tuple[Status, ...] = ("running", "past", "failed")


@dataclass(frozen=True)
class Standing:
    """One unit's remaining life. `low`, `median` and `high` are its quantiles, infinite past the horizon."""

    unit: str
    age: float
    status: Status
    low: float
    median: float
    high: float
    horizon: float
    p_past: float
    p_beyond: float
    note: str

    @property
    def life(self) -> str:
        if self.status != "running":
            return "failed" if self.status == "failed" else "past the threshold"
        return f"about {number(self.median)}" if np.isfinite(self.median) else f"more than {number(self.horizon)}"

    @property
    def interval(self) -> str:
        if np.isinf(self.low):
            return "beyond the horizon"
        return f"{number(self.low)} to {number(self.high)}" if np.isfinite(self.high) else f"{number(self.low)} or more"

    @property
    def chances(self) -> list[str]:
        """What the interval leaves unsaid at either end."""
        past = f"{percent(self.p_past)} chance that it is already past the threshold"
        beyond = f"{percent(self.p_beyond)} chance that it outlives the horizon"
        return [text for text, chance in ((past, self.p_past), (beyond, self.p_beyond)) if 0.05 <= chance < 1]

    def look_ahead(self, span: float) -> float:
        """How far to draw the future: past the likely failure, but not so far along a tail that the past vanishes."""
        if np.isfinite(self.median):
            reach = min(1.15 * self.high, max(4 * self.median, span))
        else:
            reach = max(2 * self.low, span) if np.isfinite(self.low) else span
        return min(max(reach, 0.05 * self.age), self.horizon)


def by_urgency(forecast: Forecast, failed: np.ndarray | None = None) -> list[Standing]:
    """Running units by how soon they could fail (the 5% quantile), then those past a threshold, then failed ones."""
    gone = (forecast.remaining_life == 0).mean(axis=1)
    failed = np.zeros(len(gone), bool) if failed is None else failed
    standings = [
        Standing(
            unit=row.unit,
            age=row.time,
            status="failed" if has_failed else "past" if row.rul_q50 == 0 else "running",
            low=row.rul_q05,
            median=row.rul_q50,
            high=row.rul_q95,
            horizon=forecast.horizon,
            p_past=0.0 if has_failed else p_past,
            p_beyond=row.p_beyond_horizon,
            note=forecast.notes.get(row.unit, ""),
        )
        for row, has_failed, p_past in zip(forecast.summary().itertuples(), failed, gone, strict=True)
    ]
    return sorted(standings, key=lambda one: (_ORDER.index(one.status), one.low, one.median, one.p_beyond))
