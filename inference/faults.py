"""Say where and why a likelihood is not finite."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hsm.core.chunks import part
from hsm.core.distributions import unwrapped
from hsm.core.errors import ModelError
from hsm.core.failure import State
from hsm.core.fleet import Fleet
from hsm.core.program import Program
from hsm.core.random import Stream
from hsm.core.runtime import TRACING, compiled, precise, take
from hsm.core.sites import Run, Site
from hsm.core.steps import Rows
from hsm.inference.filters.base import Filter, Unit, run_filter

_KEY = np.array([0, 1], np.uint32)


@precise
def not_finite(program: Program, filter: Filter, fleet: Fleet, unit: int, position: np.ndarray) -> ModelError:
    """The error for a unit whose likelihood is not finite at a position."""
    rows = take(program.lay_out(part(fleet, [unit])), 0)
    terms, states = _follow(program, filter, rows, position)
    index = int(np.argmin(np.isfinite(terms)))
    with TRACING, numpyro.validation_enabled(False):
        prior = program.at(jnp.asarray(position))[0]
        before = jax.tree.map(jnp.asarray, take(states, index - 1)) if index else None
        cause = next(_causes(prior, before, take(rows, index)), f"the {filter.name} filter finds no state that fits")
    values = ", ".join(f"{name}={_shown(value)}" for name, value in prior.values.items())
    place = f"unit {fleet.units[unit]!r}, time {rows.time[index]:g}"
    return ModelError(f"the likelihood is not finite at {place}: {cause}" + (f" (with {values})" if values else ""))


@compiled
def _follow(program: Program, filter: Filter, rows: Rows, position: jax.Array) -> tuple[jax.Array, State]:
    declaration = program.at(position)[0].result
    unit = Unit(program, declaration, declaration.draw_traits(Stream(_KEY)).result)
    return run_filter(
        filter, unit, rows, _KEY, lambda belief, term: (term, filter.draw(unit, belief, _KEY).state)
    ).history


def _causes(prior: Run, before: State | None, row: Rows) -> Iterator[str]:
    """Take the step again, in the open, and name whatever is wrong in the order in which it happens."""
    declaration, stream = prior.result, Stream(_KEY)
    yield from _bad_sites("the model", prior.latent | prior.observed)
    traits = declaration.draw_traits(Stream(_KEY))
    yield from _bad_sites("`traits`", traits.latent)
    step, state = row.moving_step(traits.result), before
    if state is None or row.dt > 0:
        title = "`start`" if state is None else "`advance`"
        run = declaration.begin(step, stream) if state is None else declaration.move(state, step, stream)
        yield from _bad_sites(title, run.latent)
        state = run.result
        yield from (f"{title} makes {name!r} {_shown(v)}" for name, v in state.items() if not np.isfinite(v).all())
    sensors = declaration.sensors(state, row.step(traits.result))
    for sensor in sensors.distributions:
        yield from (f"the distribution of `measure` has {fault}" for fault in _bad_arguments(sensor))
    if not np.isfinite(sensors.log_prob(row.reading)):
        yield f"`measure` rules out the reading {_shown(row.reading)}"
    if not np.isfinite(declaration.failure.log_arriving(state, step, row.fails)):
        yield "a Hazard's rate is negative or not finite"


def _bad_sites(title: str, sites: dict[str, Site]) -> Iterator[str]:
    for name, site in sites.items():
        yield from (f"the site {name!r} of {title} has {fault}" for fault in _bad_arguments(site.distribution))
        if not site.log_prob > -np.inf:
            yield f"the site {name!r} of {title} has the log density {float(site.log_prob)}"


def _bad_arguments(distribution: dist.Distribution) -> Iterator[str]:
    base = unwrapped(distribution)
    for name, constraint in base.arg_constraints.items():
        value = vars(base).get(name)
        if value is not None and not dist.constraints.is_dependent(constraint) and not np.all(constraint(value)):
            yield f"{name}={_shown(value)}, which {type(base).__name__} does not allow"


def _shown(value: Any) -> str:
    shown = [f"{number:.4g}" for number in np.ravel(value)]
    return shown[0] if len(shown) == 1 else f"[{', '.join(shown[:4])}{', ...' * (len(shown) > 4)}]"
