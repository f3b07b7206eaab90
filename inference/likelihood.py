"""The likelihood of each unit, for users' own work."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro

from hsm.core.chunks import part, similar_units
from hsm.core.declaration import Declaration
from hsm.core.errors import ModelError
from hsm.core.fleet import Fleet
from hsm.core.primitive import interpreted_by
from hsm.core.program import Model, bind, position_of
from hsm.core.random import fold, new_keys
from hsm.core.runtime import in_shares
from hsm.core.steps import over_units
from hsm.core.unroll import trait_sites
from hsm.inference.choice import choose_filter
from hsm.inference.faults import not_finite
from hsm.inference.filters.base import Filter, Unit, run_filter
from hsm.inference.filters.grid import GridFilter
from hsm.inference.target import Target, evaluate

_NODES_IN_NUMPYRO = 64


def log_likelihood(
    model: Model, fleet: Fleet, params: Mapping[str, Any], *, filter: Filter | str | None = None, seed: int = 0
) -> np.ndarray:
    """The log likelihood of each unit, in the order of `fleet.units`, with its states and traits integrated out.

    As with `jax.jit`, repeated calls with one model and fleet reuse the values of any global variables that it reads.

    Args:
        model: A function of the fleet that calls `hsm.state_space`.
        fleet: The readings.
        params: A value for each site that the model draws outside `state_space`.
        filter: A filter or its name. By default, the most exact that serves the model.
        seed: For a particle filter, whose estimate of the likelihood (not of its log) is unbiased.

    Raises:
        ModelError: If a unit's likelihood is not finite. The message names the site, unit and time.
    """
    program = bind(model, fleet)
    chosen = choose_filter(program, filter)
    position = position_of(program, params)
    keys, by_unit = new_keys(np.random.default_rng(seed), len(fleet)), np.empty(len(fleet))
    for units in similar_units(fleet, program.outline.max_step):
        by_unit[units] = _by_unit(Target.of(program, chosen, part(fleet, units), position), position, keys[units])
    if not np.isfinite(by_unit).all():
        raise not_finite(program, chosen, fleet, int(np.argmin(np.isfinite(by_unit))), position)
    return by_unit


def _by_unit(target: Target, position: np.ndarray, keys: np.ndarray) -> np.ndarray:
    return in_shares(lambda units: evaluate(target.among(units), position, keys[units])[0].by_unit, target.units)


def marginalised(model: Model, filter: Filter | str | None = None) -> Model:
    """The model with its states integrated out by a deterministic filter, for NumPyro's own `MCMC` or `SVI`.

    `state_space` then adds the marginal likelihood as the factor `marginal_likelihood`. Traits stay ordinary
    sites, with a value for each unit. A grid has 64 nodes unless it is given a size. Run the model under
    `jax.enable_x64(True)`.
    """

    @functools.wraps(model, updated=())
    def wrapper(fleet: Fleet) -> Any:
        program = bind(model, fleet)
        chosen = choose_filter(program, filter)
        chosen = GridFilter(_NODES_IN_NUMPYRO) if chosen == GridFilter() else chosen
        if not chosen.deterministic:
            raise ModelError("NumPyro's samplers cannot use a particle filter's estimate; use method='pmmh'")

        def add_likelihood(declaration: Declaration, _: Fleet) -> None:
            def of_unit(own: tuple[Any, ...]) -> jax.Array:
                rows, values, key = own
                traits = declaration.draw_traits(lambda name, _: values[name])
                unit = Unit(program, declaration, traits.result)
                return traits.log_prob + run_filter(chosen, unit, rows, key).log_likelihood

            keys = fold(np.zeros(2, np.uint32), jnp.arange(len(fleet)))
            rows = chosen.prepared(program.lay_out(fleet))
            terms = over_units(chosen.map, of_unit, rows, trait_sites(declaration, len(fleet)), keys)
            numpyro.factor("marginal_likelihood", terms.sum())

        with interpreted_by(add_likelihood):
            return model(fleet)

    return wrapper
