"""Forecast a fleet unit by unit, so that memory is bounded and no unit's answer depends on how the work is split."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hsm.core.chunks import part
from hsm.core.errors import DataError, ModelError
from hsm.core.fleet import Fleet, is_last
from hsm.core.program import Program
from hsm.core.random import Key
from hsm.core.runtime import on_threads, stack, take
from hsm.core.workers import Workers
from hsm.inference.posterior import Posterior
from hsm.prognosis import future, schedule
from hsm.prognosis.beliefs import Beliefs
from hsm.prognosis.forecast import Forecast
from hsm.prognosis.future import Present
from hsm.prognosis.quantities import table
from hsm.prognosis.schedule import FutureInputs, Pace, Plan
from hsm.prognosis.tallies import Tally, check_request, horizons_for

FAN_PATHS, FAN_TIMES = 1024, 200
_PARAMETER_DRAWS, _REPEATS_AT_A_POINT = 128, 16
_MOST_DRAWS_KEPT = 1 << 26  # half a gigabyte
_FEWEST_JOBS, _MOST_UNITS_A_JOB = 64, 32

Units = tuple[Fleet, list[Plan]]


class Request(NamedTuple):
    """The arguments of `Fit.predict`."""

    horizon: float | None
    inputs: FutureInputs
    draws: int
    seed: int
    workers: Workers = on_threads


@dataclass(frozen=True)
class Prospect:
    """How a program's units are carried from their present to their failure."""

    program: Program
    pace: Pace
    horizon: float | None
    """The one that was asked for."""

    @classmethod
    def of(cls, program: Program, horizon: float | None) -> Prospect:
        pace = Pace.to_failure(program)
        if (horizon or 0) > pace.reach:
            raise DataError(f"at the model's max_step, the horizon can be at most {pace.reach:g}, not {horizon:g}")
        return cls(program, pace, horizon)

    def horizons(self, age: float) -> list[float]:
        """Those to choose from, for units up to this age."""
        return horizons_for(self.horizon, max(self.program.fleet.time.max(), age), self.pace.reach / 10)

    def lives(self, name: str, present: Present, plan: Plan, horizon: float, key: Key) -> np.ndarray:
        steps = schedule.blocks(self.pace, plan, present.age, horizon)
        lives = future.remaining_lives(self.program, present, steps, key)
        if np.isnan(lives).any():
            raise ModelError(
                f"{np.isnan(lives).mean():.1%} of the future paths of unit {name!r} become NaN "
                "before they fail: `advance` or a Hazard is undefined in a state that the unit can reach"
            )
        return np.maximum(lives, 0)


@dataclass(frozen=True)
class _Job:
    """All that a worker needs, but for the units."""

    prospect: Prospect
    beliefs: Beliefs
    horizons: list[float]
    draws: int
    keeps_draws: bool

    def __call__(self, units: Units) -> tuple[Tally, np.ndarray | None]:
        lives = [self.lives(part(units[0], [unit]), plan) for unit, plan in enumerate(units[1])]
        return stack(Tally.of(own, self.horizons) for own in lives), np.stack(lives) if self.keeps_draws else None

    def lives(self, unit: Fleet, plan: Plan) -> np.ndarray:
        if unit.failed[0]:
            return np.zeros(self.draws)
        if not self.prospect.program.outline.can_fail:
            return np.full(self.draws, np.inf)
        present = self._present(unit)
        return self.prospect.lives(unit.units[0], present, plan, self.horizons[-1], self.beliefs.key)[: self.draws]

    def fan(self, unit: Fleet, plan: Plan, ahead: float) -> pd.DataFrame:
        program, present = self.prospect.program, self._present(unit)
        some, pace = np.s_[:, : FAN_PATHS // len(self.beliefs.positions)], Pace.of(program)
        present = present._replace(traits=take(present.traits, some), states=take(present.states, some))
        steps = [*schedule.blocks(pace, plan, present.age, max(ahead, pace.shortest))]
        times = np.concatenate([block.time for block in steps])
        shown = times[np.searchsorted(times, present.age + np.linspace(0, ahead, FAN_TIMES)).clip(max=len(times) - 1)]
        tables = [
            table(unit.units[0], block.time[kept], take(values, (..., kept)))
            for block, values in future.trajectories(program, present, steps, self.beliefs.key)
            if (kept := np.isin(block.time, shown)).any()
        ]
        return pd.concat(tables).sort_values(["variable", "time"], ignore_index=True)

    def _present(self, unit: Fleet) -> Present:
        return self.beliefs.present(unit, -(-self.draws // len(self.beliefs.positions)))


def forecast(program: Program, posterior: Posterior, fleet: Fleet, request: Request) -> Forecast:
    horizon, inputs, draws, seed, workers = request
    check_request(horizon, draws, len(fleet))
    prospect, plan = Prospect.of(program, horizon), schedule.plans(fleet, inputs)
    fleet = fleet if program.outline.has_hazard else _to_last_reading(fleet)
    ages = fleet.time[is_last(fleet.unit)]
    filters = min(draws, _REPEATS_AT_A_POINT if posterior.is_point else _PARAMETER_DRAWS)
    horizons = prospect.horizons(ages.max())
    job = _Job(prospect, Beliefs(program, posterior, filters, seed), horizons, draws, can_keep(fleet, draws))
    return gathered(
        fleet,
        ages,
        horizons,
        workers(job, ((part(fleet, units), [*map(plan, units)]) for units in batches(len(fleet)))),
        lambda unit: job.lives(part(fleet, [unit]), plan(unit)),
        lambda unit, ahead: job.fan(part(fleet, [unit]), plan(unit), ahead),
    )


def can_keep(fleet: Fleet, draws: int) -> bool:
    return len(fleet) * draws <= _MOST_DRAWS_KEPT


def batches(count: int) -> list[range]:
    """The units of each job."""
    size = int(np.clip(count // _FEWEST_JOBS, 1, _MOST_UNITS_A_JOB))
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def gathered(
    fleet: Fleet,
    ages: np.ndarray,
    horizons: list[float],
    results: Iterable[tuple[Tally, np.ndarray | None]],
    lives: Callable[[int], np.ndarray],
    fan: Callable[[int, float], pd.DataFrame],
) -> Forecast:
    """The forecast from each job's tallies and draws. Where those were not kept, `lives` makes a unit's again."""
    tallies, draws = zip(*results, strict=True)
    tally = Tally(*map(np.concatenate, zip(*tallies, strict=True)))
    lives = lives if draws[0] is None else [own for some in draws for own in some].__getitem__
    chosen = tally.first_adequate
    return Forecast(
        fleet.units, ages, float(horizons[chosen]), {}, take(tally, np.s_[:, chosen]), lives, fan, fleet.origins
    )


def _to_last_reading(fleet: Fleet) -> Fleet:
    """Drop the empty rows after a running unit's last reading. Without a hazard they say nothing."""
    rows, last = np.arange(len(fleet.time)), np.full(len(fleet), -1)
    read = ~np.isnan(fleet.values).all(axis=1)
    np.maximum.at(last, fleet.unit[read], rows[read])
    keep = (rows <= last[fleet.unit]) | (fleet.failed | (last < 0))[fleet.unit]
    return fleet if keep.all() else fleet.where(keep)
