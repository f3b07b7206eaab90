"""Relevance vector regression (Tipping 2001) of one unit's readings on its age."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_WIDTHS = (0.04, 0.1, 0.25, 0.6)  # of the kernel, as shares of the record's span
_MOST_CENTRES = 40
_MOST_ROUNDS, _TOLERANCE = 150, 0.02
_PRUNED = 1e-3  # a weight that the data determine less than this is dropped
_LEAST_NOISE = 1e-3  # as a share of the readings' spread


class Smooth(NamedTuple):
    """A straight line plus a few Gaussian kernels. Outside its `ages` it goes on straight, as over their last tenth."""

    ages: np.ndarray
    line: np.ndarray
    """The level and slope, with age scaled to run from 0 to 1."""
    centres: np.ndarray
    weights: np.ndarray
    width: float
    noise: float

    @classmethod
    def of(cls, times: np.ndarray, values: np.ndarray) -> Smooth:
        """With the width of kernel that has the greatest evidence."""
        ages, centre, spread = times[[0, -1]], values.mean(), values.std() or 1.0
        places = (times - ages[0]) / np.ptp(ages)
        centres = np.unique(places[np.linspace(0, len(places) - 1, _MOST_CENTRES).round().astype(int)])
        line = np.column_stack([np.ones_like(places), places])
        tried = {
            width: sparse_regression(np.hstack([line, _kernels(places, centres, width)]), (values - centre) / spread)
            for width in _WIDTHS
            if width >= 1 / len(centres) or width == _WIDTHS[-1]
        }
        width = max(tried, key=lambda width: tried[width].log_evidence)
        weights, kept = spread * tried[width].weights, tried[width].weights[2:] != 0
        return cls(
            ages,
            weights[:2] + np.array([centre, 0]),
            centres[kept],
            weights[2:][kept],
            width,
            spread * tried[width].noise,
        )

    def __call__(self, times: np.ndarray) -> np.ndarray:
        places = (times - self.ages[0]) / np.ptp(self.ages)
        inside = np.append(places.clip(0, 1), [0, 0.1, 0.9, 1])
        values = self.line[0] + self.line[1] * inside + _kernels(inside, self.centres, self.width) @ self.weights
        first, _, last = np.diff(values[-4:]) / 0.1
        return values[:-4] + first * np.minimum(places, 0) + last * np.maximum(places - 1, 0)


class Regression(NamedTuple):
    weights: np.ndarray
    """Their posterior mean, which is 0 for most."""
    noise: float
    log_evidence: float


def sparse_regression(design: np.ndarray, values: np.ndarray) -> Regression:
    """Each weight has a prior precision of its own, and they and the noise are set to maximise the evidence."""
    gram, pull, count = design.T @ design, design.T @ values, len(values)
    kept, precisions, variance = np.arange(len(gram)), np.ones(len(gram)), 0.01
    for _ in range(_MOST_ROUNDS):
        active, curvature = kept, gram[np.ix_(kept, kept)] / variance + np.diag(precisions)
        covariance = np.linalg.inv(curvature)
        mean = covariance @ pull[kept] / variance
        misfit = np.sum((values - design[:, kept] @ mean) ** 2)
        volume = np.linalg.slogdet(curvature)[1] - np.log(precisions).sum() + count * np.log(2 * np.pi * variance)
        log_evidence, noise = -(volume + misfit / variance + precisions @ mean**2) / 2, variance**0.5

        determined = 1 - precisions * np.diag(covariance)
        useful, updated = determined > _PRUNED, np.maximum(determined, _PRUNED) / (mean**2 + 1e-30)
        if useful.all() and np.abs(np.log(updated / precisions)).max(initial=0) < _TOLERANCE:
            break
        kept, precisions = kept[useful], updated[useful]
        variance = max(misfit / max(count - determined.sum(), 1), _LEAST_NOISE**2)
    weights = np.zeros(len(gram))
    weights[active] = mean
    return Regression(weights, noise, log_evidence)


def _kernels(places: np.ndarray, centres: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-(((places[:, None] - centres) / width) ** 2) / 2)
