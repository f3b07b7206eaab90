"""No inference: the parameters are known."""

from __future__ import annotations

import numpy as np

from hsm.core.program import Program
from hsm.inference.faults import not_finite
from hsm.inference.filters.base import Filter
from hsm.inference.methods.base import Outcome, Settings, points_at
from hsm.inference.target import Target


def given(program: Program, filter: Filter, settings: Settings) -> Outcome:
    position = np.zeros(0) if settings.init is None else settings.init
    points = points_at(Target.of(program, filter, program.fleet, position), position[None, None], settings)
    if not (finite := np.isfinite(points.by_unit[0, 0])).all():
        raise not_finite(program, filter, program.fleet, int(np.argmin(finite)), position)
    return Outcome(points, filter)
