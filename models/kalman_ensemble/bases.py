"""The base models. Each is fitted to some steps of one unit, and gives the age at which it passes any level."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hsm.core.errors import DataError

Clock = Callable[[np.ndarray], np.ndarray]
"""From levels to the ages at which they are passed. Only the differences between those ages count."""
Base = Callable[[np.ndarray, np.ndarray, np.ndarray], Clock]
"""From the steps' first readings, last readings and lengths."""


def line(before: np.ndarray, after: np.ndarray, gaps: np.ndarray) -> Clock:
    """The least-squares line through the running sum of the steps."""
    ages, wear = np.append(0, gaps.cumsum()), np.append(0, (after - before).cumsum())
    offsets = ages - ages.mean()
    slope = offsets @ wear / (offsets @ offsets)
    return lambda levels: levels / slope


def exponential(before: np.ndarray, after: np.ndarray, gaps: np.ndarray) -> Clock:
    """The same for the logs of the readings."""
    clock = line(_log(before), _log(after), gaps)
    return lambda levels: clock(_log(levels))


BASES: dict[str, Base] = {"line": line, "exponential": exponential}


def _log(levels: np.ndarray) -> np.ndarray:
    if levels.min() <= 0:
        raise DataError(f"the exponential base needs positive values, not {levels.min():g}; use the base 'line'")
    return np.log(levels)
