"""Score a model's forecasts on units that it has not seen, through each of their lives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hsm.core.chunks import part, rows_of, together
from hsm.core.display import as_html, printable
from hsm.core.errors import DataError
from hsm.core.fleet import Fleet
from hsm.core.lives import Lives
from hsm.core.program import Model
from hsm.core.runtime import take
from hsm.core.workers import Scheduler, workers_of
from hsm.prognosis.fitting import fit
from hsm.prognosis.metrics import metrics, scored
from hsm.prognosis.thresholds import declared_level

_DRAWS = 2048
_RUNNING = np.zeros(1, bool)


@dataclass(frozen=True, repr=False)
class Backtest:
    """What `hsm.backtest` gives.

    Attributes:
        metrics: A row for the `model`, and one for the `lives-only` baseline, which reads nothing but a unit's age.
        cases: A row for each forecast of each: the unit, its fold and the model fitted there, its life and age, the
            truth, and the forecast's summary, CRPS and `level`, the share of its draws below the truth.
        warnings: Those of the folds' fits.
    """

    metrics: pd.DataFrame
    cases: pd.DataFrame
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return printable("\n".join([self.metrics.to_string(), *(f"warning: {one}" for one in self.warnings)]), "\n")

    def _repr_html_(self) -> str:
        return as_html("Backtest", self.metrics, warnings=self.warnings)


def backtest(
    model: Model | str,
    fleet: Fleet,
    *,
    threshold: float | None = None,
    folds: int = 3,
    shares: Sequence[float] = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
    horizon: float | None = None,
    seed: int = 0,
    scheduler: Scheduler = None,
    **options: Any,
) -> Backtest:
    """Fit on some units, and forecast each of the others that failed from its earlier readings alone.

    Args:
        model: As for `hsm.fit`. Each fold takes its scales and choices from its own training units.
        fleet: A unit's life ends at its recorded failure, or where its readings first reach the threshold.
        threshold: As for `hsm.fit`.
        folds: Into how many groups to split the units.
        shares: Of each life, after which to forecast from the last reading.
        horizon: If given, forecasts and true remaining lives are both capped at it.
        seed: For the folds, fits and forecasts.
        scheduler: A Dask scheduler's address, a Dask `Client`, or "local", among whose workers to share the folds.
        **options: Further arguments of `hsm.fit`.
    """
    if not 2 <= folds <= len(fleet):
        raise DataError(f"{len(fleet)} units cannot be split into {folds} folds; it takes from 2 to one for each unit")
    if not len(shares) or not all(0 < share < 1 for share in shares):
        raise DataError(f"the shares of life at which to forecast must be between 0 and 1, not {list(shares)}")
    lives = Lives.of(fleet, declared_level(model, fleet) if threshold is None else threshold)
    ended = np.flatnonzero(lives.ended).tolist()
    ends = [(unit, end) for unit in ended for end in _ends(fleet, unit, lives.age[unit], shares)]
    if not ends:
        raise DataError(
            "a backtest needs units that failed after some readings: give a threshold that they reach, a `failed` "
            "column or --run-to-failure"
        )
    fold_of = np.empty(len(fleet), int)  # dealt out so that the folds have as many failures
    fold_of[np.lexsort((np.random.default_rng(seed).random(len(fleet)), ~lives.ended))] = np.arange(len(fleet)) % folds

    def of_fold(fold: int) -> tuple[pd.DataFrame, list[str]]:
        fitted = fit(model, fleet.where((fold_of != fold)[fleet.unit]), threshold=threshold, seed=seed, **options)
        units, stops = np.array([pair for pair in ends if fold_of[pair[0]] == fold]).T
        forecast = fitted.predict(_beginnings(fleet, units, stops), horizon=horizon, draws=_DRAWS, seed=seed)
        history: Lives = take(lives, fold_of != fold)
        baseline = np.stack([history.remaining(age, _DRAWS) for age in forecast.time])
        truth = np.minimum(lives.age[units] - forecast.time, horizon or np.inf)
        about = {
            "unit": np.array(fleet.units)[units],
            "fold": fold + 1,
            "model": fitted.model_name,
            "life": lives.age[units],
            "time": forecast.time,
        }
        tables = [
            pd.DataFrame({"predictor": name} | about | scored(np.minimum(draws, forecast.horizon), truth))
            for name, draws in (("model", forecast.remaining_life), ("lives-only", baseline))
        ]
        return pd.concat(tables), [f"fold {fold + 1}: {warning}" for warning in fitted.warnings]

    wanted = sorted({fold_of[unit] for unit, _ in ends})
    if scheduler is None:  # each fold uses every core already
        results = [*map(of_fold, wanted)]
    else:
        options["progress"] = False
        with workers_of(scheduler) as workers:
            results = [*workers(of_fold, wanted)]
    cases = pd.concat([table for table, _ in results], ignore_index=True)
    warnings = [warning for _, own in results for warning in own]
    figures = {name: metrics(own) for name, own in cases.groupby("predictor", sort=False)}
    return Backtest(pd.DataFrame.from_dict(figures, orient="index").rename_axis("predictor"), cases, tuple(warnings))


def _ends(fleet: Fleet, unit: int, life: float, shares: Sequence[float]) -> list[int]:
    """For each share of a unit's life, the row after its last reading by then."""
    (rows,) = rows_of(fleet, [unit])
    read = rows[~np.isnan(fleet.values[rows]).all(axis=1) & (fleet.time[rows] < life)]
    counts = np.searchsorted(fleet.time[read], np.multiply(shares, life), side="right")
    return sorted({read[count - 1] + 1 for count in counts if count})


def _beginnings(fleet: Fleet, units: np.ndarray, stops: np.ndarray) -> Fleet:
    """A fleet of running units, each the first rows of one of this fleet's."""
    wholes = [part(fleet, [unit]) for unit in units]
    counts = stops - np.searchsorted(fleet.unit, units)
    return together(
        [
            replace(one.where(np.arange(len(one.time)) < n), units=(f"{one.units[0]} to row {n}",), failed=_RUNNING)
            for one, n in zip(wholes, counts, strict=True)
        ]
    )
