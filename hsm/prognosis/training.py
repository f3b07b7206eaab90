"""EM for a model that solves for some of its parameters in closed form, and then holds them under every method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro.distributions as dist

from hsm.core.declaration import Declaration
from hsm.core.fleet import Fleet
from hsm.core.primitive import revised
from hsm.core.program import Program, bind, position_of, prior_positions, values_at
from hsm.inference.choice import Choice
from hsm.inference.filters.particle import ParticleFilter
from hsm.inference.methods import em
from hsm.inference.methods.base import Settings
from hsm.inference.posterior import APPROXIMATIONS, Posterior, infer
from hsm.inference.target import Target
from hsm.models.built_in import BuiltIn, first_guess

_FILTER = ParticleFilter(256)
_PATHS = 4
_WINDOW, _MOST_ITERATIONS = 10, 300
_LEAST_GAIN = 0.002  # in the log likelihood of a row, over a window of iterations


class _Trained(NamedTuple):
    model: BuiltIn
    position: np.ndarray
    """Of the parameters that it does not hold."""
    iterations: int
    converged: bool


def infer_with_training(
    model: BuiltIn, fleet: Fleet, choice: Choice, settings: Settings, init: Mapping[str, Any] | None
) -> tuple[BuiltIn, Program, Posterior]:
    """The model with what it solved for held, its program, and the posterior of its other parameters."""
    trained = _train(model, fleet, settings, init)
    program, settings = bind(trained.model, fleet), replace(settings, init=trained.position)
    if choice.method == "em":
        filter = _FILTER if choice.filter == ParticleFilter() else choice.filter
        posterior = infer(program, choice._replace(method="given", filter=filter), settings)
        posterior = replace(posterior, method="em", approximations=(APPROXIMATIONS["em"],))
    else:
        posterior = infer(program, choice, settings)
    warning = f"EM has not converged in {_MOST_ITERATIONS} iterations. Try fewer modes, or a linear sensor map"
    diagnostics = {**posterior.diagnostics, "iterations": trained.iterations}
    warnings = (warning,) * (not trained.converged) + posterior.warnings
    return trained.model, program, replace(posterior, diagnostics=diagnostics, warnings=warnings)


def _train(model: BuiltIn, fleet: Fleet, settings: Settings, init: Mapping[str, Any] | None) -> _Trained:
    """`model.solve` sets the parameters of `measure`, and a gradient climbs for the others.

    The model's guess at the former leaves the readings no say, so the first paths follow from the failures alone.
    """
    settings.progress("compiling", 0, None)
    solved, rng = first_guess(model), settings.rng
    whole, deaf = bind(model, fleet), bind(revised(model.holding(solved), _deafened), fleet)
    position = np.median(prior_positions(deaf, 1024, rng), axis=0) if init is None else position_of(deaf, init)
    joint = position_of(whole, {**solved, **values_at(deaf, position)})
    target = Target.of(whole, _FILTER, fleet, joint).with_rows(whole.lay_out(fleet))
    read = ~np.isnan(target.rows.reading).any(axis=-1)
    rows = jax.tree.map(lambda leaf: np.repeat(leaf[read], _PATHS, axis=0), target.rows)

    def iterate(positions: tuple[np.ndarray, np.ndarray], rng: np.random.Generator) -> tuple[Any, np.ndarray]:
        assert model.solve is not None
        drawn = em.expect(target, positions[0], rng, _PATHS)
        states = {name: np.moveaxis(paths, 1, 2)[read].ravel() for name, paths in drawn[1].items()}
        return model.solve(model.scales or {}, rows, states), em.improved(deaf, target.rows, drawn, positions[1])

    best = -np.inf
    for iteration in range(1, _MOST_ITERATIONS + 1):
        settings.progress("expectation-maximisation", iteration, None)
        solved, position = settings.once(iterate, (joint, position))
        joint = position_of(whole, {**solved, **values_at(deaf, position)})
        if iteration % _WINDOW == 0:
            reached = target.at(joint, rng).log_likelihood / read.sum()
            if reached < best + _LEAST_GAIN:
                return _Trained(model.holding(solved), position, iteration, True)
            best = reached
    return _Trained(model.holding(solved), position, _MOST_ITERATIONS, False)


def _deafened(declaration: Declaration) -> Declaration:
    return replace(declaration, measure=lambda state, step: dist.Normal(np.zeros(len(declaration.sensor_names))))
