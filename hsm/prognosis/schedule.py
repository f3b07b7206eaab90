"""The steps that a forecast takes, and the inputs that hold over them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hsm.core.errors import DataError
from hsm.core.fleet import Fleet, is_last
from hsm.core.program import Program
from hsm.core.runtime import take
from hsm.core.steps import Step, usual_gap
from hsm.inference.dependence import is_levy
from hsm.inference.structure import structure_of
from hsm.prognosis.bridges import BRIDGED

FutureInputs: TypeAlias = Mapping[str, float] | pd.DataFrame | None

_BLOCK = 32
_FIRST_LEAP = 8
_MOST_STEPS = 200_000


@dataclass(frozen=True)
class Pace:
    """Steps start at `shortest`, and grow to a share of the time that has passed."""

    shortest: float
    share: float

    @classmethod
    def of(cls, program: Program) -> Pace:
        """A model that is not exact means what it does at the steps that it was fitted with, so it keeps to them."""
        outline, gap = program.outline, usual_gap(program.fleet)
        if outline.max_step is not None:
            return cls(outline.max_step, 0.0)
        return cls(min(gap, (program.fleet.time.max() or gap) / 100), 0.02) if outline.exact else cls(gap, 0.001)

    @classmethod
    def to_failure(cls, program: Program) -> Pace:
        """Where the bridge within a step of any length is exact, and only failures are asked for, steps double."""
        pace = cls.of(program)
        is_bridged = all(family in BRIDGED for family in structure_of(program).advance.families.values())
        return cls(_FIRST_LEAP * pace.shortest, 1.0) if pace.share and is_bridged and is_levy(program) else pace

    @property
    def reach(self) -> float:
        """The longest forecast that is not too much work."""
        return np.inf if self.share else _MOST_STEPS * self.shortest


class Plan(NamedTuple):
    """One unit's inputs: `values[name][k]` holds from the age `changes[k]` on."""

    changes: np.ndarray
    values: dict[str, np.ndarray]


def plans(fleet: Fleet, future: FutureInputs) -> Callable[[int], Plan]:
    """From a unit's index to its plan. Its inputs stay as they last were, until `future` changes them."""
    frame = future if isinstance(future, pd.DataFrame) else pd.DataFrame([{"time": 0.0, **(future or {})}])
    if "time" not in frame:
        raise DataError("a schedule of inputs needs a column `time`: the age from which each row holds")
    names = [name for name in frame if name not in ("unit", "time")]
    if unknown := [name for name in names if name not in fleet.inputs]:
        raise DataError(f"{unknown[0]!r} is not an input of this fit, whose inputs are {list(fleet.inputs)}")
    numbers = frame[["time", *names]].apply(pd.to_numeric, errors="coerce").astype(float)
    if (bad := np.argwhere(~np.isfinite(numbers.to_numpy()))).size:
        raise DataError(f"future inputs, row {frame.index[bad[0, 0]]}: {numbers.columns[bad[0, 1]]!r} is not a number")
    owners = frame["unit"].astype(str).to_numpy() if "unit" in frame else None
    if owners is not None and (strangers := set(owners) - set(fleet.units)):
        raise DataError(f"the schedule of inputs names the unit {min(strangers)!r}, which the fleet does not have")

    order = np.argsort(numbers["time"].to_numpy(), kind="stable")
    columns, lasts = {name: numbers[name].to_numpy()[order] for name in numbers}, np.flatnonzero(is_last(fleet.unit))
    owned = None if owners is None else pd.Series(order).groupby(owners[order]).indices

    def plan(unit: int) -> Plan:
        own = take(columns, slice(None) if owned is None else owned.get(fleet.units[unit], slice(0)))
        held = {name: np.full(len(own["time"]) + 1, column[lasts[unit]]) for name, column in fleet.inputs.items()}
        return Plan(
            np.append(-np.inf, own["time"]), held | {name: np.append(held[name][0], own[name]) for name in names}
        )

    return plan


def blocks(pace: Pace, plan: Plan, age: float, horizon: float) -> Iterator[Step]:
    """Steps from `age` on, in blocks of one size, until they pass the horizon. None spans a change of inputs."""
    changes = plan.changes - age

    def ends() -> Iterator[float]:
        elapsed = 0.0
        for change in [*changes[changes > 0], np.inf]:
            while elapsed < change:
                elapsed += max(pace.shortest, pace.share * elapsed)
                elapsed = change if elapsed > change - 1e-6 * pace.shortest else elapsed
                yield elapsed

    upcoming, last = ends(), 0.0
    while last < horizon:
        edges = np.array([last, *itertools.islice(upcoming, _BLOCK)])
        holding = np.searchsorted(changes, edges[:-1], side="right") - 1
        yield Step(age + edges[1:], np.diff(edges), {name: v[holding] for name, v in plan.values.items()}, {})
        last = edges[-1]
