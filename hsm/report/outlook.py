"""What a fit says of some units: where each stands and, for the most urgent, its past and future states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from hsm.core.fleet import Fleet
from hsm.prognosis.fit import Fit
from hsm.prognosis.forecast import Forecast
from hsm.prognosis.forecasting import Request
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
    """As the model reads it, which may be as a few signals made from many sensors."""
    forecast: Forecast
    can_fail: bool
    states: tuple[str, ...]
    standings: list[Standing]
    courses: list[Course]

    @classmethod
    def of(cls, fit: Fit, fleet: Fleet | None, horizon: float | None, seed: int, most: int) -> Outlook:
        """States and fans cost more than lives do, so only the `most` most urgent units get them."""
        modelled, can_fail = fit._units(fleet), fit.can_fail
        span = float(max(fit.fleet.time.max(), modelled.time.max())) or 1.0
        if can_fail:
            predicted = fit.predict(fleet, horizon=horizon, seed=seed)
        else:
            predicted = fit._forecast(fleet, Request(horizon, None, _DRAWS_FOR_FANS, seed))
        standings = by_urgency(predicted, modelled.failed)
        history = fit.states(selected(fit, fleet, [standing.unit for standing in standings[:most]]), seed=seed)

        def course(standing: Standing) -> Course:
            past = history[(history["unit"] == standing.unit) & (history["time"] <= standing.age)]
            ahead = standing.look_ahead(span) if can_fail else horizon or span / 2
            future = predicted.fan(standing.unit, ahead) if standing.status == "running" else past[:0]
            return Course(standing, modelled.select([standing.unit]), past, future)

        courses = [course(standing) for standing in standings[:most]]
        return cls(modelled, predicted, can_fail, fit._state_names, standings, courses)


def selected(fit: Fit, fleet: Fleet | None, units: Sequence[str]) -> Fleet:
    """Some units of the fleet that the user gave, or else of the one that was fitted."""
    return (fit.fleet if fleet is None else fleet).select(units)
