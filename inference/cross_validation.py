"""A quick score of how well a model predicts units that it has not seen, from modes instead of draws."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hsm.core.program import Program
from hsm.core.steps import Rows
from hsm.inference.filters.base import Filter
from hsm.inference.methods.base import Settings
from hsm.inference.methods.pilot import at_peak, by_gradient, climbed

_FOLDS, _STEPS = 4, 12


class HeldOut(NamedTuple):
    by_unit: np.ndarray
    """Each unit's log likelihood at the mode that the other folds give."""
    mode: np.ndarray
    """With all units."""


def held_out(program: Program, filter: Filter, settings: Settings) -> HeldOut:
    """A fold is left out by silencing its rows, so nothing is compiled again, and each climb starts near its top."""
    pilot, slope = by_gradient(program, filter, settings)
    mode = climbed(pilot, slope, 4 * _STEPS).position
    target = pilot.target.anchored(mode, settings.rng)
    pilot, slope = at_peak(target, mode, pilot.prior_spread)
    folds, by_unit = np.arange(target.units) % _FOLDS, np.empty(target.units)

    def silenced(rows: Rows, left_out: np.ndarray) -> Rows:
        live = rows.live & ~left_out[:, None]
        return rows._replace(live=live, reading=np.where(live[..., None], rows.reading, np.nan), pattern=None)

    def mode_without(left_out: np.ndarray) -> np.ndarray:
        chunks = tuple(map(silenced, target.chunks, [left_out[units] for units in target.members]))
        kept = ~left_out[:, None, None]
        anchors = target.anchors._replace(
            slope=target.anchors.slope * kept, precision=target.anchors.precision * kept[..., None]
        )
        rest = pilot._replace(target=replace(target, chunks=chunks, anchors=anchors))
        return climbed(rest, slope * np.repeat(~left_out, target.trait_size)[:, None], _STEPS).position

    for fold in np.unique(folds):
        settings.progress("scoring held-out units", int(fold), _FOLDS)
        by_unit[folds == fold] = target.at(mode_without(folds == fold), settings.rng).by_unit[folds == fold]
    return HeldOut(by_unit, mode)
