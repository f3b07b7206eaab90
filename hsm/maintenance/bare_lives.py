"""Records that hold only when units failed or were last seen, as for a Weibull analysis, and so show no inspections."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hsm.core.fleet import Fleet, is_last
from hsm.core.runtime import take

_CHECKS = 40  # in a typical record


def is_bare(fleet: Fleet) -> bool:
    return bool(fleet.failed.any() and not fleet.time[~is_last(fleet.unit)].any())


def usual_gap(fleet: Fleet) -> float:
    """Whole where all ages are, as the model may then be one in discrete time."""
    gap = float(np.median(fleet.time[fleet.time > 0])) / _CHECKS
    return gap if (fleet.time % 1).any() else float(np.ceil(gap))


def with_checks(fleet: Fleet, gap: float) -> Fleet:
    """In place of each unit's rows, one without a reading at every `gap`, until its record ends or just after."""
    last = np.flatnonzero(is_last(fleet.unit))
    counts = np.maximum(np.ceil(fleet.time[last] / gap), 1).astype(int)
    rows = np.repeat(last, counts)
    return replace(
        fleet,
        unit=fleet.unit[rows],
        time=gap * np.concatenate([np.arange(1, count + 1) for count in counts]),
        values=np.full_like(fleet.values[rows], np.nan),
        inputs=take(dict(fleet.inputs), rows),
    )
