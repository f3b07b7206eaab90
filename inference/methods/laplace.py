"""The posterior's mode, with draws from the Laplace approximation around it."""

from __future__ import annotations

import numpy as np

from hsm.core.program import Program, values_at
from hsm.inference.filters.base import Filter
from hsm.inference.methods.base import Outcome, Settings, points_at
from hsm.inference.methods.optimiser import curvature, maximise
from hsm.inference.methods.pilot import by_gradient, gradient
from hsm.inference.tuning import audit

_DRAWS = 250
_LEAST_EFFICIENCY = 0.25


def laplace(program: Program, filter: Filter, settings: Settings) -> Outcome:
    """The mode is that of the unconstrained parameters, with the traits integrated out."""
    pilot, _ = by_gradient(program, filter, settings)
    target, size = pilot.target, len(pilot.mean)

    def standardised(noise: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = gradient(target, pilot.mean + pilot.factor @ noise)
        return value, pilot.factor.T @ slope

    summit = maximise(standardised, np.zeros(size))
    precision = curvature(standardised, summit.position, size)
    values, vectors = np.linalg.eigh((precision + precision.T) / 2)
    mode = pilot.mean + pilot.factor @ summit.position
    noise = settings.rng.standard_normal((settings.chains, settings.draws or _DRAWS, size))
    positions = mode + noise @ (pilot.factor @ vectors / np.sqrt(np.where(values > 0, values, 1))).T
    points = points_at(target, positions, settings)
    facts, warnings = audit(target, positions, settings.rng)

    weights = np.exp((log_ratios := points.log_posterior + (noise**2).sum(axis=-1) / 2) - log_ratios.max())
    efficiency = weights.mean() ** 2 / (weights**2).mean()
    if not summit.reached or values.min() <= 0:
        warnings += ("the optimiser has not converged to a peak. Try tighter priors, `init`, or method 'nuts'",)
    elif efficiency < _LEAST_EFFICIENCY:
        warnings += (
            f"the posterior is far from its Laplace approximation, whose draws are {efficiency:.0%} efficient as an "
            "importance sample. Use method 'nuts'",
        )
    found = {name: value.tolist() for name, value in values_at(program, mode).items()}
    stats = {"lp": points.log_posterior}
    return Outcome(points, target.filter, stats, facts | {"mode": found, "laplace_efficiency": efficiency}, warnings)
