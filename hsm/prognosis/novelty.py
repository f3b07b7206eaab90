"""Flag units whose readings or inputs are unlike anything that the fit has seen."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from hsm.core.fleet import Fleet

_FAR = 0.5  # beyond the training values, as a share of their range
_REGIME_RADIUS = 0.1  # from the nearest training inputs, likewise
_REGIME_ROWS = 200  # fewer rows than this do not map out the regimes
_WORN = 0.2  # beyond the training values at age 0, as a share of the range at all ages


def novelty(fleet: Fleet, training: Fleet) -> dict[str, str]:
    """For each such unit, a note on its first odd row."""
    notes: dict[int, str] = {}

    def note(odd: np.ndarray, describe: str, values: np.ndarray) -> None:
        units, firsts = np.unique(fleet.unit[odd], return_index=True)
        for unit, row in zip(units, np.flatnonzero(odd)[firsts], strict=True):
            shown = ", ".join(f"{value:g}" for value in np.atleast_1d(values[row]))
            notes.setdefault(unit, f"at time {fleet.time[row]:g}, {describe} {shown}; the forecast extrapolates")

    if fleet.inputs:
        seen, given = (np.column_stack([*units.inputs.values()]) for units in (training, fleet))
        scale = np.fmax(np.ptp(seen, axis=0), 0.01 * np.abs(seen).max(axis=0)) + 1e-300
        tree = KDTree(np.unique(np.round(seen / scale, 3), axis=0))
        gaps = tree.query(tree.data, k=2, p=np.inf)[0][:, 1]
        # Where the training inputs are scattered, and not in regimes, a new one may be as far from them as they are.
        radius = _FAR if len(seen) < _REGIME_ROWS else _REGIME_RADIUS + 2 * np.quantile(np.minimum(gaps, _FAR), 0.99)
        odd = tree.query(given / scale, p=np.inf)[0] > min(radius, _FAR)
        read = ~np.isnan(fleet.values).all(axis=1)
        note(odd & read, f"the fit has seen no regime near {', '.join(fleet.inputs)} =", given)
    for name, values, seen in zip(fleet.sensors, fleet.values.T, training.values.T, strict=True):
        low, high = np.fmin.reduce(seen), np.fmax.reduce(seen)
        margin = _FAR * (high - low) or np.inf
        odd = (values < low - margin) | (values > high + margin)
        note(odd, f"{name} is far outside the fitted range ({low:g} to {high:g}), at", values)
    for unit in np.unique(fleet.unit[_worn_when_new(fleet, training)]):
        notes.setdefault(unit, "at age 0 it is unlike the fitted units when new; give its whole history, or its age")
    return {fleet.units[unit]: notes[unit] for unit in sorted(notes)}


def _worn_when_new(fleet: Fleet, training: Fleet) -> np.ndarray:
    """The rows at age 0 that look older, as when a file of dates holds only a unit's latest readings."""
    new = training.values[training.time == 0]
    low, high = (side.reduce(new, initial=np.nan) for side in (np.fmin, np.fmax))
    ranges = np.fmax.reduce(training.values) - np.fmin.reduce(training.values)
    beyond = np.maximum(low - fleet.values, fleet.values - high) > _WORN * ranges
    return (fleet.time == 0) & (beyond.mean(axis=1) >= 0.5)
