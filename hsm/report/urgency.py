"""How each unit stands, in numbers and in words, most urgent first."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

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
    p_beyond: float
    note: str
    risk: Callable[[Any], Any]
    """The chance of having failed within some times. It reads the unit's draws, which a large forecast makes again."""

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
        p_past = self.risk(0) if self.low == 0 and self.status != "failed" else 0
        past = f"{percent(p_past)} chance that it is already past the threshold"
        beyond = f"{percent(self.p_beyond)} chance that it outlives the horizon"
        return [text for text, chance in ((past, p_past), (beyond, self.p_beyond)) if 0.05 <= chance < 1]

    def look_ahead(self, span: float) -> float:
        """How far to draw the future: past the likely failure, but not so far along a tail that the past vanishes."""
        if np.isfinite(self.median):
            reach = min(1.15 * self.high, max(4 * self.median, span))
        else:
            reach = max(2 * self.low, span) if np.isfinite(self.low) else span
        return min(max(reach, 0.05 * self.age), self.horizon)


def by_urgency(forecast: Forecast, failed: np.ndarray | None = None) -> list[Standing]:
    """Running units by how soon they could fail (the 5% quantile), then those past a threshold, then failed ones."""
    failed = np.zeros(len(forecast.units), bool) if failed is None else failed
    standings = [
        Standing(
            unit=row.unit,
            age=row.time,
            status="failed" if has_failed else "past" if row.rul_q50 == 0 else "running",
            low=row.rul_q05,
            median=row.rul_q50,
            high=row.rul_q95,
            horizon=forecast.horizon,
            p_beyond=row.p_beyond_horizon,
            note=forecast.notes.get(row.unit, ""),
            risk=partial(_risk, forecast, row.Index),
        )
        for row, has_failed in zip(forecast.summary().itertuples(), failed, strict=True)
    ]
    return sorted(standings, key=lambda one: (_ORDER.index(one.status), one.low, one.median, one.p_beyond))


def most_urgent(standings: Sequence[Standing], count: int) -> list[str]:
    """The first running units' names, and those with no life left only if there are no others."""
    return [one.unit for one in ([one for one in standings if one.status == "running"] or standings)[:count]]


def _risk(forecast: Forecast, unit: int, within: Any) -> Any:
    lives = np.sort(forecast._lives(unit))
    return np.searchsorted(lives, within, side="right") / len(lives)
