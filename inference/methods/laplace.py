"""The posterior's mode, with draws from the Laplace approximation around it."""

from __future__ import annotations

import numpy as np

from hsm.core.program import Program, values_at
from hsm.inference.filters.base import Filter
from hsm.inference.methods.base import Outcome, Settings, points_at
from hsm.inference.methods.pilot import at_peak, by_gradient, climbed
from hsm.inference.tuning import audit

_DRAWS = 128
_ROUNDS, _SETTLED = 4, 0.1  # the traits are approximated afresh until the mode moves by less, in standard deviations
_MOST_MISFIT = 1.0


def laplace(program: Program, filter: Filter, settings: Settings) -> Outcome:
    """The mode is that of the unconstrained parameters, with the traits integrated out."""
    pilot, slope = by_gradient(program, filter, settings)
    settings.progress("refining the mode", 0, None)
    for _ in range(_ROUNDS):
        summit = climbed(pilot, slope, steps=100)
        moved = np.abs(np.linalg.solve(pilot.factor, summit.position - pilot.mean)).max()
        target = pilot.target.anchored(summit.position, settings.rng)
        pilot, slope = at_peak(target, summit.position, pilot.prior_spread)
        if moved < _SETTLED:
            break
    mode, size = pilot.mean, len(pilot.mean)
    noise = settings.rng.standard_normal((settings.chains, settings.draws or _DRAWS, size))
    positions = mode + noise @ pilot.factor.T
    points = points_at(target, positions, settings)
    facts, warnings = audit(target, positions, settings.rng)

    # How far the posterior's log density falls short of the Gaussian's at a typical draw, for each parameter.
    shortfalls = target.at(mode, settings.rng).log_posterior - (noise**2).sum(axis=-1) / 2 - points.log_posterior
    misfit = np.median(np.abs(shortfalls)) / size
    if not summit.reached:
        warnings += ("the optimiser has not converged to a peak. Try tighter priors, `init`, or method 'nuts'",)
    elif misfit > _MOST_MISFIT:
        warnings += (
            f"the posterior is far from its Laplace approximation: their log densities differ by {misfit:.2g} for each "
            "parameter. Use method 'nuts'",
        )
    found = {name: value.tolist() for name, value in values_at(program, mode).items()}
    stats = {"lp": points.log_posterior}
    return Outcome(points, target.filter, stats, facts | {"mode": found, "laplace_misfit": misfit}, warnings)
