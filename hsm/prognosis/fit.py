"""A model fitted to a fleet: what users ask for states, forecasts and draws."""

from __future__ import annotations

import functools
import hashlib
import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hsm.core.arviz_versions import container, mixing
from hsm.core.display import as_html, printable
from hsm.core.errors import DataError, HsmWarning, ModelError
from hsm.core.fleet import Fleet
from hsm.core.program import Model, Program, bind
from hsm.core.runtime import take
from hsm.core.simulation import blank_fleet, simulate_on
from hsm.core.workers import Scheduler, workers_of
from hsm.files.fits import Saved, groups_of, write_fit
from hsm.models.built_in import as_modelled
from hsm.prognosis.beliefs import Beliefs, conformed
from hsm.prognosis.forecast import Forecast
from hsm.prognosis.forecasting import Request, forecast
from hsm.prognosis.novelty import novelty
from hsm.prognosis.schedule import FutureInputs
from hsm.prognosis.thresholds import receding, with_threshold

_STATE_DRAWS, _PATHS_AT_A_POINT = 32, 16


class Fit:
    """What `hsm.fit` and `hsm.load` give.

    Attributes:
        fleet: The readings that were fitted.
        model_name: The built-in model's name, or that of the user's function.
        method: The method's name.
        filter_name: "kalman", "extended", "probit", "grid", "particle", "latent" for NUTS on the whole path, or "none".
        reason: Why that method and filter were taken.
        diagnostics: Figures on the inference, such as `rhat`, `ess_bulk`, `divergences` and `log_evidence`.
        approximations: In what ways the draws are knowingly not the exact posterior.
        warnings: What went wrong, and what to change. A fit with none passed every check.
    """

    def __init__(self, saved: Saved, model: Model | None) -> None:
        self._saved, self._model, posterior = saved, model, saved.posterior
        self.fleet: Fleet = saved.fleet
        self.model_name: str = saved.model["name"]
        self.method, self.filter_name, self.reason = posterior.method, posterior.filter_name, posterior.reason
        self.diagnostics, self.approximations = posterior.diagnostics, posterior.approximations
        self.warnings = posterior.warnings

    def __repr__(self) -> str:
        title = f"<Fit of {self.model_name} to {len(self.fleet)} units, by {self._means}>"
        return printable("\n".join([title, str(self.summary()), *(f"warning: {one}" for one in self.warnings)]), "\n")

    def _repr_html_(self) -> str:
        title = f"Fit of {self.model_name} to {len(self.fleet)} units, by {self._means}"
        return as_html(title, self.summary(), notes=self.approximations, warnings=self.warnings)

    @property
    def _means(self) -> str:
        return "an empirical method" if self.filter_name == "none" else f"{self.method} + {self.filter_name}"

    @property
    def can_fail(self) -> bool:
        """Whether the model has a failure rule, which `predict` needs."""
        return self._program.outline.can_fail

    def with_threshold(self, threshold: float) -> Fit:
        """The same fit, with units failing at another level."""
        if self._model and (cause := receding(with_threshold(self._model, self.fleet, threshold), self.fleet)):
            warnings.warn(cause, HsmWarning, stacklevel=2)
        return Fit(self._saved._replace(threshold=float(threshold)), self._model)

    def summary(self) -> pd.DataFrame:
        """A row for each parameter: its mean, sd and 90% interval and, after a sampler, how well it mixed."""
        posterior = self._saved.posterior.groups["posterior"]
        draws = posterior.drop_dims("unit", errors="ignore")
        over = ("chain", "draw")
        if not draws.data_vars:
            return pd.DataFrame(columns=["mean", "sd", "q05", "q50", "q95"])
        columns = {"mean": draws.mean(over), "sd": draws.std(over)}
        columns |= {f"q{level:02}": draws.quantile(level / 100, over) for level in (5, 50, 95)}
        if "rhat" in self.diagnostics and draws.sizes["chain"] > 1 and draws.sizes["draw"] >= 8:
            with np.errstate(all="ignore"):
                columns |= dict(zip(("r_hat", "ess_bulk", "ess_tail"), mixing(draws), strict=True))
        cells = [(name, index) for name in draws.data_vars for index in np.ndindex(draws[name].shape[2:])]
        rows = [{title: values[name].to_numpy()[index] for title, values in columns.items()} for name, index in cells]
        return pd.DataFrame(rows, [f"{name}{list(index) or ''}" for name, index in cells], dtype=float)

    def to_arviz(self) -> Any:
        """The draws as an `InferenceData` under ArviZ 0.23, or a `DataTree` under ArviZ 1."""
        return container({name: group.copy() for name, group in groups_of(self.fleet, self._saved.posterior).items()})

    def save(self, path: str | Path) -> None:
        """Write a netCDF file that `hsm.load` and ArviZ open. An existing file is replaced whole or not at all."""
        write_fit(path, self._saved)

    def predict(
        self,
        fleet: Fleet | None = None,
        *,
        horizon: float | None = None,
        inputs: FutureInputs = None,
        draws: int = 4096,
        seed: int = 0,
        scheduler: Scheduler = None,
    ) -> Forecast:
        """Forecast each unit from its last reading. Its traits come from its readings, never from its name.

        Args:
            fleet: Any units; by default those that were fitted.
            horizon: How far to look. By default 10 times the greatest age, or 100 or 1000 times if units fail then.
            inputs: The future inputs, if they do not stay as they last were: a value for each name, or a table with
                the age `time` from which each row holds and, if units differ, `unit`.
            draws: How many paths to follow for each unit.
            seed: The same seed gives the same forecast.
            scheduler: A Dask scheduler's address, a Dask `Client`, or "local", among whose workers to share the units.
        """
        if not self.can_fail:
            raise ModelError(
                "the model has no failure rule, so a unit has no remaining life. Give a threshold (--threshold, or "
                "`fit.with_threshold`), or declare `fails`"
            )
        with workers_of(scheduler) as workers:
            found = self._forecast(fleet, Request(horizon, inputs, draws, seed, workers))
        notes = {**found.notes, **({} if fleet is None else novelty(conformed(fleet, self.fleet), self.fleet))}
        if notes:
            unit, note = next(iter(notes.items()))
            others = f" ({len(notes) - 1} more units have notes)" * (len(notes) > 1)
            warnings.warn(f"unit {unit!r}: {note}{others}", HsmWarning, stacklevel=2)
        return replace(found, notes=notes)

    def lifetime(
        self, *, horizon: float | None = None, inputs: FutureInputs = None, draws: int = 4096, seed: int = 0
    ) -> Forecast:
        """Forecast the whole life of a new unit, named "new". The arguments are those of `predict`."""
        first = inputs.sort_values("time").iloc[0] if isinstance(inputs, pd.DataFrame) and "time" in inputs else inputs
        given = {} if first is None else dict(first)
        if missing := [name for name in self.fleet.inputs if name not in given]:
            raise DataError(f"a new unit's life depends on its inputs, so give a value for {missing[0]!r}")
        blank = blank_fleet([0.0], 1, {name: given[name] for name in self.fleet.inputs}, self.fleet.sensors)
        return self.predict(replace(blank, units=("new",)), horizon=horizon, inputs=inputs, draws=draws, seed=seed)

    def states(
        self, fleet: Fleet | None = None, *, lag: int | None = None, draws: int = 512, seed: int = 0
    ) -> pd.DataFrame:
        """The hidden states at each row: `unit`, `variable`, `time`, `mean`, `sd`, and `q05` to `q95`.

        The variables are the states, the traits, `mode=1` and the like for probabilities, `reading:<sensor>`
        for an expected reading, and `above:<state>` or `below:<state>` for a threshold.

        Args:
            fleet: Any units; by default those that were fitted.
            lag: How many later steps a state may learn from: 0 gives filtered states, and None smoothed ones.
            draws: How many paths to draw for each unit.
            seed: The same seed gives the same states.
        """
        if lag is not None and lag < 0:
            raise DataError(f"lag must be None or a number of steps, not {lag}")
        posterior = self._saved.posterior
        filters = int(np.clip(draws // _PATHS_AT_A_POINT, 1, _STATE_DRAWS)) if posterior.is_point else _STATE_DRAWS
        beliefs = Beliefs(self._program, posterior, filters, seed)
        return beliefs.history(self._units(fleet), max(draws // filters, 1), lag)

    def simulate(self, schedule: Fleet | None = None, *, run_to_failure: bool = False, seed: int = 0) -> Fleet:
        """New units from one draw of the posterior, read when those of `schedule`, or of the fitted fleet, are."""
        if self._program.fleet.sensors != self.fleet.sensors:
            raise ModelError(f"{self.model_name} has no model of the sensors' own readings, so it cannot simulate them")
        rng, schedule = np.random.default_rng(seed), conformed(self.fleet if schedule is None else schedule, self.fleet)
        params = take(self._saved.posterior.draws(self._program, 1000), rng.integers(1000))
        return simulate_on(self._program, params, schedule, run_to_failure, rng)

    def _forecast(self, fleet: Fleet | None, request: Request) -> Forecast:
        return forecast(self._program, self._saved.posterior, self._units(fleet), request)

    @property
    def _fingerprint(self) -> str:
        """Saved policies and monitors hold it, so it must not change from release to release."""
        saved = self._saved
        digest = hashlib.sha256(json.dumps([saved.model, saved.threshold], sort_keys=True).encode())
        for name in saved.model["parameters"]:
            digest.update(saved.posterior.groups["posterior"][name].to_numpy().astype("<f8").tobytes())
        return digest.hexdigest()

    @property
    def _state_names(self) -> tuple[str, ...]:
        return tuple(self._program.outline.states)

    def _units(self, fleet: Fleet | None) -> Fleet:
        return self._program.fleet if fleet is None else as_modelled(self._model, conformed(fleet, self.fleet))

    @property
    def _known_model(self) -> Model:
        if self._model is None:
            raise ModelError(
                f"a fit file holds no code, so give the model {self.model_name!r} again: with --model "
                "FILE.py:FUNCTION, or hsm.load(path, model=...)"
            )
        return self._model

    @functools.cached_property
    def _program(self) -> Program:
        fleet = as_modelled(self._known_model, self.fleet)
        program = bind(with_threshold(self._known_model, fleet, self._saved.threshold), fleet)
        fitted = self._saved.posterior.groups["posterior"]
        if dict(program.outline.shapes) != {name: fitted[name].shape[2:] for name in self._saved.model["parameters"]}:
            raise ModelError(
                f"the fit has the parameters {self._saved.model['parameters']}, but this model has "
                f"{list(program.outline.shapes)}, or gives them other shapes. Use the model that was fitted"
            )
        return program
