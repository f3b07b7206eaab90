"""Forecasts: each unit's remaining life, its risk of failure over time, and the fan of its future states."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hsm.core.errors import DataError, ModelError
from hsm.core.fleet import Fleet, is_last
from hsm.core.program import Program
from hsm.core.runtime import in_parallel, take
from hsm.inference.posterior import Posterior
from hsm.prognosis import future, schedule
from hsm.prognosis.beliefs import Beliefs
from hsm.prognosis.hitting import HittingTimes, hitting_times
from hsm.prognosis.quantities import table
from hsm.prognosis.schedule import FutureInputs, Pace

_PARAMETER_DRAWS = 128
_REPEATS_AT_A_POINT = 16
_HORIZONS = (10, 100, 1000)  # as multiples of the greatest age
_LATE_FAILURES_ALLOWED = 0.02
_FAN_PATHS, _FAN_TIMES = 1024, 200


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """What `Fit.predict` gives. It carries the uncertainty of parameters, traits, state and future wear together.

    Attributes:
        units: The units' names.
        time: Each unit's age at its last reading, from which its remaining life counts.
        horizon: How far ahead the forecast looks.
        remaining_life: Draws along (unit, draw), infinite for paths that outlive the horizon. Units share their random
            numbers, so the draws describe each unit alone, not the fleet jointly.
        notes: For each unit whose forecast needs care, why.
    """

    units: tuple[str, ...]
    time: np.ndarray
    horizon: float
    remaining_life: np.ndarray
    notes: Mapping[str, str]
    _fan: Callable[[int, float], pd.DataFrame] = field(compare=False)

    def __repr__(self) -> str:
        return f"<Forecast of {len(self.units)} units, horizon {self.horizon:g}>\n{self.summary()}"

    def summary(self) -> pd.DataFrame:
        """A row for each unit. `rul_mean` is the mean of min(RUL, horizon), and a quantile past the horizon is inf.

        If any unit has a note, there is a last column `note`.
        """
        lives = self.remaining_life
        low, median, high = np.quantile(lives, [0.05, 0.5, 0.95], axis=1, method="inverted_cdf")
        columns = {
            "unit": self.units,
            "time": self.time,
            "rul_mean": np.minimum(lives, self.horizon).mean(axis=1),
            "rul_q05": low,
            "rul_q50": median,
            "rul_q95": high,
            "p_beyond_horizon": np.isinf(lives).mean(axis=1),
        }
        return pd.DataFrame(columns | ({"note": [self.notes.get(u, "") for u in self.units]} if self.notes else {}))

    def risk(self, within: ArrayLike | None = None) -> pd.DataFrame:
        """The probability that each unit (a column) has failed `within` each time (a row) of its last reading."""
        if within is None:
            within = np.linspace(0, np.quantile(np.minimum(self.remaining_life, self.horizon), 0.995), 101)
        times = np.atleast_1d(np.asarray(within, float))
        if not ((times >= 0) & (times <= self.horizon)).all():
            raise DataError(f"risk is known from 0 to the horizon, {self.horizon:g}; predict with a longer horizon")
        counts = [np.searchsorted(np.sort(lives), times, side="right") for lives in self.remaining_life]
        risks = np.transpose(counts) / self.remaining_life.shape[1]
        return pd.DataFrame(risks, pd.Index(times, name="within"), pd.Index(self.units, name="unit"))

    def fan(self, unit: str, ahead: float | None = None) -> pd.DataFrame:
        """A unit's future states, in the layout of `Fit.states`. Paths go on past their failure.

        By default it looks `ahead` until 95% of the paths have failed, or to the horizon.
        """
        index = self._index(unit)
        if ahead is None:
            ahead = float(np.quantile(np.minimum(self.remaining_life[index], self.horizon), 0.95))
        return self._fan(index, ahead)

    def hitting_times(self, unit: str) -> HittingTimes:
        """Kaplan-Meier and inverse Gaussian summaries of a unit's remaining life, censored at the horizon.

        The latter is given only if the mean of the fan moves steadily towards one threshold.
        """
        lives = self.remaining_life[self._index(unit)]
        found = hitting_times(np.minimum(lives, self.horizon), np.isfinite(lives))
        if found.inverse_gaussian and not _is_steady(self.fan(unit)):
            return replace(found, inverse_gaussian=None, reason="the fan does not move steadily towards one threshold")
        return found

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


def forecast(
    program: Program,
    posterior: Posterior,
    fleet: Fleet,
    horizon: float | None,
    inputs: FutureInputs,
    draws: int,
    seed: int,
    room: int = 0,
) -> Forecast:
    """Records are padded to `room` rows, which spares a caller with many lengths from compiling for each."""
    check_request(horizon, draws)
    pace, plans = Pace.of(program), schedule.plans(fleet, inputs)
    if (horizon or 0) > pace.reach:
        raise DataError(f"at the model's max_step, the horizon can be at most {pace.reach:g}, not {horizon:g}")
    fleet = fleet if program.outline.has_hazard else _to_last_reading(fleet)
    ages = fleet.time[is_last(fleet.unit)]
    horizons = horizons_for(horizon, max(program.fleet.time.max(), ages.max()), pace.reach / 10)
    filters = min(draws, _REPEATS_AT_A_POINT if posterior.is_point else _PARAMETER_DRAWS)
    beliefs, paths = Beliefs(program, posterior, fleet, filters, seed, room), -(-draws // filters)

    def lives_of(unit: int) -> np.ndarray:
        if fleet.failed[unit]:
            return np.zeros(draws)
        if not program.outline.can_fail:
            return np.full(draws, np.inf)
        steps = schedule.blocks(pace, plans[unit], ages[unit], horizons[-1])
        lives = future.remaining_lives(program, beliefs.present(unit, paths), steps, beliefs.key)[:draws]
        if np.isnan(lives).any():
            raise ModelError(
                f"{np.isnan(lives).mean():.1%} of the future paths of unit {fleet.units[unit]!r} become NaN "
                "before they fail: `advance` or a Hazard is undefined in a state that the unit can reach"
            )
        return np.maximum(lives, 0)

    def fan(unit: int, ahead: float) -> pd.DataFrame:
        present = beliefs.present(unit, paths)
        present = present._replace(
            **take({"traits": present.traits, "states": present.states}, np.s_[:, : _FAN_PATHS // filters])
        )
        steps = [*schedule.blocks(pace, plans[unit], ages[unit], max(ahead, pace.shortest))]
        times = np.concatenate([block.time for block in steps])
        shown = times[
            np.unique(np.searchsorted(times, ages[unit] + np.linspace(0, ahead, _FAN_TIMES)).clip(max=len(times) - 1))
        ]
        tables = [
            table(fleet.units[unit], block.time[kept], take(values, (..., kept)))
            for block, values in future.trajectories(program, present, steps, beliefs.key)
            if (kept := np.isin(block.time, shown)).any()
        ]
        return pd.concat(tables).sort_values(["variable", "time"], ignore_index=True)

    lives = np.stack(in_parallel(lives_of, range(len(fleet))))
    return Forecast(fleet.units, ages, *within_horizon(lives, horizons), {}, fan)


def check_request(horizon: float | None, draws: int = 1) -> None:
    if horizon is not None and not 0 < horizon < np.inf:
        raise DataError(f"the horizon must be a positive, finite time, not {horizon}")
    if draws < 1:
        raise DataError(f"a forecast needs at least one draw, not {draws}")


def horizons_for(asked: float | None, greatest_age: float, most: float = np.inf) -> list[float]:
    return [asked] if asked else [min(multiple * (greatest_age or 1.0), most) for multiple in _HORIZONS]


def within_horizon(lives: np.ndarray, horizons: list[float]) -> tuple[float, np.ndarray]:
    """The first horizon that leaves few failures out, and the lives with those past it made infinite."""
    ends = lives <= horizons[-1]
    chosen = next(h for h in horizons if ((lives > h) & ends).mean(axis=1).max() <= _LATE_FAILURES_ALLOWED)
    return float(chosen), np.where(lives > chosen, np.inf, lives)


def _to_last_reading(fleet: Fleet) -> Fleet:
    """Drop the empty rows after a running unit's last reading. Without a hazard they say nothing."""
    keep = np.ones(len(fleet.time), bool)
    for rows, failed in zip(fleet.rows, fleet.failed, strict=True):
        if not failed and (read := np.flatnonzero(~np.isnan(fleet.values[rows]).all(axis=1))).size:
            keep[rows.start + read[-1] + 1 : rows.stop] = False
    return fleet.where(keep)
