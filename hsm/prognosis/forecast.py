"""Forecasts: each unit's remaining life, its risk of failure over time, and the fan of its future states."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hsm.core.display import as_html, printable
from hsm.core.errors import DataError
from hsm.core.runtime import in_parallel, on_threads
from hsm.prognosis.calendar import date_columns
from hsm.prognosis.hitting import HittingTimes, hitting_times
from hsm.prognosis.tallies import Tally

_UNITS_FOR_AN_AXIS = 1024


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """What `Fit.predict` gives. It carries the uncertainty of parameters, traits, state and future wear together.

    Attributes:
        units: The units' names.
        time: Each unit's age at its last reading, from which its remaining life counts.
        horizon: How far ahead the forecast looks.
        notes: For each unit whose forecast needs care, why.
    """

    units: tuple[str, ...]
    time: np.ndarray
    horizon: float
    notes: Mapping[str, str]
    _tally: Tally
    _draws: Callable[[int], np.ndarray]
    _fan: Callable[[int, float], pd.DataFrame]
    _origins: np.ndarray | None

    def __repr__(self) -> str:
        return printable(f"<Forecast of {len(self.units)} units, horizon {self.horizon:g}>\n{self.summary()}", "\n")

    def _repr_html_(self) -> str:
        title = f"Forecast of {len(self.units)} units, to the horizon {self.horizon:g}"
        return as_html(title, self.summary(), index=False)

    @functools.cached_property
    def remaining_life(self) -> np.ndarray:
        """Draws along (unit, draw), infinite for paths that outlive the horizon.

        Units share their random numbers, so the draws describe each unit alone, not the fleet jointly. A very large
        fleet's draws are not kept, so this and `risk` make them again.
        """
        lives = on_threads(self._lives, range(len(self.units)))
        return np.fromiter(lives, (float, self._lives(0).shape), len(self.units))

    def summary(self) -> pd.DataFrame:
        """A row for each unit. `rul_mean` is the mean of min(RUL, horizon), and a quantile past the horizon is inf.

        Dated readings add `date`, that of the last reading, and the dates of failure `date_q05`, `date_q50` and
        `date_q95`. If any unit has a note, there is a last column `note`.
        """
        columns: dict[str, Any] = {"unit": self.units, "time": self.time} | self._tally.columns
        columns |= date_columns(self._origins, columns)
        return pd.DataFrame(columns | ({"note": [self.notes.get(u, "") for u in self.units]} if self.notes else {}))

    def risk(self, within: ArrayLike | None = None) -> pd.DataFrame:
        """The probability that each unit (a column) has failed `within` each time (a row) of its last reading."""
        if within is None:
            some = in_parallel(self._lives, range(0, len(self.units), -(-len(self.units) // _UNITS_FOR_AN_AXIS)))
            within = np.linspace(0, np.quantile(np.minimum(some, self.horizon), 0.995), 101)
        times = np.atleast_1d(np.asarray(within, float))
        if not ((times >= 0) & (times <= self.horizon)).all():
            raise DataError(f"risk is known from 0 to the horizon, {self.horizon:g}; predict with a longer horizon")

        def of_unit(unit: int) -> np.ndarray:
            lives = np.sort(self._lives(unit))
            return np.searchsorted(lives, times, side="right") / len(lives)

        risks = np.transpose(in_parallel(of_unit, range(len(self.units))))
        return pd.DataFrame(risks, pd.Index(times, name="within"), pd.Index(self.units, name="unit"))

    def fan(self, unit: str, ahead: float | None = None) -> pd.DataFrame:
        """A unit's future states, in the layout of `Fit.states`. Paths go on past their failure.

        By default it looks `ahead` until 95% of the paths have failed, or to the horizon.
        """
        index = self._index(unit)
        if ahead is None:
            ahead = float(np.quantile(np.minimum(self._lives(index), self.horizon), 0.95))
        return self._fan(index, ahead)

    def hitting_times(self, unit: str) -> HittingTimes:
        """Kaplan-Meier and inverse Gaussian summaries of a unit's remaining life, censored at the horizon.

        The latter is given only if the mean of the fan moves steadily towards one threshold.
        """
        lives = self._lives(self._index(unit))
        found = hitting_times(np.minimum(lives, self.horizon), np.isfinite(lives))
        if found.inverse_gaussian and not _is_steady(self.fan(unit)):
            return replace(found, inverse_gaussian=None, reason="the fan does not move steadily towards one threshold")
        return found

    def _lives(self, unit: int) -> np.ndarray:
        draws = self._draws(unit)
        return np.where(draws > self.horizon, np.inf, draws)

    def _index(self, unit: str) -> int:
        if str(unit) not in self.units:
            raise DataError(f"the forecast has no unit {unit!r}")
        return self.units.index(str(unit))


def _is_steady(fan: pd.DataFrame) -> bool:
    """Whether the mean margin never grows by more than a twentieth of its range, which sampling could explain."""
    means = fan.pivot_table("mean", "time", "variable")
    limits = [name for name in means if name.startswith(("above:", "below:"))]
    if len(limits) != 1:
        return False
    side, _, state = limits[0].partition(":")
    margin = (means[limits[0]] - means[state]) * (1 if side == "above" else -1)
    return bool((margin - margin.cummin()).max() <= (margin.max() - margin.min()) / 20)
