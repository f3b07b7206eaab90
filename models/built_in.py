"""What the built-in models share: priors scaled to the data, any of which the user may override."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, TypeAlias, get_type_hints

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hsm.core.errors import DataError, ModelError
from hsm.core.failure import State
from hsm.core.fleet import Fleet
from hsm.core.runtime import from_data
from hsm.core.steps import Rows
from hsm.models.standardised import StandardisedNormal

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
        if isinstance(default, dist.Distribution) and type(default) is dist.Normal and not default.batch_shape:
            default = StandardisedNormal(from_data(default.loc), from_data(default.scale))
        return draw(name, self.choose(name, default))


def draw(name: str, prior: Prior) -> Any:
    return numpyro.sample(name, prior) if isinstance(prior, dist.Distribution) else jnp.asarray(prior, float)


def around(typical: Any, spread: float) -> dist.Distribution:
    """A prior for a positive scale, within a factor of exp(`spread`) of the `typical` two times in three."""
    return dist.LogNormal(jnp.log(from_data(typical)), from_data(spread))


@dataclass(frozen=True, eq=False, repr=False)
class BuiltIn:
    """An ordinary NumPyro model of a fleet, which a fit file can name and so rebuild."""

    name: str
    measure_scales: Callable[[Fleet, Options], Scales]
    declare: Callable[[Fleet, Options, Scales, Priors], None]
    options: Options
    overrides: Mapping[str, Prior]
    scales: Scales | None = None
    inference: tuple[str, str | None] | None = None
    """The method and filter to use when the user names neither."""
    extract: Callable[[Fleet, Scales], Fleet] | None = None
    """For a model that is declared on features of the readings: the same units, with those as their sensors."""
    extract_rows: Callable[[Fleet, Scales], Fleet] | None = None
    """The same with no rows merged, so that each row's features follow from the readings until then alone."""
    guess: Callable[[Scales], Mapping[str, Any]] | None = None
    """Values of some parameters from which to look for the posterior, where the prior's median would lead astray."""
    approximation: str | None = None
    """In what way its own learning from the fleet falls short of a posterior. It may name a scale in braces."""
    solve: Callable[[Scales, Rows, State], Mapping[str, Any]] | None = None
    """The best parameters of `measure`, from rows and their states along one axis. EM learns these before any fit."""
    forecaster: Callable[[Options, Scales], Any] | None = None
    """For a model that declares no state space: the `Forecaster` that it is instead."""

    def __post_init__(self) -> None:
        for name, prior in self.overrides.items():
            if not isinstance(prior, dist.Distribution | int | float) or isinstance(prior, bool):
                raise ModelError(f"{self.name} has no option {name!r}; a prior would be a distribution or a number")

    def __call__(self, fleet: Fleet) -> None:
        scales = self.scaled_to(fleet).scales or {}
        priors = Priors({**scales.get("held", {}), **self.overrides})
        self.declare(fleet, self.options, scales, priors)
        if unknown := set(self.overrides) - set(priors.names):
            raise ModelError(f"{self.name} has no option or parameter {min(unknown)!r}; its priors are {priors.names}")

    def __repr__(self) -> str:
        return f"<model {self.name}: {dict(self.options)}>"

    def scaled_to(self, fleet: Fleet) -> BuiltIn:
        """The model with its scales taken from this fleet, unless it already has them."""
        return self if self.scales is not None else replace(self, scales=self.measure_scales(fleet, self.options))

    def holding(self, values: Mapping[str, Any]) -> BuiltIn:
        """The model with some parameters fixed at values that were learned, which are kept with its scales."""
        held = {name: np.asarray(value).tolist() for name, value in values.items()}
        return replace(self, scales={**(self.scales or {}), "held": held})


def as_modelled(model: Any, fleet: Fleet) -> Fleet:
    """The fleet that a model's `measure` describes."""
    if isinstance(model, BuiltIn) and model.extract:
        return model.extract(fleet, model.scaled_to(fleet).scales or {})
    return fleet


def reads_features(model: Any) -> bool:
    return isinstance(model, BuiltIn) and model.extract_rows is not None


def row_by_row(model: Any, fleet: Fleet) -> Fleet:
    """As `as_modelled`, for following a unit as its readings arrive."""
    if isinstance(model, BuiltIn) and model.extract_rows:
        return model.extract_rows(fleet, model.scaled_to(fleet).scales or {})
    return fleet


def first_guess(model: Any) -> Mapping[str, Any]:
    """A model's guess at its parameters, but for those whose priors were overridden."""
    if not (isinstance(model, BuiltIn) and model.guess and model.scales):
        return {}
    return {name: value for name, value in model.guess(model.scales).items() if name not in model.overrides}


def written(learned: Any) -> Any:
    """Named tuples of arrays as dicts of lists, for a model's scales."""
    if isinstance(learned, tuple):
        return written(learned._asdict())  # type: ignore[attr-defined]
    if isinstance(learned, Mapping):
        return {name: written(field) for name, field in learned.items()}
    return np.asarray(learned).tolist()


def restored(stored: Any, kind: Any) -> Any:
    if hasattr(kind, "_fields"):
        return kind(**{name: restored(stored[name], hint) for name, hint in get_type_hints(kind).items()})
    return np.asarray(stored) if kind is np.ndarray else stored


def require_one_of(name: str, value: Any, allowed: tuple[Any, ...]) -> None:
    if value not in allowed:
        raise ModelError(f"{name} is {value!r}, but must be one of {allowed}")


def require_number(**options: float | None) -> None:
    for name, number in options.items():
        if number is not None and not (isinstance(number, Real) and np.isfinite(float(number))):
            raise ModelError(f"{name} is {number!r}, but this model needs a finite number")


def require_positive(**options: float | None) -> None:
    for name, number in options.items():
        if number is not None and not (isinstance(number, Real) and 0 < float(number) < np.inf):
            raise ModelError(f"{name} is {number!r}, but must be a positive number")


def require_counts(**options: int | None) -> None:
    for name, count in options.items():
        if count is not None and not (isinstance(count, Integral) and count >= 1):
            raise ModelError(f"{name} is {count!r}, but must be a whole number from 1 on, or None")


def usable_failures(fleet: Fleet) -> int:
    return int((fleet.failed & informative(fleet)).sum())


def informative(fleet: Fleet) -> np.ndarray:
    """The units that have a reading, and have aged."""
    read = np.bincount(fleet.unit, ~np.isnan(fleet.values).all(axis=1)) > 0
    return read & (np.bincount(fleet.unit, fleet.time) > 0)


def require_failures(model: str, fleet: Fleet, needed: int) -> None:
    if (failures := usable_failures(fleet)) < needed:
        raise DataError(
            f"{model} learns what failure looks like from at least {needed} failed units with readings, but this "
            f"fleet has {failures}. If every unit ran until it failed, add --run-to-failure; if some did, mark them in "
            "a column `failed`; or give the level at which one sensor fails, with --threshold and another model"
        )


def require_one_sensor(fleet: Fleet) -> None:
    if len(fleet.sensors) != 1:
        raise DataError(f"this model reads one sensor, but the fleet has {len(fleet.sensors)}; name one with --value")
