"""Choose a built-in model for a fleet, so that the user need not."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hsm.core.errors import DataError, ModelError
from hsm.core.fleet import Fleet
from hsm.core.program import Program, bind
from hsm.core.runtime import in_parallel
from hsm.core.trend import series_of
from hsm.inference.choice import choose_filter
from hsm.inference.cross_validation import HeldOut, held_out
from hsm.inference.methods.base import Settings
from hsm.models import learned_path, multi_sensor, weibull, wiener
from hsm.models.built_in import BuiltIn, as_modelled, first_guess, require_one_sensor, usable_failures
from hsm.models.multi_sensor.learning import FAILURES_PER_MODE
from hsm.prognosis.thresholds import receding

AUTO = "auto"
_FEWEST_UNITS, _FEWEST_READINGS = 3, 4


class Selection(NamedTuple):
    model: BuiltIn
    reason: str
    start: np.ndarray | None = None
    """A position near the posterior, if choosing found one."""


Check = Callable[[BuiltIn, Program], object]
"""Raises a `ModelError` if the inference that the user asked for cannot serve a model."""


def select(fleet: Fleet, threshold: float | None, check: Check, settings: Settings) -> Selection:
    return _by_failures(fleet) if threshold is None else _by_threshold(fleet, threshold, check, settings)


def _by_failures(fleet: Fleet) -> Selection:
    if not fleet.failed.any():
        raise DataError(
            "nothing says when a unit fails. Give the failure level with --threshold, or mark failed units with a "
            "`failed` column or --run-to-failure. To fit wear alone, name a model, such as --model hidden-gamma"
        )
    if (failures := usable_failures(fleet)) < FAILURES_PER_MODE:
        return Selection(
            weibull(),
            "auto fell back to forecasts from age alone (weibull): learning what the sensors mean takes "
            f"{FAILURES_PER_MODE} failed units with readings, and there are {failures}",
        )
    return Selection(multi_sensor(), "auto chose multi-sensor, as there are failures to learn from and no threshold")


def _by_threshold(fleet: Fleet, threshold: float, check: Check, settings: Settings) -> Selection:
    require_one_sensor(fleet)
    straight = wiener(threshold=threshold, unit_rates=True).scaled_to(fleet)
    if cause := receding(straight, fleet):
        raise DataError(cause)
    paths = sum(len(np.unique(times)) >= _FEWEST_READINGS for times, _ in series_of(fleet))
    if paths < _FEWEST_UNITS:
        return Selection(
            straight,
            f"auto fell back to straight-line wear (wiener, with unit rates): learning a path takes "
            f"{_FEWEST_UNITS} units with {_FEWEST_READINGS} readings each, and there are {paths}",
        )
    curved = learned_path(threshold=threshold).scaled_to(fleet)
    readings = as_modelled(curved, fleet)  # the same for both
    check(straight, bind(straight, readings))
    try:
        check(curved, bind(curved, readings))
    except ModelError:
        return Selection(
            straight, "auto took wiener with unit rates: the inference asked for cannot serve learned-path"
        )

    def score(job: tuple[BuiltIn, np.random.Generator]) -> HeldOut:
        program = bind(job[0], readings)
        filter = choose_filter(program, job[0].inference and job[0].inference[1])
        return held_out(program, filter, replace(settings, rng=job[1], guess=first_guess(job[0])))

    by_curved, by_straight = in_parallel(score, zip((curved, straight), settings.rng.spawn(2), strict=True))
    gains = by_curved.by_unit - by_straight.by_unit
    gain, error = gains.sum(), gains.std(ddof=1) * np.sqrt(len(gains))
    margin = f"it predicts held-out units better by {abs(gain):.1f} ± {error:.1f} in log density"
    if gain > 0:
        return Selection(curved, f"auto chose learned-path over wiener with unit rates: {margin}", by_curved.mode)
    return Selection(straight, f"auto chose wiener with unit rates over learned-path: {margin}", by_straight.mode)
