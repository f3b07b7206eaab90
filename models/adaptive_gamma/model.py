"""The declared model. Its rate is a hidden state, or else an input that the moving window estimates."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any, Literal

import numpy as np
import numpyro
import numpyro.distributions as dist

from hsm.core.errors import ModelError
from hsm.core.failure import Level, State
from hsm.core.fleet import Fleet
from hsm.core.primitive import state_space
from hsm.core.steps import Step
from hsm.core.trend import Trend
from hsm.models.adaptive_gamma.rates import Wandering, Windowed
from hsm.models.adaptive_gamma.window import Window
from hsm.models.built_in import BuiltIn, Options, Prior, Priors, Scales, around, require_counts, require_one_of
from hsm.models.process import DIRECTIONS, Direction, failure_at, start_of_units, trend_for

_POWERS = {"ridge": 2.0, "lasso": 1.0}
_LONGEST_WINDOW, _SHORTEST_WINDOW = 60, 5
_APPROXIMATION = "the rate is the moving window's point estimate, and is held in forecasts, so intervals are too narrow"


def adaptive_gamma(
    *,
    threshold: Level = None,
    direction: Direction | None = None,
    penalty: Literal["ridge", "lasso"] | float | None = None,
    window: int | None = None,
    **priors: Prior,
) -> BuiltIn:
    """Wear that accumulates as in `hidden_gamma`, at a rate that changes through a unit's life.

    The hidden `rate` starts at `first_rate`, give or take the share `rate_spread`. In a unit of time it grows by the
    share `rate_growth`, and walks at random by `rate_diffusion` (lambda) and by the share `volatility`, turning back at
    0. The paper's shape alpha is the rate over `scale`. By default it is fitted by "map" with the extended Kalman
    filter; the filter "particle" is exact, and much slower.

    Args:
        threshold: The value at which a unit fails, or a function of age that gives it.
        direction: Whether wear makes the values rise or fall. By default, as they do in the data.
        penalty: If given, the rate is instead the paper's moving-window MAP estimate, with this penalty on its
            changes: "ridge", "lasso", or a power q between 1 and 2.
        window: How many readings that window holds. By default a third of a typical unit's, from 5 to 60.
        **priors: By name, a distribution to use as a parameter's prior, or a number to fix it at.
    """
    require_one_of("direction", direction, DIRECTIONS)
    require_counts(window=window)
    if not (penalty in (None, *_POWERS) or (isinstance(penalty, Real) and 1 <= float(penalty) <= 2)):
        raise ModelError(f"penalty is {penalty!r}, but must be 'ridge', 'lasso' or a power from 1 to 2")
    if window and penalty is None:
        raise ModelError("`window` is that of the moving-window estimate, so give its `penalty` too")
    options = {"threshold": threshold, "direction": direction, "penalty": penalty, "window": window}
    model = BuiltIn("adaptive-gamma", _measure_scales, _declare, options, priors, inference=("map", "extended"))
    if penalty is None:
        return model
    return replace(
        model, inference=("map", "grid"), extract=_with_rates, extract_rows=_with_rates, approximation=_APPROXIMATION
    )


def _measure_scales(fleet: Fleet, options: Options) -> Scales:
    trend, penalty = trend_for(fleet, options), options["penalty"]
    if penalty is None:
        return {"trend": trend._asdict()}
    length = options["window"] or int(
        np.clip(np.median(np.bincount(fleet.unit)) / 3, _SHORTEST_WINDOW, _LONGEST_WINDOW)
    )
    window = Window.chosen(fleet, trend, length, _POWERS.get(penalty) or float(penalty))
    return {"trend": trend._asdict(), "window": window._asdict()}


def _with_rates(fleet: Fleet, scales: Scales) -> Fleet:
    return Windowed(Trend(**scales["trend"])).estimated(fleet, Window(**scales["window"]))


def _declare(fleet: Fleet, options: Options, scales: Scales, prior: Priors) -> None:
    trend, windowed = Trend(**scales["trend"]), "window" in scales
    if windowed and not Windowed.is_in(fleet):
        raise ModelError("with a `penalty`, adaptive-gamma takes its rate from the readings, so give it to hsm.fit")
    scale = prior("scale", around(trend.variance / trend.rate, 1.5))
    noise = prior("noise", around(0.7 * trend.noise, 1.0))
    at_start = start_of_units(trend, prior)
    rate = Windowed(trend) if windowed else Wandering(trend, prior)

    def start(traits: dict[str, Any]) -> State:
        return {"wear": numpyro.sample("start", at_start)} | rate.start()

    def advance(state: State, step: Step) -> State:
        shape = rate.during(state, step) / scale
        change = numpyro.sample("increment", dist.Gamma(shape * step.dt, 1 / scale))
        return {"wear": state["wear"] + trend.direction * change} | rate.advance(state, step)

    def measure(state: State, step: Step) -> dist.Distribution:
        return dist.Normal(state["wear"], noise)

    state_space(fleet, start, advance, measure, fails=failure_at(options["threshold"], trend), exact=windowed)
