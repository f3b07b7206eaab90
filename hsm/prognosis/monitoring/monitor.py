"""The monitor that users hold: its settings, its updates as transactions, and its table."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from hsm.core.chunks import together
from hsm.core.display import as_html
from hsm.core.errors import DataError, HsmWarning
from hsm.core.fleet import Fleet, natural_order
from hsm.core.runtime import in_parallel
from hsm.core.steps import usual_gap
from hsm.core.version import __version__
from hsm.files.atomic import replacing
from hsm.files.monitor_state import MonitorState, Standing
from hsm.prognosis.beliefs import conformed
from hsm.prognosis.calendar import date_columns
from hsm.prognosis.empirical import with_belief
from hsm.prognosis.fit import Fit
from hsm.prognosis.monitoring.arrivals import Arrival, arrivals
from hsm.prognosis.monitoring.clock import Clock
from hsm.prognosis.monitoring.intake import Intake
from hsm.prognosis.monitoring.watch import Watch
from hsm.prognosis.novelty import novelty
from hsm.prognosis.tallies import Tally, check_request


class Monitor:
    """Keeps each unit's forecast up to date from its new readings alone, and raises alarms.

    A unit is known by its name, and only from the readings that the monitor has been sent, so send its history first.
    Readings do not update the fit's parameters.

    Args:
        fit: Of a state-space model with a failure rule.
        state: The file that holds all that it knows, which is made if need be. Each update changes it whole or not at
            all, and waits for any other run that has it. By default the state lasts as long as the monitor.
        risk_limit: The chance of failing `within` that time above which a unit has a `risk_alarm`.
        within: By default, the usual gap between the fitted readings.
        horizon: As for `Fit.predict`. By default each unit has its own.
        new_fit: Whether to take over a state that another fit made, by filtering its readings again.
        seed: The same seed and updates give the same table.
    """

    def __init__(
        self,
        fit: Fit,
        state: str | os.PathLike[str] | None = None,
        *,
        risk_limit: float = 0.05,
        within: float | None = None,
        horizon: float | None = None,
        new_fit: bool = False,
        seed: int = 0,
    ) -> None:
        self._fit, self._risk_limit, self._new_fit = with_belief(fit, "a monitor works"), risk_limit, new_fit
        self._name = "the state" if state is None else os.fspath(state)
        self._file = None if state is None else Path(state).resolve()
        within = usual_gap(fit.fleet) if within is None else within
        check_request(horizon)
        if not (0 <= risk_limit <= 1 and 0 < within < np.inf):
            raise DataError(f"the risk limit must be from 0 to 1 within a positive time, not {risk_limit} in {within}")
        self._watch = Watch(fit, horizon, within, seed)
        self._settings: dict[str, Any] = {
            "columns": [[*fit.fleet.sensors], [*fit.fleet.inputs]],
            "fit": fit._fingerprint,
            "beliefs": [__version__, fit._program.identity, float(within), float(horizon or 0), int(seed)],
        }
        self._width = len(fit.fleet.sensors) + len(fit.fleet.inputs)
        self._state = MonitorState(state, self._width)
        try:
            with self._state.transaction():
                self._check(self._state.settings())
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Monitor under {self._fit.model_name}, with its state in {self._name}>"

    def _repr_html_(self) -> str:
        return as_html(f"Monitor under {self._fit.model_name}", self.summary(), index=False)

    def update(self, readings: Fleet | None = None, *, replaced: str | Iterable[str] = ()) -> pd.DataFrame:
        """Take in readings, and give the `summary`.

        One that was sent before changes nothing. For a late one, its unit's record is filtered again. Any that cannot
        belong to its unit is left out, with a warning that names it.

        Args:
            readings: Of any units, in any order.
            replaced: The units that have a new part, whose life starts anew with these readings.
        """
        fleet = None if readings is None else conformed(readings, self._fit.fleet)
        names = replaced if isinstance(replaced, Iterable) and not isinstance(replaced, str) else [replaced]
        with self._state.transaction():
            told = self._updated(fleet, {*map(str, names)})
            table = self._table()
        for warning in told:
            warnings.warn(warning, HsmWarning, stacklevel=2)
        return table

    def summary(self) -> pd.DataFrame:
        """A row for every known unit, with the columns of `Forecast.summary` and four more.

        `risk` is the chance of failing within the monitor's time, and `risk_alarm` whether that is over its limit.
        `reading_alarm` is whether the unit's latest readings held an implausible one, and `last_implausible` the age
        at its last such reading, or empty.
        """
        return self.update()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a copy of the state, which another monitor can open."""
        if self._file and Path(path).resolve() == self._file:  # every update is in it already
            return
        with replacing(path) as draft:
            self._state.copy_to(draft)

    def close(self) -> None:
        """Let go of the file. Every update is in it already."""
        self._state.close()

    def _check(self, stored: dict[str, Any]) -> None:
        if stored.get("columns", self._settings["columns"]) != self._settings["columns"]:
            raise DataError(f"{self._name}: holds the sensors and inputs {stored['columns']}, which are not this fit's")
        if stored.get("fit", self._settings["fit"]) != self._settings["fit"] and not self._new_fit:
            raise DataError(
                f"{self._name}: was made with another fit or threshold. Give that one, or add --new-fit to filter its "
                "readings again under this one"
            )

    def _updated(self, fleet: Fleet | None, replaced: set[str]) -> list[str]:
        """Gives the warnings."""
        state, stored, sent = self._state, self._state.settings(), arrivals(fleet) if fleet else {}
        self._check(stored)
        clock = Clock(stored.get("clock", Clock.of(fleet) if fleet else Clock.AGES))
        if fleet and Clock.of(fleet) != clock:
            raise DataError(f"{self._name}: its times are {clock}, but those of these readings are {Clock.of(fleet)}")
        if unknown := [name for name in replaced if name not in sent and not state.standing(name)]:
            raise DataError(f"the unit {min(unknown)!r} is said to be replaced, but the monitor does not know it")
        is_stale = any(stored.get(name) != value for name, value in self._settings.items())
        stale = {standing.unit for standing in state.standings()} if is_stale else set()
        if is_stale and (fleet or stale):
            state.keep_settings(**self._settings, clock=clock)

        def of_unit(name: str) -> tuple[list[str], Fleet | None]:
            before, arrival = state.standing(name), sent.get(name) or Arrival.of_nothing(self._width)
            unit = Intake(state, clock, len(self._fit.fleet.sensors), before or Standing(name))
            if name in stale:
                state.keep_belief(name, None)
            fresh = unit.take_in(arrival, is_new_part=name in replaced and unit.start_anew(arrival.entries))
            if len(fresh.stamp) or name in stale or unit.standing != before:
                fresh = self._watch.update(unit, fresh)
                state.keep_standing(unit.standing)
            ages = clock.ages(fresh.stamp, unit.standing.origin)
            return unit.warnings, self._watch.as_fleet(name, ages, fresh.cells) if len(ages) else None

        results = in_parallel(of_unit, sorted({*sent, *replaced, *stale}, key=natural_order))
        taken = [fresh for _, fresh in results if fresh]
        for name, note in (novelty(together(taken), self._fit.fleet) if taken else {}).items():
            if (standing := state.standing(name)) and not standing.note:
                state.keep_standing(standing._replace(note=note))
        return [warning for own, _ in results for warning in own]

    def _table(self) -> pd.DataFrame:
        standings = sorted(self._state.standings(), key=lambda standing: natural_order(standing.unit))
        known = dict(
            zip(Standing._fields, np.array(standings, object).reshape(-1, len(Standing._fields)).T, strict=True)
        )
        columns = {"unit": known["unit"]} | {name: known[name].astype(float) for name in ("time", *Tally._fields[:-1])}
        clock, risk = Clock(self._state.settings().get("clock", Clock.AGES)), known["risk"].astype(float)
        columns |= date_columns(clock.dates(known["origin"].astype(float)), columns)
        columns |= {
            "risk": risk,
            "risk_alarm": risk > self._risk_limit,
            "reading_alarm": known["reading_alarm"].astype(bool),
            "last_implausible": known["last_implausible"].astype(float),
        }
        return pd.DataFrame(columns | ({"note": known["note"]} if any(known["note"]) else {}))
