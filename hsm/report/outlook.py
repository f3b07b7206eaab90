"""What a fit says of some units: where each stands and, for the most urgent, its past and future states."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from hsm.core.fleet import Fleet
from hsm.prognosis.beliefs import conformed
from hsm.prognosis.fit import Fit
from hsm.prognosis.forecast import Forecast, forecast
from hsm.report.urgency import Standing, by_urgency

_DRAWS_FOR_FANS = 1024


@dataclass(frozen=True)
class Course:
    """One unit's `past` and `future`, in the layout of `Fit.states`. A unit that is not running has no future."""

    standing: Standing
    readings: Fleet
    past: pd.DataFrame
    future: pd.DataFrame


@dataclass(frozen=True)
class Outlook:
    fleet: Fleet
    forecast: Forecast
    can_fail: bool
    standings: list[Standing]
    courses: list[Course]

    @classmethod
    def of(cls, fit: Fit, fleet: Fleet | None, horizon: float | None, seed: int, most: int) -> Outlook:
        """States and fans cost more than lives do, so only the `most` most urgent units get them."""
        fleet = fit.fleet if fleet is None else conformed(fleet, fit.fleet)
        span = float(max(fit.fleet.time.max(), fleet.time.max())) or 1.0
        if fit.can_fail:
            predicted = fit.predict(fleet, horizon=horizon, seed=seed)
        else:
            predicted = forecast(fit._program, fit._saved.posterior, fleet, horizon, None, _DRAWS_FOR_FANS, seed)
        standings = by_urgency(predicted, fleet.failed)
        states = fit.states(fleet.select(standing.unit for standing in standings[:most]), seed=seed)

        def course(standing: Standing) -> Course:
            past = states[(states["unit"] == standing.unit) & (states["time"] <= standing.age)]
            ahead = standing.look_ahead(span) if fit.can_fail else horizon or span / 2
            future = predicted.fan(standing.unit, ahead) if standing.status == "running" else past[:0]
            return Course(standing, fleet.select([standing.unit]), past, future)

        return cls(fleet, predicted, fit.can_fail, standings, [course(standing) for standing in standings[:most]])
