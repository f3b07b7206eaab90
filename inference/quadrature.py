"""Integration against the standard normal distribution."""

from __future__ import annotations

import functools
import itertools

import jax
import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

_HERMITE_POINTS = {0: 1, 1: 7, 2: 5, 3: 4}
_SOBOL_POINTS = 128


def log_standard_normal(noise: jax.Array) -> jax.Array:
    return -(noise**2 + np.log(2 * np.pi)).sum(-1) / 2


@functools.cache
def normal_rule(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and log weights for an expectation under the standard normal: Gauss-Hermite, or Sobol past 3 axes."""
    if size in _HERMITE_POINTS:
        nodes, weights = np.polynomial.hermite_e.hermegauss(_HERMITE_POINTS[size])
        index = np.array([*itertools.product(range(len(nodes)), repeat=size)], int)
        return nodes[index], np.log(weights / weights.sum())[index].sum(axis=1)
    half = ndtri(qmc.Sobol(size, rng=0).random(_SOBOL_POINTS // 2))
    half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.concatenate([half, -half]), np.full(_SOBOL_POINTS, -np.log(_SOBOL_POINTS))
