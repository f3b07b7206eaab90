"""Reduce many sensors to the few directions in which units move as they wear."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from hsm.core.errors import DataError
from hsm.core.fleet import Fleet
from hsm.models.multi_sensor.blocks import Blocks

_LEAST_VARIANCE = 1e-6  # beside a young unit's readings, whose variance is 1
_TREND_DEGREE = 3
_ROW_NOISE_SHARE = 0.1  # of the yardstick for trends; it is all there is for records too short to leave a misfit


class Features(NamedTuple):
    """Along (unit, block, feature)."""

    values: np.ndarray
    """NaN where no sensor was read."""
    variances: np.ndarray
    """Of their noise, where that of one whole row is 1."""


class Projection(NamedTuple):
    weights: np.ndarray
    """Along (sensor, feature), the strongest feature first."""
    noise: np.ndarray
    """The covariance of the sensors' noise in one row."""
    centre: np.ndarray
    covariance: np.ndarray
    """Of the sensors' block means, with which those that were read stand in for those that were not."""

    def features(self, blocks: Blocks, departures: np.ndarray) -> Features:
        values = np.full((*blocks.end.shape, self.weights.shape[1]), np.nan)
        variances = np.ones_like(values)
        seen, read = ~np.isnan(departures), blocks.counts > 0
        # A sensor that stays silent makes the same error in each of its blocks, and that must not average out.
        silences = (~read & read.any(axis=-1, keepdims=True)).sum(axis=1)
        for known in np.unique(read[read.any(axis=-1)], axis=0):
            slopes = self._slopes(known)
            weights, noise = slopes @ self.weights, self.noise[np.ix_(known, known)]
            unknown = self.covariance - self.covariance[:, known] @ slopes
            for at in zip(*np.nonzero((read == known).all(axis=-1)), strict=True):
                shares = seen[blocks.first_row[at] : blocks.stop_row[at], known] / blocks.counts[at][known]
                guessed = self.weights * np.sqrt(silences[at[0]])[:, None]
                values[at] = (blocks.means[at] - self.centre)[known] @ weights
                variances[at] = _variances(weights, noise * (shares.T @ shares)) + _variances(guessed, unknown)
        return Features(values, variances)

    def of_rows(self, departures: np.ndarray) -> np.ndarray:
        """Each row's features, or NaN if it has no reading."""
        values = np.full((len(departures), self.weights.shape[1]), np.nan)
        for rows, known in _patterns(departures):
            values[rows] = (departures[rows] - self.centre)[:, known] @ self._slopes(known) @ self.weights
        return values

    def variances_of_rows(self, unit: np.ndarray, departures: np.ndarray) -> np.ndarray:
        """The error from silent sensors counts once more with each of a unit's rows that repeats it."""
        variances = np.ones((len(departures), self.weights.shape[1]))
        for rows, known in _patterns(departures):
            slopes, repeats = self._slopes(known), 1 + np.arange(len(rows)) - np.searchsorted(unit[rows], unit[rows])
            guessed = _variances(self.weights, self.covariance - self.covariance[:, known] @ slopes)
            variances[rows] = _variances(slopes @ self.weights, self.noise[np.ix_(known, known)])
            variances[rows] += np.outer(repeats, guessed.clip(0))
        return variances

    def _slopes(self, known: np.ndarray) -> np.ndarray:
        """Of all the sensors in those that are `known`."""
        return np.linalg.solve(self.covariance[np.ix_(known, known)], self.covariance[known])


def _patterns(departures: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows in which the same sensors were read, each with those sensors."""
    patterns, pattern = np.unique(~np.isnan(departures), axis=0, return_inverse=True)
    return [(np.flatnonzero(pattern.ravel() == index), known) for index, known in enumerate(patterns) if known.any()]


def learn_projection(fleet: Fleet, departures: np.ndarray, blocks: Blocks, most: int) -> Projection:
    """At `most` so many directions, those in which the units' smooth trends are largest beside what they leave.

    Measured against the noise from row to row instead, a coarse sensor that sticks and jumps would look like the best.
    """
    moving = blocks.counts.sum(axis=(0, 1)) > 0
    if not moving.any():
        raise DataError("no sensor changes, other than with the inputs, so the readings say nothing about wear")
    floor, among = _LEAST_VARIANCE * np.eye(len(moving)), np.ix_(moving, moving)
    noise = _covariance(_roughness(fleet, departures)) + floor
    trends, misfits = _trends(blocks)
    yardstick = _covariance(misfits) + _ROW_NOISE_SHARE * noise
    weights = np.zeros((len(moving), min(most, moving.sum())))
    weights[moving] = eigh(_covariance(trends)[among], yardstick[among])[1][:, ::-1][:, :most]
    rises = np.nansum(trends * blocks.middle[..., None], axis=(0, 1)) @ weights >= 0
    weights *= np.where(rises, 1, -1) / np.sqrt(_variances(weights, noise))
    centre = np.nansum(blocks.means, axis=(0, 1)) / np.maximum((blocks.counts > 0).sum(axis=(0, 1)), 1)
    return Projection(weights, noise, centre, _covariance(blocks.means - centre) + floor)


def _trends(blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
    """Each sensor's polynomial trend around its mean in each unit, and the misfit to it on the scale of one row."""
    means, counts = blocks.means.mT, blocks.counts.mT
    read, age = counts > 0, blocks.end[:, -1:]
    powers = np.polynomial.legendre.legvander(2 * blocks.middle / np.where(age > 0, age, 1) - 1, _TREND_DEGREE)
    design = powers[:, None] * read[..., None]
    inverse = np.linalg.pinv(design)
    fitted = (design @ (inverse @ np.nan_to_num(means)[..., None]))[..., 0]
    freedom = 1 - (design * inverse.mT).sum(axis=-1)
    level = fitted.sum(axis=-1, keepdims=True) / np.maximum(read.sum(axis=-1, keepdims=True), 1)
    misfits = (means - fitted) * np.sqrt(counts / np.where(freedom > 1e-3, freedom, np.nan))
    return np.where(read, fitted - level, np.nan).mT, misfits.mT


def _roughness(fleet: Fleet, departures: np.ndarray) -> np.ndarray:
    """How far each reading is from the line between its neighbours, scaled to have the variance of the noise."""
    rough = np.full_like(departures, np.nan)
    for sensor, column in enumerate(departures.T):
        rows = np.flatnonzero(~np.isnan(column))
        inner = fleet.unit[rows[:-2]] == fleet.unit[rows[2:]]
        before, at, after = rows[:-2][inner], rows[1:-1][inner], rows[2:][inner]
        gap = fleet.time[after] - fleet.time[before]
        share = (fleet.time[at] - fleet.time[before]) / np.where(gap > 0, gap, 1)
        line = (1 - share) * column[before] + share * column[after]
        rough[at, sensor] = (column[at] - line) / np.sqrt(1 + share**2 + (1 - share) ** 2)
        if not inner.any():  # with no three readings of one unit, all of the spread may be noise
            rough[rows, sensor] = column[rows]
    return rough


def _covariance(values: np.ndarray) -> np.ndarray:
    """Around 0, from the rows that have both of a pair, with correlations shrunk where such rows are few."""
    values = values.reshape(-1, values.shape[-1])
    seen, filled = 1.0 * ~np.isnan(values), np.nan_to_num(values)
    pairs, squares = seen.T @ seen, filled.T**2 @ seen
    correlation = filled.T @ filled / np.maximum(np.sqrt(squares * squares.T), 1e-300) * pairs / (pairs + len(pairs))
    np.fill_diagonal(correlation, 1)
    sizes, axes = np.linalg.eigh(correlation)
    # Pairs from different rows need not agree, and the most negative eigenvalue shows by how much they err.
    correlation = (axes * np.maximum(sizes, abs(sizes[0]))) @ axes.T
    spread = np.sqrt(np.diag(squares) / np.maximum(np.diag(pairs), 1))
    return correlation * np.outer(spread, spread)


def _variances(weights: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return (weights * (covariance @ weights)).sum(axis=0)
