"""When units are inspected, and all that a policy may know at each inspection."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hsm.core.fleet import Fleet, is_last

_GAPS = (np.arange(8) + 0.5) / 8
_MULTIPLES = np.unique(np.outer(2 ** np.arange(16), [2, 3]) // 2)  # 1, 2, 3, 4, 6, 8, 12, ...
_LEAST_REACH = 8  # gaps


class Cadence(NamedTuple):
    """A fleet's rhythm of inspections. A policy knows the time to a unit's next one only as far as this tells it."""

    every: int
    """Of so many rows, one is an inspection."""
    gaps: np.ndarray
    """Equally likely times from one inspection to the next."""
    offsets: np.ndarray
    """The times ahead at which risk is known. The gaps are among them."""

    @classmethod
    def of(cls, fleet: Fleet, every: int, reach: float) -> Cadence:
        """Offsets are made of real gaps, so a model in discrete time is never asked for part of a step."""
        gaps = np.concatenate([_spans(np.unique(fleet.time[rows]), every) for rows in fleet.rows])
        usual = np.quantile(gaps[gaps > 0], 0.5, method="inverted_cdf")
        shares = np.quantile(gaps[gaps > 0], _GAPS, method="inverted_cdf") / usual
        shares = np.maximum(shares.round(9), 1e-9)
        last = np.searchsorted(_MULTIPLES, max(_LEAST_REACH, reach / usual + shares[-1] + 1))
        return cls(every, usual * shares, usual * np.union1d(shares, _MULTIPLES[: last + 1]))

    @property
    def gap(self) -> float:
        return float(self.gaps.mean())

    def rows_of(self, fleet: Fleet) -> np.ndarray:
        """Which rows are inspections: the last at each age past 0, or one in so many of those."""
        counted = (is_last(fleet.unit) | (np.diff(fleet.time, append=0) > 0)) & (fleet.time > 0)
        count = np.cumsum(counted)
        before = (count - counted)[np.searchsorted(fleet.unit, fleet.unit)]
        return counted & ((count - before) % self.every == 0)


def _spans(ages: np.ndarray, every: int) -> np.ndarray:
    """A unit with one row has only its time from new to offer."""
    if len(ages) > every:
        return ages[every:] - ages[:-every]
    return every * (np.diff(ages) if len(ages) > 1 else ages)


@dataclass(frozen=True)
class Inspections:
    """Along a first axis, by unit and then by age. Each follows from its unit's readings until then alone."""

    cadence: Cadence
    unit: np.ndarray
    age: np.ndarray
    risk: np.ndarray
    """The chance of failing within each of the cadence's offsets, for a unit that has not failed yet."""
    past: np.ndarray
    """The chance that a threshold has been passed already."""
    states: np.ndarray
    """Draws from the belief, along (inspection, draw, state)."""

    def __len__(self) -> int:
        return len(self.age)

    def where(self, keep: np.ndarray) -> Inspections:
        return replace(self, **{name: getattr(self, name)[keep] for name in ARRAYS})

    def risk_within(self, time: float) -> np.ndarray:
        edges = np.append(0, self.cadence.offsets)
        return self.risk @ np.array([np.interp(time, edges, peak) for peak in np.eye(len(edges))[1:]])

    @cached_property
    def uptime(self) -> np.ndarray:
        """The time that a unit is expected to run within each offset."""
        return uptimes(self.cadence.offsets, self.risk)

    @cached_property
    def next_risk(self) -> np.ndarray:
        """Of failing before the next inspection."""
        return self.risk[:, self._gaps].mean(axis=1)

    @cached_property
    def next_uptime(self) -> np.ndarray:
        return self.uptime[:, self._gaps].mean(axis=1)

    @property
    def _gaps(self) -> np.ndarray:
        return np.searchsorted(self.cadence.offsets, self.cadence.gaps)


ARRAYS = ("unit", "age", "risk", "past", "states")


def uptimes(offsets: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """The integral of the chance of running, by trapezoids along a last axis."""
    return np.cumsum(np.diff(offsets, prepend=0) * (1 - risk + np.diff(risk, prepend=0) / 2), axis=-1)
