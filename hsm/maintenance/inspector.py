"""Turn real and simulated units into the lifetimes on which policies are trained and scored."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from hsm.core.errors import DataError, ModelError
from hsm.core.fleet import Fleet, checked_fleet, is_last
from hsm.core.lives import Lives
from hsm.core.random import new_keys
from hsm.core.runtime import take
from hsm.inference.lanes import Follower
from hsm.maintenance.bare_lives import is_bare, usual_gap, with_checks
from hsm.maintenance.costs import amount
from hsm.maintenance.inspections import Cadence, Inspections
from hsm.maintenance.lifetimes import Lifetimes, Origin
from hsm.maintenance.networks import RECALL
from hsm.maintenance.risks import inspect
from hsm.maintenance.simulation import BATCH, simulated_lives
from hsm.models.built_in import row_by_row
from hsm.prognosis.beliefs import conformed
from hsm.prognosis.empirical import with_belief
from hsm.prognosis.fit import Fit
from hsm.prognosis.progress import progress_bar
from hsm.prognosis.thresholds import declared_level

_MOST_INSPECTIONS = 256  # in a typical life
_ROWS_SIMULATED, _FEWEST_SIMULATED, _MOST_SIMULATED = 16_000, 128, 512
_MOST_UNSEEN = 0.1  # the share of lives that may lie beyond the last recorded failure
_RECORDED = 3.0  # how many simulated lives a recorded one counts for, as it does not share the model's errors


class Inspector:
    """A fit, as it would follow units from inspection to inspection.

    Args:
        fit: Of a state-space model with a failure rule.
        schedule: Readings that show how often units are inspected, and under what inputs. By default, the fit's.
        reach: How far ahead risks must be known, for a lead time or a warning. It is at least eight usual gaps.
        seed: For the beliefs.
        progress: As for `hsm.fit`.
    """

    def __init__(
        self,
        fit: Fit,
        schedule: Fleet | None = None,
        *,
        reach: float = 0.0,
        seed: int = 0,
        progress: bool | None = None,
    ) -> None:
        self._fit, self._seed, self._progress = checked_fit(fit), seed, progress
        reach, schedule = amount("the reach", reach), fit.fleet if schedule is None else schedule
        if not checked_fleet(schedule).time.any():
            raise DataError("every row is at age 0, so the readings do not show how often units are inspected")
        if is_bare(schedule):
            schedule = with_checks(schedule, usual_gap(schedule))
        # A failure does not keep to the schedule, so its row is left out, unless that leaves nothing to go by.
        planned = ~(is_last(schedule.unit) & schedule.failed[schedule.unit])
        self._schedule = _as_read(fit, schedule.where(planned) if schedule.time[planned].any() else schedule)
        trial, lives = self._lives(1, np.random.default_rng([seed, 0]))
        if lives.ended.mean() < 0.5:
            raise ModelError(
                f"most simulated units still run at the age {np.median(lives.age):g}, after thousands of inspections, "
                "so there is no life over which to weigh costs. Check the threshold, or give fewer readings a unit"
            )
        self._rows = np.median(np.bincount(trial.unit))
        cadence = Cadence.of(self._schedule, int(np.ceil(self._rows / _MOST_INSPECTIONS)), reach)
        self._origin = origin_of(fit, cadence)

    def recorded(self, fleet: Fleet) -> Lifetimes:
        """The units that failed or reached the threshold, with Kaplan-Meier weights to stand in for the rest."""
        if cause := self._lack(fleet, 1):
            raise DataError(cause)
        lives = self._lives_of(fleet)
        weights = _kaplan_meier_weights(lives)[lives.ended]
        ended, cadence = fleet.where(lives.ended[fleet.unit]), self._origin.cadence
        if is_bare(fleet):
            ended = with_checks(ended, np.median(cadence.gaps) / cadence.every)
        return self._followed(
            _as_read(self._fit, ended), take(lives, lives.ended), _RECORDED * weights / weights.mean(), "recorded"
        )

    def simulated(self, count: int | None = None, *, seed: int = 0) -> Lifetimes:
        """Lives from the posterior: by default 128 long ones, and up to 512 short ones. Each seed gives others."""
        if count is None:
            count = int(np.clip(_ROWS_SIMULATED / self._rows // BATCH * BATCH, _FEWEST_SIMULATED, _MOST_SIMULATED))
        if not (isinstance(count, int | np.integer) and count >= 1):
            raise DataError(f"the number of simulated lives must be a whole number from 1 on, not {count!r}")
        fleet, lives = self._lives(-(-count // BATCH), np.random.default_rng([self._seed, 1, seed]))
        return self._followed(fleet.where(fleet.unit < count), take(lives, slice(count)), np.ones(count), "simulated")

    def _lack(self, fleet: Fleet, fewest: int) -> str | None:
        """Why the fleet does not show what whole lives are like, if it does not."""
        lives = self._lives_of(fleet)
        if (ended := lives.ended.sum()) < fewest:
            return (
                f"{ended or 'none'} of the {len(fleet)} units failed or reached the threshold"
                + f", fewer than {fewest}" * bool(ended)
            )
        if (unseen := 1 - lives.kaplan_meier()[1][-1]) > _MOST_UNSEEN:
            return f"about {unseen:.0%} of lives are longer than any that was recorded to its end"
        return None

    def _lives_of(self, fleet: Fleet) -> Lives:
        fit, level = self._fit, self._fit._saved.threshold
        return Lives.of(
            conformed(fleet, fit.fleet), declared_level(fit._known_model, fit.fleet) if level is None else level
        )

    def _lives(self, batches: int, rng: np.random.Generator) -> tuple[Fleet, Lives]:
        return simulated_lives(self._fit._program, self._fit._saved.posterior, self._schedule, batches, rng)

    def _followed(self, fleet: Fleet, lives: Lives, weights: np.ndarray, kind: str) -> Lifetimes:
        cadence, done = self._origin.cadence, itertools.count(1)
        wanted = cadence.rows_of(fleet) & (fleet.time < lives.age[fleet.unit])
        with progress_bar(self._progress) as report:
            report(stage := f"following {kind} lives", 0, len(fleet))
            seen = inspect(
                _follower(self._fit, self._seed), cadence, fleet, wanted, lambda: report(stage, next(done), len(fleet))
            )
        return Lifetimes(np.array(fleet.units), lives.age, lives.ended, weights, self._origin, seen)


def until_now(fit: Fit, fleet: Fleet, cadence: Cadence, seed: int, whole: bool = False) -> Inspections:
    """At each unit's last row, whatever its age, and at the inspections before it that a network recalls, or all."""
    fleet = _as_read(fit, fleet)
    last = is_last(fleet.unit)
    wanted = last | cadence.rows_of(fleet)
    count = np.cumsum(wanted)
    return inspect(_follower(fit, seed), cadence, fleet, wanted & (whole | (count[last][fleet.unit] - count < RECALL)))


def checked_fit(fit: object) -> Fit:
    return with_belief(fit, "policies work")


def origin_of(fit: Fit, cadence: Cadence) -> Origin:
    return Origin(checked_fit(fit)._fingerprint, fit.model_name, cadence)


def _follower(fit: Fit, seed: int) -> Follower:
    return Follower.of(fit._program, fit._saved.posterior, new_keys(np.random.default_rng(seed)))


def _as_read(fit: Fit, fleet: Fleet) -> Fleet:
    """With no word of how a unit's record ended."""
    return row_by_row(fit._known_model, replace(conformed(fleet, fit.fleet), failed=np.zeros(len(fleet), bool)))


def _kaplan_meier_weights(lives: Lives) -> np.ndarray:
    weights = np.zeros(len(lives.age))
    weights[np.lexsort((~lives.ended, lives.age))] = np.diff(lives.kaplan_meier()[1], prepend=0)
    return weights
