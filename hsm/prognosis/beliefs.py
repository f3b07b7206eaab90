"""What a fit believes about the states of units, which need not be those that it was fitted to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from hsm.core import sites
from hsm.core.chunks import part, similar_units
from hsm.core.errors import DataError
from hsm.core.fleet import Fleet, checked_fleet
from hsm.core.program import Program, positions_of
from hsm.core.random import Key, fold, new_keys
from hsm.core.runtime import compiled, in_parallel, take
from hsm.core.sites import Values
from hsm.core.steps import Rows, lay_out, of_one_unit, padded
from hsm.inference.faults import not_finite
from hsm.inference.filters.base import Filter
from hsm.inference.filters.particle import ParticleFilter
from hsm.inference.posterior import Posterior
from hsm.inference.smoothing import lagged_states, last_states, smoothed_paths
from hsm.inference.structure import structure_of
from hsm.inference.target import unread
from hsm.inference.traits import MOST_ROUNDS, Anchor, Traits
from hsm.prognosis.future import Present
from hsm.prognosis.quantities import quantities, table

_FEWEST_PARTICLES = 256


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Request:
    paths: int
    """For each draw of the parameters."""
    lag: int | None = None
    rounds: int = MOST_ROUNDS


class Beliefs:
    """Draws of the parameters, under which any unit's readings can be filtered.

    Every unit gets the same random numbers, so its answer does not depend on its name, its place or its company.
    """

    def __init__(self, program: Program, posterior: Posterior, draws: int, seed: int) -> None:
        self.program, self.filter, self.key = program, posterior.filter, new_keys(np.random.default_rng(seed))
        if isinstance(self.filter, ParticleFilter):
            self.filter = replace(self.filter, particles=max(self.filter.size, _FEWEST_PARTICLES))
        self._at_a_point = posterior.is_point
        self.params = posterior.draws(program, draws)
        self.positions = np.resize(positions_of(program, self.params), (draws, program.outline.size))
        self._unread = unread(program, self.positions.mean(axis=0))

    def present(self, unit: Fleet, paths: int) -> Present:
        """Draws at the last row of a fleet of one unit."""
        rows = of_one_unit(self.program.lay_out(unit))
        asked = _Request(paths, rounds=0 if self._at_a_point else MOST_ROUNDS)  # at a point the anchor fits already
        traits, states, fits = _last(self.program, self.filter, asked, self.params, rows, self._anchor(rows), self.key)
        if not (possible := np.isfinite(fits)).any():
            raise not_finite(self.program, self.filter, unit, 0, self.positions[0])
        # Repeats at one point are importance samples of one posterior, so they are pooled by their evidence. Draws
        # of the parameters count alike, unless the readings rule them out.
        weights = np.cumsum(np.exp(fits - fits.max()) if self._at_a_point else possible)
        kept = np.searchsorted(weights, (np.arange(len(fits)) + 0.5) / len(fits) * weights[-1])
        return Present(rows.time[-1], *take((self.params, traits, states), kept))

    def history(self, fleet: Fleet, paths: int, lag: int | None) -> pd.DataFrame:
        """The quantities at every row, given the readings up to `lag` steps later, or all of them."""
        max_step = self.program.outline.max_step

        def of_unit(length: int, index: int) -> pd.DataFrame:
            unit = part(fleet, [index])
            rows, column = lay_out(unit, max_step)
            arguments = self.params, take(padded(rows, length), 0), self._anchor(of_one_unit(rows)), self.key
            draws = _history(self.program, self.filter, _Request(paths, lag), *arguments)
            if any(np.isnan(draws[name]).any() for name in draws if not name.startswith("reading:")):
                raise not_finite(self.program, self.filter, unit, 0, self.positions[0])
            return table(unit.units[0], unit.time, take(draws, (..., column)))

        tables: dict[int, pd.DataFrame] = {}
        for units in similar_units(fleet, max_step):
            length = lay_out(part(fleet, units), max_step)[0].time.shape[1]
            tables |= zip(units, in_parallel(partial(of_unit, length), units), strict=True)
        return pd.concat([tables[unit] for unit in sorted(tables)], ignore_index=True)

    def _anchor(self, rows: Rows) -> Anchor:
        """Found once, at the mean of the parameters, it is close for each draw of them."""
        if not structure_of(self.program).trait_size:
            return self._unread
        return _anchored(self.program, self.filter, self.positions.mean(axis=0), rows, self._unread, self.key)


def conformed(fleet: Fleet, training: Fleet) -> Fleet:
    """The fleet with the sensors and inputs of the one that was fitted, in the same order."""
    renamed = len(checked_fleet(fleet).sensors) == len(training.sensors) == 1
    absent = [name for name in training.sensors if name not in fleet.sensors and not renamed]
    if absent := absent + [name for name in training.inputs if name not in fleet.inputs]:
        raise DataError(f"the fit used the column {absent[0]!r}, which these readings lack")
    values = fleet.values if renamed else fleet.values[:, [fleet.sensors.index(name) for name in training.sensors]]
    return replace(fleet, values=values, sensors=training.sensors, inputs={k: fleet.inputs[k] for k in training.inputs})


def _each_draw(program: Program, filter: Filter, params: Values, key: Key, function: Callable[..., Any]) -> Any:
    def of_draw(draw: tuple[Values, Key]) -> Any:
        return function(Traits(program, program.declare(draw[0])), draw[1])

    count = len(jax.tree.leaves(params)[0])
    return filter.map(of_draw, (params, fold(fold(key, 3), jnp.arange(count))))


@compiled
def _anchored(program: Program, filter: Filter, position: jax.Array, rows: Rows, anchor: Anchor, key: Key) -> Anchor:
    traits = Traits(program, program.at(position)[0].result)
    return traits.settle(filter, rows, anchor, fold(key, 4), MOST_ROUNDS, randomise=False)[1]


@compiled
def _last(
    program: Program, filter: Filter, asked: _Request, params: Values, rows: Rows, anchor: Anchor, key: Key
) -> Any:
    return _each_draw(
        program,
        filter,
        params,
        key,
        lambda traits, key: last_states(traits, filter, rows, anchor, key, asked.paths, asked.rounds),
    )


@compiled
def _history(
    program: Program, filter: Filter, asked: _Request, params: Values, rows: Rows, anchor: Anchor, key: Key
) -> Values:
    def of_draw(traits: Traits, key: Key) -> Values:
        def told(values: Values, state: Values, row: Rows) -> Values:
            drawn = traits.declaration.draw_traits(sites.given(values))
            return quantities(traits.declaration, state, row.step(drawn.result))

        if asked.lag is None:
            drawn = smoothed_paths(traits, filter, rows, anchor, key, asked.paths)
            return jax.vmap(jax.vmap(told, (None, 0, 0)), (0, 0, None))(*drawn, rows)
        drawn = lagged_states(traits, filter, rows, anchor, key, asked.paths, asked.lag)
        return jax.vmap(jax.vmap(told), (0, 0, None))(*drawn, rows)

    return _each_draw(program, filter, params, key, of_draw)
