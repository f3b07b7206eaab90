"""The fit of a model that forecasts by a recipe of its own. It answers the calls that any other fit does."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hsm.core.errors import DataError, HsmWarning, ModelError
from hsm.core.fleet import Fleet, is_last
from hsm.core.runtime import stack
from hsm.files.fits import Saved
from hsm.inference.posterior import Posterior
from hsm.models.built_in import BuiltIn
from hsm.models.catalogue import describe
from hsm.models.empirical import Forecaster, Record
from hsm.prognosis.beliefs import conformed
from hsm.prognosis.fit import Fit
from hsm.prognosis.forecast import Forecast
from hsm.prognosis.forecasting import FAN_PATHS, FAN_TIMES, Request, batches, can_keep, gathered
from hsm.prognosis.quantities import table
from hsm.prognosis.tallies import Tally, check_request, horizons_for
from hsm.prognosis.thresholds import receding, with_threshold

METHOD = "empirical"


def fit_empirical(model: BuiltIn, fleet: Fleet, threshold: float | None) -> Fit:
    model = with_threshold(model, fleet, threshold)  # type: ignore[assignment]
    if cause := len(fleet.sensors) == 1 and receding(model, fleet):
        raise DataError(cause)
    model = replace(model, scales=None).scaled_to(fleet)
    forecaster = _forecaster(model)
    facts = xr.Dataset({name: (("chain", "draw"), [[float(value)]]) for name, value in forecaster.facts.items()})
    groups = {"posterior": facts.assign_coords(chain=[0], draw=[0])}
    notes = (str(model.approximation),), forecaster.warnings
    posterior = Posterior(groups, METHOD, "none", {}, forecaster.reason, {}, *notes)
    for warning in posterior.warnings:
        warnings.warn(warning, HsmWarning, stacklevel=3)
    return EmpiricalFit(
        Saved(describe(model) | {"parameters": [], "likelihood": "nothing"}, None, fleet, posterior), model
    )


class EmpiricalFit(Fit):
    """Its summary holds the settings that it learned, and its `states` follow from the readings until each row."""

    @property
    def can_fail(self) -> bool:
        return self._forecaster.can_fail

    def with_threshold(self, threshold: float) -> Fit:
        """The choices and intervals depend on the threshold, so they are learned again."""
        return fit_empirical(self._built_in, self.fleet, threshold)

    def states(
        self, fleet: Fleet | None = None, *, lag: int | None = None, draws: int = 512, seed: int = 0
    ) -> pd.DataFrame:
        if lag:
            raise ModelError(f"{self.model_name} has no smoother, so it takes no lag")
        units = self._units(fleet)

        def of_unit(name: str, record: Record) -> pd.DataFrame:
            if not len(record.times):
                return self._table(
                    name, np.zeros(1), {"wear": self._forecaster.futures(record, draws).wear(np.zeros(1))}
                )
            return self._table(name, record.times, {**self._forecaster.past(record, draws)})

        return pd.concat(map(of_unit, units.units, Record.each_of(units)), ignore_index=True)

    @property
    def _state_names(self) -> tuple[str, ...]:
        return ("wear",)

    def _units(self, fleet: Fleet | None) -> Fleet:
        return self.fleet if fleet is None else conformed(fleet, self.fleet)

    def _forecast(self, fleet: Fleet | None, request: Request) -> Forecast:
        units, (horizon, inputs, draws, _, workers) = self._units(fleet), request
        check_request(horizon, draws, len(units))
        if inputs is not None and len(inputs):
            raise ModelError(f"{self.model_name} reads no inputs, so it takes no future ones")
        records, keeps_draws, notes = Record.each_of(units), can_keep(units, draws), {}
        ages = np.where(units.failed, units.time[is_last(units.unit)], [record.age for record in records])
        is_over = units.failed | [self._is_past(record) for record in records]
        horizons, forecaster = horizons_for(horizon, max(self.fleet.time.max(), ages.max())), self._forecaster

        def future(record: Record, is_over: bool) -> tuple[np.ndarray, str | None]:
            found = None if is_over else forecaster.futures(record, draws)
            return (found.lives, found.note) if found else (np.zeros(draws), None)

        def job(some: list[tuple[Record, bool]]) -> tuple[Any, ...]:
            lives, own_notes = zip(*(future(*unit) for unit in some), strict=True)
            return stack(Tally.of(own, horizons) for own in lives), np.stack(lives) if keeps_draws else None, own_notes

        def results() -> Iterator[tuple[Tally, np.ndarray | None]]:
            done = workers(job, ([(records[unit], is_over[unit]) for unit in some] for some in batches(len(units))))
            for some, (tally, lives, own_notes) in zip(batches(len(units)), done, strict=True):
                notes.update({units.units[unit]: note for unit, note in zip(some, own_notes, strict=True) if note})
                yield tally, lives

        def fan(unit: int, ahead: float) -> pd.DataFrame:
            times = ages[unit] + np.linspace(0, ahead, FAN_TIMES + 1)[1:]
            wear = forecaster.futures(records[unit], FAN_PATHS).wear(times)
            return self._table(units.units[unit], times, {"wear": wear})

        found = gathered(units, ages, horizons, results(), lambda unit: future(records[unit], is_over[unit])[0], fan)
        return replace(found, notes=notes)

    def _is_past(self, record: Record) -> bool:
        threshold, sign = self._built_in.options["threshold"], self._saved.model["scales"]["sign"]
        return threshold is not None and bool((sign * (record.values[-1:] - threshold) >= 0).any())

    def _table(self, unit: str, times: np.ndarray, draws: dict[str, np.ndarray]) -> pd.DataFrame:
        draws[f"reading:{self.fleet.sensors[0]}"] = draws["wear"]
        if (threshold := self._built_in.options["threshold"]) is not None:
            side = "above" if self._saved.model["scales"]["sign"] > 0 else "below"
            draws[f"{side}:wear"] = np.full(len(times), float(threshold))
        return table(unit, times, draws)

    @property
    def _built_in(self) -> BuiltIn:
        model = self._known_model
        if not isinstance(model, BuiltIn):
            raise ModelError(f"the fit is of the built-in model {self.model_name!r}, not of a function")
        return model

    @functools.cached_property
    def _forecaster(self) -> Forecaster:
        return _forecaster(self._built_in)


def with_belief(fit: object, who_works: str) -> Fit:
    """A fit that has a belief about each unit's state, and a failure rule."""
    if not isinstance(fit, Fit):
        raise DataError(f"expected a Fit, from hsm.fit or hsm.load, not {type(fit).__name__}")
    if isinstance(fit, EmpiricalFit):
        raise ModelError(f"{who_works} from a state-space model's belief, and {fit.model_name} has none; fit another")
    if not fit.can_fail:
        raise ModelError(f"the model has no failure rule, and {who_works} from one. Give a threshold (--threshold)")
    return fit


def _forecaster(model: BuiltIn) -> Forecaster:
    assert model.forecaster is not None
    return model.forecaster(model.options, model.scales or {})
