"""Whole lives as a policy would have seen them, and what its decisions would have made of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hsm.core.display import as_html
from hsm.core.errors import DataError, ModelError
from hsm.core.fleet import is_last
from hsm.maintenance.costs import Costs
from hsm.maintenance.inspections import ARRAYS, Cadence, Inspections
from hsm.models.built_in import written

_SURE = 2.0  # standard errors
_PER_LIFE = ("names", "life", "failed", "weight")


class Origin(NamedTuple):
    """Whose beliefs a policy reads, and when."""

    fit: str
    """The fit's fingerprint."""
    model: str
    cadence: Cadence

    def require(self, other: Origin, what: str) -> None:
        if other.fit != self.fit:
            raise ModelError(
                f"{what} made for another fit (of {self.model}), or for another threshold; make it again for this one"
            )
        if written(self.cadence) != written(other.cadence):
            raise ModelError(f"{what} made for other times of inspection; take all lives from one Inspector")


class Outcome(NamedTuple):
    """For each life, how long it ran and whether it failed."""

    time: np.ndarray
    failures: np.ndarray


@dataclass(frozen=True, repr=False, eq=False)
class Lifetimes:
    """What an `Inspector` gives: whole lives, with the fit's belief at each inspection. Join them with `+`.

    Attributes:
        names: Of the units.
        life: Each one's age at failure.
        failed: False for a simulated unit that outlived the simulation, and is replaced at its end.
        weight: How much each counts.
    """

    names: np.ndarray
    life: np.ndarray
    failed: np.ndarray
    weight: np.ndarray
    origin: Origin
    seen: Inspections

    def __len__(self) -> int:
        return len(self.life)

    def __repr__(self) -> str:
        return f"<{len(self)} lifetimes with {len(self.seen)} inspections, under {self.origin.model}>"

    def _repr_html_(self) -> str:
        table = pd.DataFrame({"unit": self.names, "life": self.life, "failed": self.failed, "weight": self.weight})
        return as_html(repr(self)[1:-1], table, index=False)

    def __add__(self, other: Lifetimes) -> Lifetimes:
        self.origin.require(other.origin, "the first lives were")
        later = replace(other.seen, unit=other.seen.unit + len(self))
        return replace(
            self, seen=replace(self.seen, **_joined(self.seen, later, ARRAYS)), **_joined(self, other, _PER_LIFE)
        )

    def where(self, keep: np.ndarray) -> Lifetimes:
        """The lives for which `keep` is true."""
        if not np.any(keep):
            raise DataError("the selection leaves no lives")
        seen = self.seen.where(keep[self.seen.unit])
        seen = replace(seen, unit=(np.cumsum(keep) - 1)[seen.unit])
        return replace(self, seen=seen, **{name: getattr(self, name)[keep] for name in _PER_LIFE})

    @cached_property
    def goes_on(self) -> np.ndarray:
        """For each inspection, whether the unit lived to another."""
        return ~is_last(self.seen.unit)[: len(self.seen)]

    @cached_property
    def next_age(self) -> np.ndarray:
        """At the next inspection, or at the end of the life."""
        return np.where(self.goes_on, np.roll(self.seen.age, -1), self.life[self.seen.unit])

    @cached_property
    def next_failures(self) -> np.ndarray:
        """Half what was expected before the next inspection, which is steady, and half what happened, which is true."""
        return (self.seen.next_risk + (~self.goes_on & self.failed[self.seen.unit])) / 2

    def outcome(self, replaces: np.ndarray, steadied: bool = False) -> Outcome:
        """A unit is replaced at the first inspection where `replaces` is true. Training has the failures `steadied`."""
        unit, stop = self.seen.unit, np.full(len(self), np.inf)
        np.minimum.at(stop, unit[replaces], self.seen.age[replaces])
        failures = 1.0 * (self.failed & (stop == np.inf))
        if steadied:
            passed = np.bincount(unit, self.next_failures * (self.seen.age < stop[unit]), len(self))
            failures = np.where(np.bincount(unit, minlength=len(self)) > 0, passed, failures)
        return Outcome(np.minimum(stop, self.life), failures)

    def cost_rate(self, outcome: Outcome, costs: Costs) -> float:
        """The cost of all the lives for each unit of the time that they ran."""
        return float(self.weight @ (costs.replace + costs.failure * outcome.failures) / (self.weight @ outcome.time))

    def surely_saves(self, new: Outcome, old: Outcome, costs: Costs) -> bool:
        """Whether the cost rate falls by more than chance would make it."""
        savings = costs.failure * (old.failures - new.failures) - self.cost_rate(old, costs) * (old.time - new.time)
        shares = self.weight / self.weight.sum()
        return bool(shares @ savings > _SURE * np.linalg.norm(shares * (savings - shares @ savings)))


def _joined(first: object, second: object, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in names}
