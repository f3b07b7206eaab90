"""What the sensors of a young unit read under given inputs, so that what is left over is wear."""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from hsm.core.fleet import Fleet, is_last

_YOUNG = 0.4  # of a unit's record
_OLD_WEIGHT = 1e-4  # older rows count only where no young one does
_GAP = 0.05  # between regimes, as a share of an input's range
_MOST_REGIMES, _ROWS_PER_TERM = 32, 10
_MOST_DEGREE = 3
_FOLDS, _TRIAL_ROWS = 3, 6000
_LEAST_GAIN = 0.02  # in a sensor's log variance on held-out units
_ROUNDING = 1e-9


class Terms(NamedTuple):
    """A level for each regime, plus a polynomial in the inputs."""

    low: np.ndarray
    span: np.ndarray
    stepped: np.ndarray
    """For each input, whether it tells regimes apart."""
    regimes: np.ndarray
    """Their centres, along (regime, input), with each input's range scaled to [0, 1]."""
    degree: int

    def design(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's nearest regime, and its value of each term."""
        scaled = (inputs - self.low) / self.span
        regime = cdist(scaled * self.stepped, self.regimes * self.stepped).argmin(axis=1)
        products = [
            (2 * scaled[:, factors] - 1).prod(axis=1)
            for degree in range(1, int(self.degree) + 1)
            for factors in combinations_with_replacement(range(len(self.low)), degree)
        ]
        return regime, np.column_stack([np.eye(len(self.regimes))[regime], *products])


class Baseline(NamedTuple):
    terms: Terms
    coefficients: np.ndarray
    spreads: np.ndarray
    """Along (regime, sensor), and 0 where a sensor does not move."""

    def departures(self, fleet: Fleet) -> np.ndarray:
        """How far each reading is from a young unit's, in spreads. A sensor that does not move counts as missing."""
        regime, design = self.terms.design(_inputs(fleet))
        return (fleet.values - design @ self.coefficients) / np.where(self.spreads > 0, self.spreads, np.nan)[regime]


def learn_baseline(fleet: Fleet) -> Baseline:
    """Take the simplest terms that explain the young readings of held-out units."""
    ages = fleet.time[is_last(fleet.unit)]
    young = fleet.time <= _YOUNG * ages[fleet.unit]
    inputs, weights = _inputs(fleet), np.where(young, 1, _OLD_WEIGHT)
    terms, *others = _candidates(inputs, young.sum())
    if others:
        rng = np.random.default_rng(0)  # units are often numbered by their regime, so folds must not follow numbers
        trial = rng.permutation(np.flatnonzero(young))[:_TRIAL_ROWS]
        rows = inputs[trial], fleet.values[trial], rng.permutation(len(fleet))[fleet.unit[trial]] % _FOLDS
        errors = _held_out_errors(terms, *rows)
        for other in others:
            tried = _held_out_errors(other, *rows)
            if (errors - tried).sum() > _LEAST_GAIN * len(errors):
                terms, errors = other, tried
    regime, design = terms.design(inputs)
    coefficients = _regression(design, fleet.values, weights)
    squares = (fleet.values - design @ coefficients) ** 2
    spreads = np.sqrt([_mean(squares[regime == k], weights[regime == k]) for k in range(len(terms.regimes))])
    moves = np.array([_range(fleet.values[regime == k]) > 0 for k in range(len(terms.regimes))])
    return Baseline(terms, coefficients, np.where(moves & (spreads > _ROUNDING * _range(fleet.values)), spreads, 0))


def _inputs(fleet: Fleet) -> np.ndarray:
    return np.column_stack([*fleet.inputs.values()] or [np.zeros(len(fleet.time))])


def _candidates(inputs: np.ndarray, rows: int) -> list[Terms]:
    """From the simplest on, those that so many `rows` can support."""
    low, span = inputs.min(axis=0), np.ptp(inputs, axis=0)
    plain = Terms(low, np.where(span > 0, span, 1), np.zeros(len(low), bool), np.zeros((1, len(low))), 0)
    if not span.any():
        return [plain]
    scaled = (inputs - low) / plain.span
    levels = np.column_stack([_levels(column) for column in scaled.T])
    _, regime, counts = np.unique(levels, axis=0, return_inverse=True, return_counts=True)
    common = np.flatnonzero(counts * rows / len(inputs) >= _ROWS_PER_TERM)
    bases = [plain]
    if 1 < len(common) <= _MOST_REGIMES:
        centres = np.array([scaled[regime.ravel() == k].mean(axis=0) for k in common])
        bases.append(plain._replace(stepped=levels.max(axis=0) > 0, regimes=centres))
    found = [base._replace(degree=degree) for degree in range(_MOST_DEGREE + 1) for base in bases]
    return [plain, *(terms for terms in found[1:] if terms.design(inputs[:1])[1].size * _ROWS_PER_TERM <= rows)]


def _levels(column: np.ndarray) -> np.ndarray:
    """Number the groups of values that gaps set apart. An input that fills most of its range has one group."""
    values = np.unique(column)
    gaps = np.diff(values)
    cuts = values[1:][gaps > _GAP] if gaps[gaps > _GAP].sum() > 0.5 else values[:0]
    return np.searchsorted(cuts, column, side="right")


def _held_out_errors(terms: Terms, inputs: np.ndarray, values: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """The log mean squared error of each sensor that moves, predicting each fold from the others."""
    values = values[:, _range(values) > 0]
    design, predicted = terms.design(inputs)[1], np.zeros_like(values)
    for held in (folds == fold for fold in range(_FOLDS)):
        predicted[held] = design[held] @ _regression(design, values, 1.0 * ~held)
    return np.log(_mean((values - predicted) ** 2, np.ones(len(values))) + (1e-6 * _range(values)) ** 2)


def _regression(design: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted least squares for each sensor, on the rows where it was read."""
    coefficients = np.zeros((design.shape[1], values.shape[1]))
    for sensor, column in enumerate(values.T):
        weighted = design.T * (weights * ~np.isnan(column))
        coefficients[:, sensor] = np.linalg.lstsq(weighted @ design, weighted @ np.nan_to_num(column))[0]
    return coefficients


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return weights @ np.nan_to_num(values) / np.maximum(weights @ ~np.isnan(values), 1e-300)


def _range(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.fmax.reduce(values) - np.fmin.reduce(values))
