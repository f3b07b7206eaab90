"""What a unit's record says about its course, under each fault mode.

A course is one vector: the features when new, the features at failure, the bend, and the log of the life. The curve
is linearised around a guess at it. That is enough to learn a fleet's modes; forecasts come from the declared model.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from hsm.models.multi_sensor.curve import health
from hsm.models.multi_sensor.records import Records

BEND, LOG_LIFE = -2, -1
_LONGEST_MOVE = np.array([0.5, 0.15])  # of the bend and the log life, within which a linearisation is trusted
_NUDGE = 1e-4
_ROUNDS = 15


class Modes(NamedTuple):
    """For each fault mode, its share of the fleet and a Gaussian over its units' courses."""

    shares: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    def widened(self, factor: float) -> Modes:
        """With the same lives, but courses that vary more for a given life."""
        link = self.covariances[:, :, LOG_LIFE:]
        along = link @ link.mT / link[:, LOG_LIFE:]
        return self._replace(covariances=along + factor * (self.covariances - along))


class Courses(NamedTuple):
    """Gaussian beliefs along (unit, mode). A unit's weights add up to its likelihood, but for a constant."""

    log_weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray


def inferred(records: Records, modes: Modes) -> tuple[Courses, np.ndarray]:
    """The beliefs from the readings alone, and the guess at which they settled."""
    guess = np.tile(modes.means, (len(records.age), 1, 1))
    known = records.log_age[:, None]
    guess[..., LOG_LIFE] = np.where(records.failed[:, None], known, np.maximum(guess[..., LOG_LIFE], known + 0.1))
    for _ in range(_ROUNDS):
        courses = given_readings(records, modes, guess)
        guess = towards(guess, given_fate(records, courses).means)
    return courses, guess


def own_courses(records: Records) -> Courses:
    """Each failed unit's course under a vague prior, as if it were the only unit."""
    signal = (records.values**2).sum(axis=(0, 2)) / (records.whiten.sum(axis=-1) ** 2).sum(axis=(0, 2))
    variances = [*np.tile(25 * signal + 1, 2), 1.5**2, 1.0]
    mean = np.append(np.zeros(2 * len(signal)), [1.0, records.log_age.mean()])
    return given_fate(records, inferred(records, Modes(np.ones(1), mean[None], np.diag(variances)[None]))[0])


def given_readings(records: Records, modes: Modes, guess: np.ndarray) -> Courses:
    slopes, misfits = _linearised(records, guess)
    misfits = misfits - slopes @ (modes.means - guess)[..., None]
    precisions = np.linalg.inv(modes.covariances) + slopes.mT @ slopes
    covariances, pull = np.linalg.inv(precisions), slopes.mT @ misfits
    shifts = covariances @ pull
    distances = (misfits.mT @ misfits - pull.mT @ shifts)[..., 0, 0]
    volumes = np.linalg.slogdet(precisions)[1] + np.linalg.slogdet(modes.covariances)[1]
    return Courses(np.log(modes.shares) - (distances + volumes) / 2, modes.means + shifts[..., 0], covariances)


def given_fate(records: Records, courses: Courses) -> Courses:
    """Add that a failed unit's life is its age, and that a running unit's is longer, by matching moments."""
    spread, failed = np.sqrt(courses.covariances[..., LOG_LIFE, LOG_LIFE]), records.failed[:, None]
    score = np.maximum((records.log_age[:, None] - courses.means[..., LOG_LIFE]) / spread, -1e6)
    log_density, log_survival = -(score**2 + np.log(2 * np.pi)) / 2, log_ndtr(-score)
    hazard = np.exp(log_density - log_survival)
    shift, explained = np.where(failed, score, hazard), np.where(failed, 1, np.clip(hazard * (hazard - score), 0, 1))
    link = courses.covariances[..., LOG_LIFE] / spread[..., None]
    return Courses(
        courses.log_weights + np.where(failed, log_density - np.log(spread), log_survival),
        courses.means + shift[..., None] * link,
        courses.covariances - explained[..., None, None] * link[..., None] * link[..., None, :],
    )


def towards(guess: np.ndarray, target: np.ndarray) -> np.ndarray:
    """A damped step, which cannot swing back and forth where the curve is far from linear."""
    move = target - guess
    length = np.abs(move[..., BEND:] / _LONGEST_MOVE).max(axis=-1, keepdims=True)
    return guess + move / (1 + length)


def _linearised(records: Records, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whitened readings' slopes in the course, and their misfits, along (unit, mode, reading, ...)."""
    new, worn = np.split(guess[..., :BEND, None], 2, axis=-2)
    share, bend = records.middle[:, None] * np.exp(-guess[..., LOG_LIFE, None]), guess[..., BEND, None]
    left = health(share, bend, records.power)
    by_bend = health(share, bend + _NUDGE, records.power) - left
    by_life = health(share * np.exp(-_NUDGE), bend, records.power) - left
    curves = np.stack([left, 1 - left, by_bend / _NUDGE, by_life / _NUDGE], axis=-1)
    curves = records.whiten[:, None] @ curves[:, :, None]
    own = np.eye(new.shape[-2])[:, None]
    slopes = np.concatenate(
        [curves[..., :1] * own, curves[..., 1:2] * own, curves[..., 2:] * (new - worn)[..., None]], -1
    )
    misfits = records.values[:, None] - new * curves[..., 0] - worn * curves[..., 1]
    return slopes.reshape(*guess.shape[:2], -1, guess.shape[-1]), misfits.reshape(*guess.shape[:2], -1, 1)
