"""The values of the parameters at which a bank runs its filters: a grid, or draws from the prior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from hsm.core import sites
from hsm.core.errors import ModelError
from hsm.core.program import Program
from hsm.core.random import Key, Stream, new_keys
from hsm.core.runtime import compiled, take
from hsm.core.sites import Values
from hsm.inference.filters.proposals import is_possible

_MOST_AXES, _LONGEST_AXIS = 2, 200
_PRIOR_DRAWS = 20_000


class Bank(NamedTuple):
    params: Values
    """All of the model's, along the axis (member)."""
    members: pd.DataFrame
    """The unknown numbers among them."""
    log_prior: np.ndarray
    """The log of each member's prior weight, up to a constant."""

    @classmethod
    def of(
        cls,
        program: Program,
        known: Mapping[str, Any],
        grid: Mapping[str, Sequence[float]] | None,
        size: int,
        rng: np.random.Generator,
    ) -> Bank:
        shapes = program.outline.shapes
        if strangers := {*known, *(grid or {})} - set(shapes):
            raise ModelError(f"the model has no parameter {min(strangers)!r}; it has {list(shapes)}")
        if not (unknowns := [name for name in shapes if name not in known]):
            raise ModelError("the model has no unknown parameter to track; hsm.assume filters its states")
        drawn = _drawn(
            program, {n: np.asarray(v, float) for n, v in known.items()}, new_keys(rng, max(size, _PRIOR_DRAWS))
        )
        program.checked(take(drawn, 0))
        if grid is None and len(unknowns) <= _MOST_AXES and not any(shapes[name] for name in unknowns):
            count = min(round(size ** (1 / len(unknowns))), _LONGEST_AXIS)
            grid = {name: np.quantile(drawn[name], (np.arange(count) + 0.5) / count) for name in unknowns}
        if grid is None:
            params, log_prior = take(drawn, slice(size)), np.zeros(size)
        else:
            params, log_prior = _on_grid(program, take(drawn, 0), unknowns, grid)
        cells = [(name, index) for name in unknowns for index in np.ndindex(shapes[name])]
        members = {f"{name}{list(index) or ''}": params[name][:, *index] for name, index in cells}
        return cls(params, pd.DataFrame(members), log_prior)


def _on_grid(program: Program, example: Values, unknowns: list[str], grid: Mapping[str, Any]) -> tuple[Values, Any]:
    """Each node stands for the cell about it."""
    if set(grid) != set(unknowns) or any(program.outline.shapes[name] for name in unknowns):
        raise ModelError(f"a grid needs values for each of the unknowns {unknowns} and no others, and each a scalar")
    axes = {name: np.unique(np.asarray(values, float)) for name, values in grid.items()}
    if short := [name for name, axis in axes.items() if len(axis) < 2 or not np.isfinite(axis).all()]:
        raise ModelError(f"the grid of {short[0]!r} needs two or more finite values; give a single one in `params`")
    nodes = {name: mesh.ravel() for name, mesh in zip(axes, np.meshgrid(*axes.values()), strict=True)}
    cells = np.prod(np.meshgrid(*map(np.gradient, axes.values())), axis=0).ravel()
    params = {name: np.repeat(value[None], len(cells), axis=0) for name, value in example.items()} | nodes
    log_prior = _log_prior(program, params) + np.log(cells)
    if not np.isfinite(log_prior).any():
        raise ModelError("the prior rules out every point of the grid")
    return take((params, log_prior), np.isfinite(log_prior))


@compiled
def _drawn(program: Program, known: Values, keys: Key) -> Values:
    def one(key: Key) -> Values:
        stream = Stream(key)
        return program.run(lambda name, law: known[name] if name in known else stream(name, law)).values

    return jax.vmap(one)(keys)


@compiled
def _log_prior(program: Program, params: Values) -> jax.Array:
    def one(values: Values) -> jax.Array:
        run = program.run(sites.given(values))
        return jnp.where(is_possible(run), run.log_prob, -jnp.inf)

    return jax.vmap(one)(params)
