"""Sequential Monte Carlo from the prior to the posterior by adaptive tempering, which also gives the evidence."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.smc import ess, resampling, solver
from scipy.special import logsumexp

from hsm.core.errors import ModelError
from hsm.core.program import Program, prior_positions
from hsm.core.random import Key, new_keys
from hsm.core.runtime import compiled, stack, take
from hsm.inference.filters.base import Filter
from hsm.inference.methods.base import Outcome, Settings
from hsm.inference.methods.metropolis import Proposal, adapted, move
from hsm.inference.methods.pilot import by_population
from hsm.inference.target import Point, Target
from hsm.inference.tuning import audit

_PARTICLES = 300
_EFFECTIVE_SHARE = 0.5
_MOST_SWEEPS = 30
# Sweeps go on until the chance that a particle has not moved is below this: on the way, and at the end.
_UNMOVED, _UNMOVED_AT_END = 0.25, 0.02


class Population(NamedTuple):
    points: Point
    proposal: Proposal
    power: Any
    log_evidence: Any


def smc(program: Program, filter: Filter, settings: Settings) -> Outcome:
    """Each chain is an independent population, so R-hat and the evidence's standard error come from their spread."""
    target = by_population(program, filter, settings).target
    target = replace(target, rounds=min(target.rounds, 2))
    populations = settings.each(partial(_from_prior, target), [settings.draws or _PARTICLES] * settings.chains)
    while (power := np.mean([population.power for population in populations])) < 1:
        settings.progress("tempering", int(100 * power), 100)
        populations = settings.each(partial(_stage, target), populations)
    points, _, _, estimates = stack(populations)
    facts, warnings = audit(target, points.position, settings.rng)
    facts["log_evidence"] = logsumexp(estimates) - np.log(settings.chains)
    if settings.chains > 1:
        facts["log_evidence_se"] = np.std(estimates, ddof=1) / np.sqrt(settings.chains)
    return Outcome(points, target.filter, {"lp": points.log_posterior}, facts, warnings)


def _from_prior(target: Target, size: int, rng: np.random.Generator) -> Population:
    positions = prior_positions(target.program, size, rng)
    points = stack(target.at(position, rng) for position in positions)
    if not np.isfinite(points.log_posterior).any():
        raise ModelError("no draw from the prior has a finite likelihood; use tighter priors, or method 'pmmh'")
    return Population(points, Proposal(positions.mean(axis=0), np.diag(positions.std(axis=0))), 0.0, 0.0)


def _stage(target: Target, population: Population, rng: np.random.Generator) -> Population:
    if population.power >= 1:
        return population
    power, parents, log_mean = _temper(population.points.log_likelihood, population.power, new_keys(rng))
    points = [take(population.points, parent) for parent in parents]
    points, proposal = _moved(target, points, population.proposal, float(power), rng)
    return Population(stack(points), proposal, power, population.log_evidence + log_mean)


@compiled
def _temper(log_likelihoods: jax.Array, power: jax.Array, key: Key) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The next power, the particles that go on to it, and the step's share of the log evidence."""
    # The solver's precision is absolute, and a first step can be tiny, so it is given the step in natural units.
    unit = jnp.minimum(1 - power, 10 / (log_likelihoods.max() - jnp.median(log_likelihoods)) + 1e-12)
    step = unit * jnp.maximum(
        ess.ess_solver(lambda x: unit * x, log_likelihoods, _EFFECTIVE_SHARE, 1.0, solver.dichotomy), 1e-3
    )
    weights = jax.nn.softmax(step * log_likelihoods)
    parents = resampling.systematic(jax.random.wrap_key_data(key, impl="threefry2x32"), weights, len(weights))
    log_mean = jax.nn.logsumexp(step * log_likelihoods) - jnp.log(len(log_likelihoods))
    return jnp.where(step >= 1 - power, 1, power + step), parents, log_mean


def _moved(
    target: Target, points: list[Point], proposal: Proposal, power: float, rng: np.random.Generator
) -> tuple[list[Point], Proposal]:
    unmoved = 1.0
    for _ in range(_MOST_SWEEPS):
        proposal = proposal.fitted(np.array([point.position for point in points]), old_weight=1)
        moves = [move(target, point, proposal, rng, power) for point in points]
        points, summary = [moved.point for moved in moves], stack(moves)
        proposal, unmoved = adapted(proposal, summary), unmoved * (1 - summary.accepted.mean())
        if unmoved < (_UNMOVED if power < 1 else _UNMOVED_AT_END):
            break
    return points, proposal
