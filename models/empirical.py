"""The frame of the built-in models that forecast by a recipe of their own, with no state space and no likelihood."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple, NoReturn

import numpy as np

from hsm.core.errors import ModelError
from hsm.core.fleet import Fleet
from hsm.models.built_in import BuiltIn, Options, Scales


class Record(NamedTuple):
    """One unit's readings."""

    times: np.ndarray
    values: np.ndarray

    @classmethod
    def each_of(cls, fleet: Fleet) -> list[Record]:
        seen = ~np.isnan(fleet.values[:, 0])
        return [cls(fleet.time[rows][seen[rows]], fleet.values[rows, 0][seen[rows]]) for rows in fleet.rows]

    @property
    def age(self) -> float:
        return float(self.times[-1]) if len(self.times) else 0.0

    def first(self, count: int) -> Record:
        return Record(self.times[:count], self.values[:count])


class Futures(NamedTuple):
    """Equally likely futures of one unit."""

    lives: np.ndarray
    """Remaining, and infinite for one that never fails."""
    wear: Callable[[np.ndarray], np.ndarray]
    """At some ages, along (future, age)."""
    note: str = ""


class Forecaster(ABC):
    """What a recipe has learned from a fleet. Its futures are evenly spaced quantiles, so it takes no seed."""

    can_fail: bool
    facts: Mapping[str, float]
    """Its settings and scores, for the fit's summary."""
    reason: str
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def futures(self, record: Record, count: int) -> Futures:
        """From the unit's last reading."""

    @abstractmethod
    def past(self, record: Record, count: int) -> Mapping[str, np.ndarray]:
        """Draws of `wear` and anything else that it follows, along (draw, reading), from the readings until then."""


def empirical(
    name: str,
    learn: Callable[[Fleet, Options], Scales],
    forecaster: Callable[[Options, Scales], Forecaster],
    options: Options,
    approximation: str,
) -> BuiltIn:
    def declare(*_: object) -> NoReturn:
        raise ModelError(f"{name} is no state-space model: it has no likelihood, filter or simulation, only forecasts")

    return BuiltIn(name, learn, declare, options, {}, approximation=approximation, forecaster=forecaster)


def levels(count: int) -> np.ndarray:
    """Evenly spaced probabilities."""
    return (np.arange(count) + 0.5) / count
