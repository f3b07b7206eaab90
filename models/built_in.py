"""What the built-in models share: priors scaled to the data, any of which the user may override."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from hsm.core.errors import DataError, ModelError
from hsm.core.fleet import Fleet

Prior: TypeAlias = dist.Distribution | float
"""A distribution, or a number at which the parameter is fixed."""
Options = Mapping[str, Any]
Scales = Mapping[str, Any]
"""What a model takes from the fleet that it is fitted to, in a form that JSON can hold."""


class Priors:
    """Draws a model's parameters, each from the user's override if there is one."""

    def __init__(self, overrides: Mapping[str, Prior]) -> None:
        self._overrides = overrides
        self.names: list[str] = []

    def choose(self, name: str, default: Prior) -> Prior:
        self.names.append(name)
        return self._overrides.get(name, default)

    def __call__(self, name: str, default: Prior) -> Any:
        return draw(name, self.choose(name, default))


def draw(name: str, prior: Prior) -> Any:
    return numpyro.sample(name, prior) if isinstance(prior, dist.Distribution) else jnp.asarray(prior, float)


def around(typical: float, spread: float) -> dist.Distribution:
    """A prior for a positive scale, within a factor of exp(`spread`) of the `typical` two times in three."""
    return dist.LogNormal(jnp.log(typical), spread)


@dataclass(frozen=True, eq=False, repr=False)
class BuiltIn:
    """An ordinary NumPyro model of a fleet, which a fit file can name and so rebuild."""

    name: str
    measure_scales: Callable[[Fleet, Options], Scales]
    declare: Callable[[Fleet, Options, Scales, Priors], None]
    options: Options
    overrides: Mapping[str, Prior]
    scales: Scales | None = None
    inference: tuple[str, str] | None = None
    """The method and filter to use when the user names neither."""
    extract: Callable[[Fleet, Scales], Fleet] | None = None
    """For a model that is declared on features of the readings: the same units, with those as their sensors."""

    guess: Callable[[Scales], Mapping[str, Any]] | None = None
    """Values of some parameters from which to look for the posterior, where the prior's median would lead astray."""
    approximation: str | None = None
    """In what way its own learning from the fleet falls short of a posterior."""

    def __post_init__(self) -> None:
        for name, prior in self.overrides.items():
            if not isinstance(prior, dist.Distribution | int | float) or isinstance(prior, bool):
                raise ModelError(f"{self.name} has no option {name!r}; a prior would be a distribution or a number")

    def __call__(self, fleet: Fleet) -> None:
        priors = Priors(self.overrides)
        self.declare(fleet, self.options, self.scaled_to(fleet).scales or {}, priors)
        if unknown := set(self.overrides) - set(priors.names):
            raise ModelError(f"{self.name} has no option or parameter {min(unknown)!r}; its priors are {priors.names}")

    def __repr__(self) -> str:
        return f"<model {self.name}: {dict(self.options)}>"

    def scaled_to(self, fleet: Fleet) -> BuiltIn:
        """The model with its scales taken from this fleet, unless it already has them."""
        return self if self.scales is not None else replace(self, scales=self.measure_scales(fleet, self.options))


def as_modelled(model: Any, fleet: Fleet) -> Fleet:
    """The fleet that a model's `measure` describes."""
    if isinstance(model, BuiltIn) and model.extract:
        return model.extract(fleet, model.scaled_to(fleet).scales or {})
    return fleet


def first_guess(model: Any) -> Mapping[str, Any]:
    """A model's guess at its parameters, but for those whose priors were overridden."""
    if not (isinstance(model, BuiltIn) and model.guess and model.scales):
        return {}
    return {name: value for name, value in model.guess(model.scales).items() if name not in model.overrides}


def require_counts(**options: int | None) -> None:
    for name, count in options.items():
        if count is not None and not (isinstance(count, Integral) and count >= 1):
            raise ModelError(f"{name} is {count!r}, but must be a whole number from 1 on, or None")


def require_one_sensor(fleet: Fleet) -> None:
    if len(fleet.sensors) != 1:
        raise DataError(f"this model reads one sensor, but the fleet has {len(fleet.sensors)}; name one with --value")
