"""The finite set of values that a model's discrete states can take."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hsm.core import sites
from hsm.core.program import Program
from hsm.core.runtime import compiled, stack, take
from hsm.core.sites import Chooser, Values
from hsm.inference.structure import structure_of, transitions

MOST_MODES = 16


def branches(choices: Mapping[str, Any]) -> list[Values]:
    """Every way in which some discrete sites can fall."""
    return [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]


def along(branch: Values, otherwise: Chooser) -> Chooser:
    return lambda name, distribution: jnp.asarray(branch[name]) if name in branch else otherwise(name, distribution)


@functools.lru_cache(32)
def reachable_modes(program: Program) -> list[Values] | None:
    """Follow every branch from the start until no new value turns up. None if they seem not to end."""
    structure = structure_of(program)
    if not structure.discrete:
        return [{}]
    modes: dict[bytes, Values] = {}
    blank = {name: np.zeros(like.shape, like.dtype) for name, like in program.outline.states.items()}
    found = _successors(program, blank)[0]
    while found:
        mode = found.pop(0)
        identity = b"".join(value.tobytes() for value in mode.values())
        if identity not in modes:
            modes[identity] = mode
            found += _successors(program, blank | mode)[1]
        if len(modes) > MOST_MODES:
            return None
    return list(modes.values())


def mode_at(modes: list[Values], index: jax.Array) -> Values:
    return take(jax.tree.map(jnp.asarray, stack(modes)), index)


def matches(state: Values, mode: Values) -> jax.Array:
    return jnp.array([jnp.all(state[name] == value) for name, value in mode.items()], bool).all()


@compiled
def _successors(program: Program, state: Values) -> list[list[Values]]:
    """The modes in which a unit can start, and those that can follow `state`."""
    structure = structure_of(program)
    declaration = program.at(jnp.zeros(program.outline.size))[0].result
    found: list[list[Values]] = [[], []]
    for kind in branches(structure.trait_choices):
        traits = declaration.draw_traits(along(kind, sites.placeholder)).result
        parts = transitions(declaration, traits, program.example_row)
        for modes, transition, part in zip(found, parts, (structure.start, structure.advance), strict=True):
            for branch in branches(part.choices):
                moved = transition(state, along(branch, sites.placeholder)).result
                modes.append({name: moved[name] for name in structure.discrete})
    return found
