"""What a model's trace and jaxpr say about the inference that can serve it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hsm.core import sites
from hsm.core.declaration import Declaration
from hsm.core.distributions import InverseGaussian, unwrapped
from hsm.core.failure import State
from hsm.core.program import Program
from hsm.core.runtime import TRACING, precise
from hsm.core.sites import Chooser, Run, Values
from hsm.core.steps import Rows
from hsm.inference.degree import AFFINE, CONSTANT, degree

Transition = Callable[[State, Chooser], Run]
"""`advance` at one step, or `start`, which ignores the state."""

GAUSSIAN = (dist.Normal, dist.MultivariateNormal)
ON_THE_LINE = (dist.Normal, dist.Logistic, dist.Gumbel)
ON_THE_HALF_LINE = (dist.Gamma, dist.Exponential, dist.LogNormal, dist.HalfNormal, dist.Weibull, InverseGaussian)


@dataclass(frozen=True)
class Part:
    """The structure of `start` or of `advance`."""

    families: dict[str, type]
    """Of the continuous sites."""
    noise_size: int
    """How many continuous numbers it draws."""
    choices: dict[str, list[int] | None]
    """The values of each discrete site; None where they are endless, or the site is not a scalar."""
    linear_gaussian: bool
    affine_in_draws: bool
    separate_draws: bool
    """No site's distribution depends on a continuous draw."""
    separate_modes: bool
    """The discrete states do not depend on continuous states or draws."""
    additive: bool
    """The continuous state is affine in the old one and in draws whose distribution does not depend on it."""
    moved_by_choices: bool
    """The continuous state depends on the discrete draws."""
    has_moments: bool
    state_size: int

    @property
    def has_density(self) -> bool:
        """Whether the draws can be recovered from the states before and after, which gives the move a density."""
        recoverable = self.affine_in_draws and self.separate_draws and self.separate_modes
        return recoverable and self.noise_size == self.state_size > 0 and None not in self.choices.values()


@dataclass(frozen=True)
class Structure:
    continuous: tuple[str, ...]
    discrete: tuple[str, ...]
    start: Part
    advance: Part
    direct: bool
    """The sensors are Gaussian, affine in the continuous state, and depend on the state in no other way."""
    bell_shaped: bool
    trait_size: int
    trait_choices: dict[str, list[int] | None]

    @property
    def size(self) -> int:
        """How many continuous numbers the state holds."""
        return self.advance.state_size


def transitions(declaration: Declaration, traits: Values, row: Rows) -> tuple[Transition, Transition]:
    step = row.moving_step(traits)
    return (
        lambda _, choose: declaration.begin(step, choose),
        lambda state, choose: declaration.move(state, step, choose),
    )


def standard_normal(noise: jax.Array) -> Chooser:
    """Make the sites, in order, from standard normal numbers. One that is not Gaussian gets its mean and variance."""
    used = 0

    def choose(_name: str, distribution: dist.Distribution) -> jax.Array:
        nonlocal used
        base, size = unwrapped(distribution), int(np.prod(distribution.shape()))
        part = noise[used : used + size].reshape(distribution.shape())
        used += size
        if type(base) is dist.Normal:
            return base.loc + base.scale * part
        if type(base) is dist.MultivariateNormal:
            return base.loc + (base.scale_tril * part[..., None, :]).sum(-1)
        return base.mean + jnp.sqrt(base.variance) * part

    return choose


@functools.lru_cache(32)
@precise
def structure_of(program: Program) -> Structure:
    found: list[Structure] = []

    def read(position: jax.Array, row: Rows) -> None:
        found.append(_read(program.at(position)[0].result, row))

    with TRACING, numpyro.validation_enabled(False):
        jax.eval_shape(read, np.zeros(program.outline.size), program.example_row)
    return found[0]


def _read(declaration: Declaration, row: Rows) -> Structure:
    traits = declaration.draw_traits(sites.placeholder)
    start, advance = transitions(declaration, traits.result, row)
    state = start({}, sites.placeholder).result
    smooth, modes = _split(state)

    def sensors(changed: State) -> Any:
        return declaration.sensors(state | changed, row.step(traits.result))

    return Structure(
        continuous=tuple(smooth),
        discrete=tuple(modes),
        start=_part(start, state),
        advance=_part(advance, state),
        direct=sensors({}).is_gaussian
        and degree(lambda x: sensors(x).location, smooth) <= AFFINE
        and degree(lambda x: sensors(x).location, modes) == CONSTANT
        and degree(lambda x: sensors(x).spread, state) == CONSTANT,
        bell_shaped=sensors({}).is_bell_shaped,
        trait_size=sites.position_of(traits).size,
        trait_choices=_choices(traits),
    )


def _part(transition: Transition, state: State) -> Part:
    example = transition(state, sites.placeholder)
    smooth, _ = _split(state)
    draws, chosen = _split(example.values)
    bases = {name: unwrapped(example.latent[name].distribution) for name in draws}
    noise_size = sum(value.size for value in draws.values())

    def again(x: State, values: Values) -> Run:
        return transition(state | x, sites.given(example.values | values))

    def moved(x: State, values: Values) -> State:
        return _split(again(x, values).result)[0]

    def laws(run: Run, names: Any) -> Any:
        return [run.latent[name].distribution for name in names]

    def from_noise(both: Any) -> State:
        return transition(both[0], standard_normal(both[1])).result

    gaussian = len(smooth) == len(state) and not chosen and all(type(base) in GAUSSIAN for base in bases.values())
    return Part(
        families={name: type(base) for name, base in bases.items()},
        noise_size=noise_size,
        choices=_choices(example),
        linear_gaussian=gaussian and degree(from_noise, (smooth, jnp.zeros(noise_size))) <= AFFINE,
        affine_in_draws=degree(lambda values: moved({}, values), draws) <= AFFINE,
        separate_draws=degree(lambda values: laws(again({}, values), example.latent), draws) == CONSTANT,
        separate_modes=degree(lambda both: _split(again(*both).result)[1], (smooth, draws)) == CONSTANT,
        additive=degree(lambda both: moved(*both), (smooth, draws)) <= AFFINE
        and degree(lambda x: laws(again(x, {}), draws), smooth) == CONSTANT,
        moved_by_choices=degree(lambda values: moved({}, values), chosen) != CONSTANT,
        has_moments=all(type(base) in GAUSSIAN + ON_THE_LINE + ON_THE_HALF_LINE for base in bases.values()),
        state_size=sum(value.size for value in smooth.values()),
    )


def _split(values: Values) -> tuple[Values, Values]:
    """The continuous values, and the discrete ones."""
    smooth = {name: value for name, value in values.items() if jnp.issubdtype(value.dtype, jnp.floating)}
    return smooth, {name: value for name, value in values.items() if name not in smooth}


def _choices(run: Run) -> dict[str, list[int] | None]:
    def values(distribution: dist.Distribution) -> list[int] | None:
        if distribution.shape() or not distribution.has_enumerate_support:
            return None
        try:
            with jax.ensure_compile_time_eval():
                return np.asarray(distribution.enumerate_support(expand=False)).ravel().tolist()
        except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError, NotImplementedError):
            return None  # how many values there are depends on the state or the parameters

    return {name: values(site.distribution) for name, site in run.latent.items() if site.distribution.is_discrete}
