"""Failures by age alone, for a fleet with too few of them to learn what its sensors mean."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from hsm.core.errors import ModelError
from hsm.core.failure import Hazard, State
from hsm.core.fleet import Fleet, is_last
from hsm.core.primitive import state_space
from hsm.core.steps import Step
from hsm.models.built_in import BuiltIn, Options, Prior, Priors, Scales, around

_APPROXIMATION = "the forecasts use a unit's age alone, and none of its readings"
_STEPS = 20  # over the greatest age


def weibull(**priors: Prior) -> BuiltIn:
    """Weibull lives, with the characteristic `life` and the `shape`, from failed and running units. It reads no sensor.

    Args:
        **priors: By name, a distribution to use as a parameter's prior, or a number to fix it at.
    """
    return BuiltIn(
        "weibull",
        _measure_scales,
        _declare,
        {},
        priors,
        extract=_last_rows,
        extract_rows=_emptied,
        approximation=_APPROXIMATION,
    )


def _measure_scales(fleet: Fleet, options: Options) -> Scales:
    return {"span": float(fleet.time.max()) or 1.0}


def _last_rows(fleet: Fleet, scales: Scales) -> Fleet:
    return _emptied(fleet.where(is_last(fleet.unit)), scales)


def _emptied(fleet: Fleet, scales: Scales) -> Fleet:
    return replace(fleet, values=np.full((len(fleet.time), 1), np.nan), sensors=("unread",))


def _declare(fleet: Fleet, options: Options, scales: Scales, prior: Priors) -> None:
    if not np.isnan(fleet.values).all():
        raise ModelError("weibull has no model of the readings, so give it to hsm.fit, which leaves them out")
    life, shape = prior("life", around(scales["span"], 1.0)), prior("shape", around(3.0, 0.6))

    def share(step: Step) -> Any:
        return jnp.maximum(step.time / life, 1e-12)

    state_space(
        fleet,
        start=lambda traits: {"survival": 1.0},
        advance=lambda state, step: {"survival": jnp.exp(-(share(step) ** shape))},
        measure=_unread,
        fails=Hazard(lambda state, step: shape / life * share(step) ** (shape - 1)),
        max_step=scales["span"] / _STEPS,
    )


def _unread(state: State, step: Step) -> dist.Distribution:
    return dist.Normal(0.0, 1.0)
