"""NUTS on the parameters and traits, with the states integrated out by a deterministic filter."""

from __future__ import annotations

import numpy as np

from hsm.core.program import Program
from hsm.inference.filters.base import Filter
from hsm.inference.methods.base import Outcome, Settings, points_at
from hsm.inference.methods.hamiltonian import Chains, Scaling, divergence_warnings
from hsm.inference.methods.pilot import by_gradient, gradient
from hsm.inference.tuning import audit

_WARMUP = 200


def nuts(program: Program, filter: Filter, settings: Settings) -> Outcome:
    pilot, slope = by_gradient(program, filter, settings)
    target, rng = pilot.target, settings.rng
    scaling = Scaling(np.append(pilot.mean, np.zeros(len(slope))), pilot.factor, slope, np.ones(len(slope)))

    def dispersed() -> np.ndarray:
        """A start that is wider than the posterior, as R-hat assumes, and yet has a finite density."""
        for width in 1.5 * 0.5 ** np.arange(30):
            vector = np.asarray(scaling.vector(width * rng.standard_normal(len(scaling.centre))))
            if np.isfinite(np.append(*gradient(target, vector))).all():
                break
        return vector

    chains = Chains(target, scaling, np.stack([dispersed() for _ in range(settings.chains)]), settings)
    positions, points, stats = chains.sample(program, _WARMUP)
    facts, warnings = audit(target, positions, rng)
    points = points or points_at(target, positions, settings)
    return Outcome(points, target.filter, stats, facts, warnings + divergence_warnings(stats["diverging"]))
