"""Monte Carlo expectation-maximisation, on paths drawn from the smoother. It gives a point estimate."""

from __future__ import annotations

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hsm.core import paths, sites
from hsm.core.errors import ModelError
from hsm.core.failure import State
from hsm.core.program import Program
from hsm.core.random import Key, fold, new_keys
from hsm.core.runtime import compiled, in_shares, select, take
from hsm.core.sites import Values
from hsm.core.steps import Rows
from hsm.inference.filters.base import Filter, Unit
from hsm.inference.filters.density import log_density
from hsm.inference.methods.base import Outcome, Settings, points_at
from hsm.inference.methods.optimiser import maximise
from hsm.inference.methods.pilot import by_population, from_prior
from hsm.inference.smoothing import smoothed_paths
from hsm.inference.structure import structure_of
from hsm.inference.target import Target
from hsm.inference.traits import Traits
from hsm.inference.tuning import audit

_PATHS = 16
_WINDOW, _MOST_ITERATIONS = 20, 400
_TOLERANCE = 0.002  # of the drift between windows, on the unconstrained scale


def refusal(program: Program) -> str | None:
    structure = structure_of(program)
    start = structure.start
    if not structure.advance.has_density:
        return "a step has no density: `advance` must be linear in as many continuous draws as there are states"
    if (start.noise_size or start.choices) and not start.has_density:
        return "the start has no density: `start` must draw nothing, or one number for each continuous state"
    return None


def em(program: Program, filter: Filter, settings: Settings) -> Outcome:
    """The estimate is the mean of the last window of iterates. The prior counts, so it is the mode that `map` finds."""
    pilot = (by_population if settings.init is None else from_prior)(program, filter, settings)
    target, iterates, rng = pilot.target.with_rows(program.lay_out(program.fleet)), [pilot.mean], settings.rng
    converged = False
    while not converged and len(iterates) <= _MOST_ITERATIONS:
        for _ in range(_WINDOW):
            settings.progress("expectation-maximisation", len(iterates), None)
            iterates.append(settings.once(functools.partial(_iterate, target), iterates[-1]))
        target = target.anchored(iterates[-1], rng)
        earlier, later = np.array(iterates[-2 * _WINDOW : -_WINDOW]), np.array(iterates[-_WINDOW:])
        # A slow climb looks still from one iterate to the next, so whole windows are compared, against their jitter.
        jitter = np.diff(later, 2, axis=0).std(axis=0)
        converged = len(earlier) > 1 and (np.abs(later.mean(0) - earlier.mean(0)) < _TOLERANCE + jitter).all()
    estimate = later.mean(axis=0)[None, None]
    facts, warnings = audit(target, estimate, rng)
    if not converged:
        warnings += (f"EM has not converged in {_MOST_ITERATIONS} iterations. Use method 'map' or 'pmmh'",)
    points = points_at(target, estimate, settings)
    return Outcome(
        points, target.filter, {"lp": points.log_posterior}, facts | {"iterations": len(iterates) - 1}, warnings
    )


def _iterate(target: Target, position: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return improved(target.program, target.rows, expect(target, position, rng, _PATHS), position)


def expect(target: Target, position: np.ndarray, rng: np.random.Generator, count: int) -> tuple[Values, State]:
    """Traits and smoothed paths, along the axes (unit, path)."""
    keys = new_keys(rng, target.units)

    def of_share(units: np.ndarray) -> tuple[Values, State]:
        return _expect(target.among(units), position, keys[units], np.empty(count))

    return in_shares(of_share, target.units)


def improved(program: Program, rows: Rows, drawn: tuple[Values, State], position: np.ndarray) -> np.ndarray:
    """A position that explains the drawn paths better."""
    objective = functools.partial(_complete, program, rows, drawn)
    if not np.isfinite(np.append(*objective(position))).all():
        raise ModelError("the density of the smoothed paths, or its gradient, is not finite; use method 'pmmh'")
    return maximise(objective, position, steps=20).position


@compiled
def _expect(target: Target, position: jax.Array, keys: Key, slots: jax.Array) -> tuple[Values, State]:
    traits = Traits(target.program, target.program.at(position)[0].result)

    def of_unit(unit: tuple[Any, ...]) -> tuple[Values, State]:
        rows, anchor, key = unit
        return smoothed_paths(traits, target.filter, rows, anchor, fold(key, 0), len(slots))

    return target.each_unit(of_unit, keys)


@compiled
def _complete(program: Program, rows: Rows, drawn: tuple[Values, State], position: jax.Array) -> tuple[Any, Any]:
    """The mean log density of the parameters, paths and readings together, and its gradient."""
    structure = structure_of(program)

    def of_path(declaration: Any, rows: Rows, values: Values, states: State) -> jax.Array:
        traits = declaration.draw_traits(sites.given(values))
        unit, total = Unit(program, declaration, traits.result), traits.log_prob
        start = functools.partial(unit.start(take(rows, 0)), {})
        if structure.start.has_density:
            total += log_density(structure, structure.start, start, take(states, 0))
        else:  # an exact start may depend on the parameters, so it follows them
            unmoved, first = jnp.cumsum(rows.dt) == 0, start(sites.placeholder).result
            states = {name: jnp.where(unmoved, first[name][..., None], leaf.T).T for name, leaf in states.items()}

        def of_step(before: State, after: State, row: Rows) -> jax.Array:
            move = functools.partial(unit.advance(row), before)
            after = select(row.dt > 0, after, move(sites.placeholder).result)  # any possible move, to be dropped
            return jnp.where(row.dt > 0, log_density(structure, structure.advance, move, after), 0)

        steps = jax.vmap(of_step)(take(states, slice(-1)), *take((states, rows), slice(1, None)))
        return total + steps.sum() + paths.log_evidence(declaration, traits.result, rows, states)

    def objective(position: jax.Array) -> jax.Array:
        run, log_prior = program.at(position)
        of_unit = jax.vmap(functools.partial(of_path, run.result), (None, 0, 0))
        return log_prior + jax.vmap(of_unit)(rows, *drawn).mean(axis=1).sum()

    return jax.value_and_grad(objective)(position)
