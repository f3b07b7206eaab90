"""What a model's sites and modes depend on, where some inference needs them to be the same at every step."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import numpyro

from hsm.core import sites
from hsm.core.declaration import Declaration
from hsm.core.failure import State
from hsm.core.program import Program
from hsm.core.runtime import TRACING, precise
from hsm.core.sites import Run, Values
from hsm.core.steps import Rows
from hsm.inference.degree import CONSTANT, degree
from hsm.inference.structure import structure_of, transitions


@functools.lru_cache(32)
def modes_follow_circumstances(program: Program) -> bool:
    """Whether the discrete states depend on more than the last state, the draws and the discrete traits."""
    structure = structure_of(program)

    def modes(position: jax.Array, row: Rows, state: State, draws: list[Values]) -> int:
        kinds = {name: draws[0][name] for name in structure.trait_choices}

        def given(varied: Any) -> Any:
            runs = _runs(program.at(varied[0])[0].result, varied[1], state, [varied[2] | kinds, *draws[1:]])
            return [run.result[name] for run in runs[1:] for name in structure.discrete]

        return degree(given, (position, row, draws[0]))

    return bool(structure.discrete) and _depends(program, modes)


@functools.lru_cache(32)
def supports_move(program: Program) -> bool:
    """Whether the bounds of a unit's draws depend on its step, its state or its other draws."""

    def supports(position: jax.Array, *varied: Any) -> int:
        declaration = program.at(position)[0].result

        def given(varied: Any) -> Any:
            return [site.distribution.support for run in _runs(declaration, *varied) for site in run.latent.values()]

        return degree(given, varied)

    return _depends(program, supports)


@functools.lru_cache(32)
def is_levy(program: Program) -> bool:
    """Whether a unit fails when a sum of stationary, independent increments first reaches one fixed level.

    `advance` must add one draw to the one state, and be declared exact. That leaves it no other freedom.
    """
    structure, outline = structure_of(program), program.outline
    part = structure.advance
    is_plain = structure.size == part.noise_size == 1 and part.additive and not (structure.discrete or part.choices)

    def strays(position: jax.Array, row: Rows, state: State, draws: list[Values]) -> int:
        def moved(varied: Any) -> State:
            return _runs(program.at(varied[0])[0].result, varied[1], state, [varied[2], *draws[1:]])[2].result

        def by_age(time: jax.Array) -> Any:
            sites = _runs(declaration, row._replace(time=time), state, draws)[2].latent
            return [site.distribution for site in sites.values()], declaration.failure.margins(state, time)

        declaration = program.at(position)[0].result
        others = len(declaration.failure.margins(state, row.time)) != 1
        return max(others, degree(moved, (position, row, draws[0])), degree(by_age, row.time))

    return is_plain and outline.exact and not outline.has_hazard and not _depends(program, strays)


@precise
def _depends(program: Program, degree_at: Callable[[jax.Array, Rows, State, list[Values]], int]) -> bool:
    found: list[int] = []

    def read(position: jax.Array, row: Rows) -> None:
        declaration = program.at(position)[0].result
        traits = declaration.draw_traits(sites.placeholder)
        start, advance = transitions(declaration, traits.result, row)
        begun = start({}, sites.placeholder)
        draws = [traits.values, begun.values, advance(begun.result, sites.placeholder).values]
        found.append(degree_at(position, row, begun.result, draws))

    with TRACING, numpyro.validation_enabled(False):
        jax.eval_shape(read, np.zeros(program.outline.size), program.example_row)
    return found[0] != CONSTANT


def _runs(declaration: Declaration, row: Rows, state: State, draws: list[Values]) -> list[Run]:
    """Of `traits`, `start` and `advance`."""
    traits = declaration.draw_traits(sites.given(draws[0]))
    start, advance = transitions(declaration, traits.result, row)
    return [traits, start({}, sites.given(draws[1])), advance(state, sites.given(draws[2]))]
