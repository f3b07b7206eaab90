"""Choose how many features and modes to keep, and how much to widen forecasts, by forecasting held-out units."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from hsm.models.multi_sensor.courses import LOG_LIFE, Courses, Modes, given_fate, inferred
from hsm.models.multi_sensor.modes import learn_modes
from hsm.models.multi_sensor.records import Records

_FOLDS, _AGES = 5, 8
_WIDENINGS = 2 ** np.arange(-0.5, 4.1, 0.25)
_LEAST_GAIN = 0.01  # in the log density of a life
_PROBE = 4  # so many features are enough to tell modes apart


class Choice(NamedTuple):
    dimensions: int
    modes: int
    widening: float
    """The factor on every variance but the life's. Above 1, it makes up for what a simple curve cannot show."""


class _Trial(NamedTuple):
    choice: Choice
    scores: np.ndarray
    """For each unit, the total log density that the forecasts made along its life gave to its fate."""


def choose(records: Records, dimensions: Sequence[int], modes: Sequence[int]) -> Choice:
    """The modes first, and then the features: each time the fewest that forecast about as well as the best."""
    tried = functools.cache(functools.partial(_trial, records))
    probe = min(dimensions, key=lambda count: abs(count - _PROBE))
    kept = _simplest([tried(probe, count) for count in modes]).modes
    return _simplest([tried(count, kept) for count in dimensions])


def _simplest(trials: list[_Trial]) -> Choice:
    """The first that is within a standard error of the best."""
    best = max(trials, key=lambda trial: trial.scores.mean())

    def serves(trial: _Trial) -> bool:
        losses = best.scores - trial.scores
        return losses.mean() <= max(losses.std(ddof=1) / np.sqrt(len(losses)), _LEAST_GAIN * _AGES)

    return next(filter(serves, trials)).choice


def _trial(records: Records, dimensions: int, modes: int) -> _Trial:
    """Forecasts are made at ages fixed for the fleet, since a share of a unit's own life would give that life away."""
    records = records.leading(dimensions)
    ages = np.quantile(records.age[records.failed], 0.9) * (np.arange(_AGES) + 0.5) / _AGES
    folds = np.argsort(np.lexsort((records.age, records.failed))) % _FOLDS
    scores = np.zeros((len(_WIDENINGS), len(folds)))
    for fold in range(_FOLDS):
        unit, stop = np.nonzero((folds == fold)[:, None] & (ages < records.age[:, None]))
        if not unit.size:
            continue
        later = records.units(unit)
        earlier = later.until(ages[stop])
        learned = learn_modes(records.units(folds != fold), modes)
        courses = inferred(earlier, learned)[0]
        for row, widening in zip(scores, _WIDENINGS, strict=True):
            wider = _tempered(courses, learned, widening)
            fate, survival = (logsumexp(given_fate(known, wider).log_weights, axis=1) for known in (later, earlier))
            np.add.at(row, unit, fate - survival)
    best = scores.sum(axis=1).argmax()
    return _Trial(Choice(dimensions, modes, float(_WIDENINGS[best])), scores[best])


def _tempered(courses: Courses, modes: Modes, widening: float) -> Courses:
    """The beliefs about the life alone, had the readings been so many times less telling."""
    before, after = (1 / belief.covariances[..., LOG_LIFE, LOG_LIFE] for belief in (modes, courses))
    precisions = before + (after - before) / widening
    shifts = (courses.means - modes.means)[..., LOG_LIFE] * after / widening / precisions
    means = modes.means[:, LOG_LIFE] + shifts
    return Courses(courses.log_weights, means[..., None], 1 / precisions[..., None, None])
