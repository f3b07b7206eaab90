"""A step as a grid filter sees it: for each old mode and each fall of the discrete sites, a law at every node."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from hsm.core import sites
from hsm.core.distributions import unwrapped
from hsm.core.runtime import select, take
from hsm.core.sites import Values
from hsm.core.steps import Rows
from hsm.inference.filters import window as windows
from hsm.inference.filters.base import Unit
from hsm.inference.filters.lattice import Law
from hsm.inference.filters.modes import branches, matches, reachable_modes
from hsm.inference.filters.window import Estimate, Outlook, Window
from hsm.inference.structure import Part, Transition


class Route(NamedTuple):
    source: int
    """The mode that it leaves."""
    lands: jax.Array
    """1 for the mode that it reaches, 0 for the others."""
    chance: jax.Array
    law: Law
    persistence: jax.Array
    """The slope of the new state in the old one, at the first node."""


def modes_of(unit: Unit) -> list[Values]:
    return reachable_modes(unit.program) or []


def from_start(unit: Unit, row: Rows) -> list[Route]:
    return _routes(unit, unit.start(row), unit.structure.start, modes_of(unit)[:1], jnp.zeros(1))


def from_nodes(unit: Unit, nodes: jax.Array, row: Rows) -> list[Route]:
    return _routes(unit, unit.advance(row), unit.structure.advance, modes_of(unit), nodes)


def next_window(unit: Unit, found: list[Route], mass: jax.Array, last: Window, row: Rows, nodes: int) -> Window:
    """Place the nodes for a row. They are a quadrature rule, not a part of the model, so they have no gradient."""
    outlook = lax.stop_gradient(_outlook(found, mass))
    last_mean = last.origin + last.spacing * (mass * jnp.arange(mass.shape[1])).sum()
    last = lax.stop_gradient(windows.carried(last, outlook, last_mean))
    low, high = windows.extent(outlook, lax.stop_gradient(_look_ahead(unit, outlook.mean, row)), nodes)
    if not unit.structure.direct:

        def log_likelihood(x: jax.Array) -> jax.Array:
            states = [{unit.structure.continuous[0]: x} | mode for mode in modes_of(unit)]
            return lax.stop_gradient(jnp.array([unit.sensors(s, row).log_prob(row.reading) for s in states]).max())

        return windows.covering(*windows.zoomed(low, high, log_likelihood, nodes), last, nodes)
    reading = lax.stop_gradient(_estimate(unit, outlook.mean, row))
    following = windows.around_reading(outlook, reading, last, nodes)
    return select(reading.precision > 0, following, windows.covering(low, high, last, nodes))


def _routes(unit: Unit, transition: Transition, part: Part, sources: list[Values], nodes: jax.Array) -> list[Route]:
    name = unit.structure.continuous[0]

    def route(source: int, branch: Values) -> Route:
        def move(x: jax.Array, draw: jax.Array) -> tuple[jax.Array, Any]:
            values = {site: jnp.asarray(value) for site, value in branch.items()} | dict.fromkeys(part.families, draw)
            run = transition({name: x} | jax.tree.map(jnp.asarray, sources[source]), sites.given(values))
            chance = jnp.exp(sum((run.latent[site].log_prob for site in branch), jnp.zeros(())))
            law = next((unwrapped(run.latent[site].distribution) for site in part.families), None)
            lands = jnp.array([matches(run.result, mode) for mode in modes_of(unit)])
            return run.result[name], (chance, law, jnp.where(lands.any(), lands, jnp.nan))

        def at(x: jax.Array) -> tuple[Any, ...]:
            (shift, (chance, law, lands)), slopes = jax.value_and_grad(move, (0, 1), has_aux=True)(x, jnp.zeros(()))
            return lands, chance, Law(shift, slopes[1], law), slopes[0]

        lands, chance, law, persistence = jax.vmap(at)(nodes)
        return Route(source, lands[0], chance, law, persistence[0])

    return [route(source, branch) for source in range(len(sources)) for branch in branches(part.choices)]


def _outlook(found: list[Route], mass: jax.Array) -> Outlook:
    weights = jnp.concatenate([mass[route.source] * route.chance for route in found])
    each = [jax.vmap(lambda law: (law.mean, law.variance, law.tail, law.shift))(route.law) for route in found]
    means, variances, tails, shifts = map(jnp.concatenate, zip(*each, strict=True))
    edges = jnp.where(tails == 0, means, shifts)
    # Moments are taken about a value nearby, so that one pass gives them all and nothing cancels.
    near = edges[len(edges) // 2]
    terms = [means - near, (means - near) ** 2 + variances, tails, edges - near, (edges - near) ** 2]
    mean, square, tail, edge, edge_square = (jnp.stack(terms) * weights).sum(axis=1)
    return Outlook(near + mean, jnp.maximum(square - mean**2, 0), tail, near + edge, jnp.abs(edge_square - edge**2))


def _estimate(unit: Unit, near: jax.Array, row: Rows) -> Estimate:
    def sensors(x: jax.Array) -> Any:
        return unit.sensors({unit.structure.continuous[0]: x} | modes_of(unit)[0], row)

    location, slope = jax.jvp(lambda x: sensors(x).location, (near,), (jnp.ones(()),))
    slope, residual = (sensors(near).whiten(row.reading, v)[0] for v in (slope, row.reading - location))
    precision = (slope**2).sum()
    return Estimate(near + jnp.where(precision > 0, (slope * residual).sum() / precision, 0), precision)


def _look_ahead(unit: Unit, near: jax.Array, row: Rows) -> Estimate:
    """What the next row's reading says about this row's state, which matters after a vague start."""
    structure = unit.structure
    if not (structure.direct and structure.advance.additive) or structure.advance.choices:
        return Estimate(near, jnp.zeros(()))
    ahead = row._replace(time=row.time + row.next_dt, dt=row.next_dt, inputs=row.next_inputs, reading=row.next_reading)
    reading, route = _estimate(unit, near, ahead), from_nodes(unit, near[None], ahead)[0]
    law = take(route.law, 0)
    gain, variance = jnp.where(ahead.dt > 0, jnp.array([law.mean - near, law.variance + 4 * law.tail**2]), 0)
    precision = jnp.where(route.persistence == 1, reading.precision / (1 + variance * reading.precision), 0)
    return Estimate(reading.mean - gain, precision)
