"""Run a piece of a NumPyro model with its random choices made by the caller."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from numpyro.distributions.transforms import biject_to
from numpyro.primitives import Messenger

Values = dict[str, Any]
Chooser = Callable[[str, dist.Distribution], Any]
"""Gives a site's value, from its name and distribution."""


class Site(NamedTuple):
    distribution: dist.Distribution
    value: Any
    weight: Any = 1.0

    @property
    def log_prob(self) -> jax.Array:
        return jnp.sum(self.weight * self.distribution.log_prob(self.value))


class Run(NamedTuple):
    """What a function returned, and the sites that it visited."""

    result: Any
    latent: dict[str, Site]
    observed: dict[str, Site]
    derived: Values

    @property
    def values(self) -> Values:
        return {name: site.value for name, site in self.latent.items()}

    @property
    def log_prob(self) -> jax.Array:
        return sum((site.log_prob for site in (self.latent | self.observed).values()), jnp.zeros(()))


def run(function: Callable[[], Any], choose: Chooser) -> Run:
    """Call `function`, hidden from the handlers around this call."""
    recorder = _Recorder(choose)
    with recorder:
        result = function()
    return Run(result, recorder.latent, recorder.observed, recorder.derived)


def given(values: Mapping[str, Any]) -> Chooser:
    return lambda name, _: values[name]


def placeholder(_name: str, distribution: dist.Distribution) -> jax.Array:
    """Any value in the support, for runs that are made to learn shapes and families."""
    value = distribution.support.feasible_like(jnp.zeros(distribution.shape()))
    return jnp.asarray(value, int if distribution.is_discrete else float)


def mapped(function: Callable[[], Any], position: jax.Array, discrete: Mapping[str, Any]) -> tuple[Run, jax.Array]:
    """Run with continuous sites read, in order, from an unconstrained vector. Gives the vector's log density too."""
    used, log_jacobian = 0, jnp.zeros(())

    def choose(name: str, distribution: dist.Distribution) -> Any:
        nonlocal used, log_jacobian
        if distribution.is_discrete:
            return discrete[name]
        transform = biject_to(distribution.support)
        shape = transform.inverse_shape(distribution.shape())
        free = position[used : used + math.prod(shape)].reshape(shape)
        used += free.size
        value = transform(free)
        log_jacobian += jnp.sum(transform.log_abs_det_jacobian(free, value))
        return value

    result = run(function, choose)
    return result, result.log_prob + log_jacobian


def position_of(result: Run) -> jax.Array:
    """The unconstrained vector from which `mapped` gives this run."""
    continuous = [site for site in result.latent.values() if not site.distribution.is_discrete]
    free = [jnp.ravel(biject_to(site.distribution.support).inv(site.value)) for site in continuous]
    return jnp.concatenate([jnp.zeros(0), *free])


class _Recorder(Messenger):
    def __init__(self, choose: Chooser) -> None:
        super().__init__()
        self.choose = choose
        self.latent: dict[str, Site] = {}
        self.observed: dict[str, Site] = {}
        self.derived: Values = {}

    def process_message(self, msg: dict[str, Any]) -> None:
        msg["stop"] = True
        if msg["type"] == "deterministic":
            self.derived[msg["name"]] = msg["value"]
        if msg["type"] != "sample":
            return
        name, distribution = msg["name"], msg["fn"]
        if name in self.latent or name in self.observed:
            raise ValueError(f"the site name {name!r} is used twice")
        if shape := msg["kwargs"].get("sample_shape"):
            distribution = distribution.expand_by(shape)
        sites = self.latent if msg["value"] is None else self.observed
        if msg["value"] is None:
            msg["value"] = self.choose(name, distribution)
        sites[name] = Site(distribution, msg["value"], 1.0 if msg["scale"] is None else msg["scale"])
