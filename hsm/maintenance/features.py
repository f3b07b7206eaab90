"""A belief as the inputs of a regression or a network."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hsm.maintenance.inspections import Inspections

_FAINTEST_RISK = 1e-4
_BINS = 8
_FARTHEST = 4.0  # standard deviations


class Scaling(NamedTuple):
    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, inputs: np.ndarray) -> Scaling:
        centre, spread = inputs.mean(axis=0), inputs.std(axis=0)
        return cls(centre, np.where(spread > 1e-9 * np.abs(centre), spread, np.maximum(np.abs(centre), 1)))

    def applied(self, inputs: np.ndarray) -> np.ndarray:
        """A unit unlike any in training is held to the edge of what was seen."""
        return np.clip((inputs - self.centre) / self.spread, -_FARTHEST, _FARTHEST)


class Bins(NamedTuple):
    """Of equal width for each state, as in Skordilis (2019), section 6.1.1. The outer ones are open."""

    low: np.ndarray
    width: np.ndarray

    @classmethod
    def of(cls, seen: Inspections) -> Bins:
        low, high = np.quantile(seen.states[:, 0], [0.001, 0.999], axis=0)
        return cls(low, np.where(high > low, high - low, 1) / _BINS)

    def shares(self, seen: Inspections) -> np.ndarray:
        places = np.clip((seen.states - self.low) // self.width, 0, _BINS - 1)
        return np.column_stack([(places == place).mean(axis=1) for place in range(_BINS)])


def outlooks(seen: Inspections) -> np.ndarray:
    """The age, and the risks on two scales: one for the near end, and one for its first faint signs."""
    return np.column_stack([seen.age, seen.risk, np.log(seen.risk + _FAINTEST_RISK)])


def summaries(seen: Inspections) -> np.ndarray:
    return np.column_stack([outlooks(seen), np.log1p(seen.age / seen.cadence.gap), seen.states.mean(axis=1)])
