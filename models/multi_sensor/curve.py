"""The course of a unit's health, for NumPy and for JAX alike."""

from __future__ import annotations

from types import ModuleType
from typing import Any

import numpy as np

_SHARPEST_BEND, _LATEST = 4.5, 1.5  # together they keep the exponential within single precision


def health(share: Any, bend: Any, power: float, xp: ModuleType = np) -> Any:
    """1 for a new unit and 0 at failure, once a `share` of its life has passed.

    Wear grows as exp(k share^power), where k = sinh(`bend`). So at a power of 1 a bend of 0 is a straight line, a
    negative one slows with age, and a large one is log k up to a shift, in which units differ about normally.
    """
    rate = xp.sinh(xp.clip(bend, -_SHARPEST_BEND, _SHARPEST_BEND))
    rate = xp.where(xp.abs(rate) < 1e-8, 1e-8, rate)
    return 1 - xp.expm1(rate * xp.minimum(share**power, _LATEST)) / xp.expm1(rate)
