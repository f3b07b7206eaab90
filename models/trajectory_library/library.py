"""Smoothed past trajectories, weighed against a unit's readings and followed to their failures."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from hsm.models.built_in import Options, Scales, restored
from hsm.models.empirical import Forecaster, Futures, Record, levels
from hsm.models.trajectory_library.rvm import Smooth

_POINTS, _REACH = 400, 1000  # the grid of ages: so many over the library's, and as many to this multiple of them
_GOLDEN = (5**0.5 - 1) / 2
_TOO_OLD = "it has outlived every trajectory of the library, so the forecast is only that it fails soon"
_OPEN_ENDED = "the past units most like it were still running when last read, so its life may be well beyond this"
_UNCALIBRATED = (
    "fewer than two training units failed, so the intervals could not be calibrated, and are likely too narrow. Fit "
    "more units that failed, or try --model trend"
)
_TRUSTED = 1.5  # how far a trajectory is believed, as a multiple of the age at which its record ends


class Rule(NamedTuple):
    weights: str
    anchor: int
    blur: float = 0.0
    """The log standard deviation by which each trajectory's remaining life is spread."""


class Drawn(NamedTuple):
    """Trajectories by weight, with how far each was moved and the life that it has left."""

    picks: np.ndarray
    offsets: np.ndarray
    lives: np.ndarray
    note: str


class Library(Forecaster):
    def __init__(self, options: Options, scales: Scales) -> None:
        smooths = [restored(smooth, Smooth) for smooth in scales["smooths"]]
        self.threshold, self.sign, self.noise = options["threshold"], scales["sign"], scales["noise"]
        self.ends, self.failed = np.array(scales["ends"]), np.array(scales["failed"])
        self.can_fail, self.soon = self.threshold is not None or bool(self.failed.any()), scales["gap"] / 2
        first, last = min(smooth.ages[0] for smooth in smooths), max(smooth.ages[1] for smooth in smooths)
        shares = np.append(np.linspace(0, 1, _POINTS, endpoint=False), np.geomspace(1, _REACH, _POINTS))
        self.ages, self.marks = np.union1d(0, first + (last - first) * shares), scales["marks"]
        self.table = np.stack([smooth(self.ages) for smooth in smooths])
        self.rule = Rule(**scales["rule"])
        self.reason = scales["reason"]
        self.facts = {"trajectories": len(smooths), "noise": self.noise, "anchor": self.rule.anchor}
        self.facts |= {"blur": self.rule.blur}
        self.warnings = (_UNCALIBRATED,) if self.can_fail and self.failed.sum() < 2 else ()

    def own_trajectory(self, record: Record) -> int | None:
        """The one made from these very readings, which knows nothing of what follows them."""
        return next((k for k, mark in enumerate(self.marks) if mark_of(record.first(mark[0])) == mark), None)

    def residuals(self, record: Record) -> np.ndarray:
        """Along (trajectory, reading)."""
        share, before = np.modf(np.interp(record.times, self.ages[:-1], np.arange(len(self.ages) - 1)))
        earlier, later = (self.table[:, before.astype(int) + step] for step in (0, 1))
        return record.values - earlier - share * (later - earlier)

    def log_weights(self, residuals: np.ndarray, weights: str) -> np.ndarray:
        """After each reading, along (trajectory, reading)."""
        fits = -((residuals / self.noise) ** 2) / 2
        if weights == "sum":
            return np.logaddexp.accumulate(fits, axis=1)
        return fits if weights == "last" else fits.cumsum(axis=1) / np.arange(1, fits.shape[1] + 1)

    def lives(self, age: float, offsets: np.ndarray) -> np.ndarray:
        """The time left to each trajectory, once moved by its offset. It is NaN for one that is over."""
        if self.threshold is None:
            left = self.ends - age + (0 if self.can_fail else np.inf)
            return np.where(left > 0, left, np.nan)
        first = int(np.clip(np.searchsorted(self.ages, age, side="right") - 1, 0, len(self.ages) - 2))
        margins = self.sign * (self.threshold - offsets[:, None] - self.table[:, first:])
        after, each = np.maximum((margins[:, 1:] <= 0).argmax(axis=1), 0) + 1, np.arange(len(margins))
        near, far = margins[each, after - 1], margins[each, after]
        share = np.divide(near, near - far, out=np.zeros_like(near), where=near > 0)
        left = self.ages[first + after - 1] + share * np.diff(self.ages)[first + after - 1] - age
        return np.where(far > 0, np.inf, np.where(left > 0, left, np.nan))

    def drawn(self, age: float, residuals: np.ndarray, rule: Rule, count: int, without: int | None) -> Drawn:
        read = residuals.shape[1] > 0
        log_weights = self.log_weights(residuals, rule.weights)[:, -1] if read else np.zeros(len(residuals))
        offsets = residuals[:, -rule.anchor :].mean(axis=1) if rule.anchor and read else np.zeros(len(residuals))
        lives, allowed = self.lives(age, offsets), np.arange(len(residuals)) != without
        are_over = np.isnan(lives[allowed]).all()
        allowed &= are_over | ~np.isnan(lives)
        lives, note = np.nan_to_num(lives, nan=self.soon, posinf=np.inf), _TOO_OLD * bool(are_over)
        trusted = allowed & (self.failed | (np.minimum(age + lives, self.ends.max()) <= _TRUSTED * self.ends))
        weights = softmax(np.where(trusted if trusted.sum() > 1 else allowed, log_weights, -np.inf))
        if self.threshold is None and self.can_fail:
            weights = _handed_on(np.where(allowed, weights + 1e-300, 0), self.ends, self.failed)
            note = note or _OPEN_ENDED * bool(weights[~self.failed].sum() > 0.05)
        picks = np.searchsorted(np.cumsum(weights), levels(count))
        return Drawn(picks, offsets[picks], lives[picks], note)

    def futures(self, record: Record, count: int) -> Futures:
        own = self.own_trajectory(record)
        picks, offsets, lives, note = self.drawn(record.age, self.residuals(record), self.rule, count, own)
        slowness = stretches(self.rule.blur, count)

        def wear(ages: np.ndarray) -> np.ndarray:
            slowed = record.age + (ages - record.age) / slowness[:, None]
            paths = np.empty_like(slowed)
            for pick in np.unique(picks):
                paths[picks == pick] = np.interp(slowed[picks == pick], self.ages, self.table[pick])
            return paths + offsets[:, None]

        return Futures(lives * slowness, wear, note)

    def past(self, record: Record, count: int) -> Mapping[str, np.ndarray]:
        residuals, anchor = self.residuals(record), self.rule.anchor
        totals = softmax(self.log_weights(residuals, self.rule.weights), axis=0).cumsum(axis=0)
        picks = np.transpose([np.searchsorted(total, levels(count)) for total in totals.T])
        sums, index = np.pad(residuals.cumsum(axis=1), ((0, 0), (1, 0))), np.arange(1, len(record.times) + 1)
        offsets = (sums[:, index] - sums[:, np.maximum(index - anchor, 0)]) / np.clip(index, 1, max(anchor, 1))
        return {"wear": np.take_along_axis(record.values - residuals + offsets, picks, axis=0)}


def mark_of(record: Record) -> list[int]:
    """The number of readings and their checksum, by which a unit is known again whatever its name."""
    return [len(record.times), zlib.crc32(np.stack(record).astype("<f8").tobytes())]


def _handed_on(weights: np.ndarray, ends: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """As in the Kaplan-Meier estimate, a unit that was still running leaves its weight to those that outlived it."""
    weights = weights.copy()
    for unit in np.flatnonzero(~failed)[np.argsort(ends[~failed])]:
        heirs = weights * (ends > ends[unit])
        if heirs.any():
            weights += weights[unit] * (heirs / heirs.sum())
            weights[unit] = 0
    return weights


def stretches(blur: float, count: int) -> np.ndarray:
    """Log-normal factors with the median 1, in an order that spreads them evenly over any run of draws."""
    return np.exp(blur * ndtri((0.5 + _GOLDEN * np.arange(count)) % 1))
