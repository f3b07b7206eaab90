"""What `state_space` means to NumPyro alone: a site for each draw of the fleet, and its joint density.

A site of `traits` or `start` gets a value for each unit, and a site of `advance` one for each step of each unit.
Draws depend on each other across steps, so the sites carry their supports and samplers, and one factor,
`path_density`, carries the density of them all. The readings are the site `readings`, observed unless all are
missing, and each state is recorded at the fleet's rows as `state_<name>`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hsm.core import paths, sites
from hsm.core.declaration import Declaration
from hsm.core.errors import ModelError
from hsm.core.fleet import Fleet
from hsm.core.random import Key, Stream, fold
from hsm.core.runtime import take
from hsm.core.sites import Site, Values
from hsm.core.steps import Rows, lay_out


def unroll(declaration: Declaration, fleet: Fleet) -> None:
    rows, column = lay_out(fleet, declaration.max_step)
    moves = np.nonzero(rows.dt > 0)
    at_start, each_step = _path_sites(declaration, take(rows, (0, 0)))
    values = trait_sites(declaration, len(fleet))

    def simulate(name: str, key: Key) -> jax.Array:
        keys = fold(key, np.arange(len(fleet)))
        drawn = jax.vmap(functools.partial(_simulate, declaration))(keys, rows, values)[name]
        return drawn[moves] if name in each_step else drawn

    shared_key: list[Key] = []
    for name, site in (at_start | each_step).items():
        count = len(moves[0]) if name in each_step else len(fleet)
        value = _joint_site(name, site, count, simulate, shared_key)
        if name in each_step:
            value = jnp.broadcast_to(site.value, rows.dt.shape + value.shape[1:]).at[moves].set(value)
        values[name] = value

    traits, states, log_prior, log_evidence = jax.vmap(functools.partial(_score, declaration))(rows, values)
    numpyro.factor("path_density", log_prior.sum())
    for name, state in states.items():
        numpyro.deterministic(f"state_{name}", state[fleet.unit, column])

    def read(key: Key) -> jax.Array:
        keys = fold(key, np.arange(len(fleet)))
        return jax.vmap(functools.partial(paths.read, declaration))(traits, rows, states, keys)[fleet.unit, column]

    readings = _Joint(read, fleet.values.shape, dist.constraints.real, [], log_evidence.sum())
    numpyro.sample("readings", readings, obs=None if np.isnan(fleet.values).all() else fleet.values)


def trait_sites(declaration: Declaration, count: int) -> Values:
    """Draw the sites of `traits` for so many units. Their density is left to the caller."""
    values: Values = {}

    def simulate(name: str, key: Key) -> jax.Array:
        def one(index: jax.Array, fixed: Values) -> jax.Array:
            stream = Stream(key, index)
            return declaration.draw_traits(lambda site, law: fixed.get(site, stream.sample(law))).values[name]

        return jax.vmap(one)(jnp.arange(count), values)

    shared_key: list[Key] = []
    for name, site in declaration.draw_traits(sites.placeholder).latent.items():
        values[name] = _joint_site(name, site, count, simulate, shared_key)
    return values


def _joint_site(name: str, example: Site, count: int, simulate: Callable[..., Any], shared_key: list[Key]) -> Any:
    """A site that is one part of a simulation. The parts fit together because they share the first one's key."""
    shape, support = (count, *jnp.shape(example.value)), example.distribution.support
    return numpyro.sample(name, _Joint(functools.partial(simulate, name), shape, support, shared_key))


def _path_sites(declaration: Declaration, row: Rows) -> tuple[dict[str, Site], dict[str, Site]]:
    """Examples of the sites of `start`, and of those of `advance`."""
    with numpyro.validation_enabled(False):
        traits = declaration.draw_traits(sites.placeholder)
        step = row.moving_step(traits.result)
        begun = declaration.begin(step, sites.placeholder)
        moved = declaration.move(begun.result, step, sites.placeholder)
    names = [*traits.latent, *begun.latent, *moved.latent]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ModelError(f"the site name {twice[0]!r} is used twice")
    return begun.latent, moved.latent


def _simulate(declaration: Declaration, key: Key, rows: Rows, fixed: Values) -> Values:
    traits = declaration.draw_traits(sites.given(fixed))
    path = paths.random_walk(declaration, traits.result, rows, key, fixed)
    return path.first_draws | path.draws


def _score(declaration: Declaration, rows: Rows, values: Values) -> tuple[Any, ...]:
    traits = declaration.draw_traits(sites.given(values))
    path = paths.walk(
        declaration, traits.result, rows, sites.given(values), lambda index: lambda name, _: values[name][index]
    )
    log_evidence = paths.log_evidence(declaration, traits.result, rows, path.states)
    return traits.result, path.states, traits.log_prob + path.log_prior, log_evidence


class _Joint(dist.Distribution):
    """One array of a joint draw, whose log density is worked out elsewhere."""

    def __init__(
        self,
        draw: Callable[[Key], jax.Array],
        shape: tuple[int, ...],
        support: Any,
        key: list[Key],
        log_density: Any = 0.0,
    ) -> None:
        self._draw, self._key, self._log_density = draw, key, log_density
        self._support = dist.constraints.independent(support, len(shape) - support.event_dim)
        super().__init__(event_shape=shape, validate_args=False)

    @property
    def support(self) -> Any:
        return self._support

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> jax.Array:
        if sample_shape:
            keys = jax.random.bits(key, (int(np.prod(sample_shape)), 2), jnp.uint32)
            return jax.vmap(self._draw)(keys).reshape(self.shape(sample_shape))
        self._key.append(jax.random.bits(key, (2,), jnp.uint32))
        return self._draw(self._key[0])

    def log_prob(self, value: Any, intermediates: Any = None) -> jax.Array:
        return jnp.asarray(self._log_density)
