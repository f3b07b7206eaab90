"""The features of many units, rescaled so that their noise is standard normal and independent."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hsm.models.multi_sensor.blocks import Blocks
from hsm.models.multi_sensor.features import Features


class Shape(NamedTuple):
    """What all units share: the power in their curve of health, and how each feature strays from that curve."""

    power: float
    scatter: np.ndarray
    """The variance of one whole row."""
    wander: np.ndarray
    """The variance that a random walk gains in a unit of time. It stands for all misfit that does not average out."""


@dataclass(frozen=True)
class Records:
    power: float
    age: np.ndarray
    failed: np.ndarray
    middle: np.ndarray
    end: np.ndarray
    whiten: np.ndarray
    """Along (unit, feature, block, block). It is lower triangular, and 0 for blocks without readings."""
    values: np.ndarray
    """Whitened, along (unit, feature, block)."""

    @classmethod
    def of(cls, blocks: Blocks, features: Features, failed: np.ndarray, shape: Shape) -> Records:
        seen, eye = ~np.isnan(features.values.mT), np.eye(blocks.end.shape[1])
        both = seen[..., None] & seen[..., None, :]
        scattered = (shape.scatter * features.variances).mT[..., None] * eye
        walked = shape.wander[:, None, None] * np.minimum(blocks.end[:, None, :, None], blocks.end[:, None, None, :])
        whiten = np.linalg.inv(np.linalg.cholesky(np.where(both, scattered + walked, eye))) * both
        values = (whiten @ np.nan_to_num(features.values.mT)[..., None])[..., 0]
        return cls(shape.power, blocks.end[:, -1], failed, blocks.middle, blocks.end, whiten, values)

    @property
    def log_age(self) -> np.ndarray:
        return np.log(np.maximum(self.age, 1e-300))

    def units(self, chosen: np.ndarray) -> Records:
        return replace(self, **{name: field[chosen] for name, field in vars(self).items() if name != "power"})

    def leading(self, features: int) -> Records:
        return replace(self, whiten=self.whiten[:, :features], values=self.values[:, :features])

    def until(self, age: np.ndarray) -> Records:
        """The units as they were at an earlier age."""
        known, running = (self.end <= age[:, None])[:, None], np.zeros(len(age), bool)
        return replace(self, age=age, failed=running, whiten=self.whiten * known[..., None], values=self.values * known)
