"""The declared model. Its rate is a hidden state, or else an input that the moving window estimates."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hsm.core.errors import ModelError
from hsm.core.failure import Level, State
from hsm.core.fleet import Fleet
from hsm.core.primitive import state_space
from hsm.core.steps import Step
from hsm.core.trend import Trend
from hsm.models.adaptive_gamma.window import Window
from hsm.models.built_in import BuiltIn, Options, Prior, Priors, Scales, around, require_counts, require_one_of
from hsm.models.process import DIRECTIONS, Direction, failure_at, trend_for

_POWERS = {"ridge": 2.0, "lasso": 1.0}
_LONGEST_WINDOW, _SHORTEST_WINDOW = 60, 5
_SLOWEST, _FASTEST = 0.02, 50.0  # the bounds of the rate, as multiples of the fleet's
_BEFORE, _AFTER, _TIME = "window:before", "window:after", "window:time"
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

    The log of the rate starts about that of `rate`, with the spread `rate_spread`. It then walks at random, by `trend`
    and `volatility` (lambda) in a unit of time. The paper's shape alpha is the rate over `scale`.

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
    model = BuiltIn("adaptive-gamma", _measure_scales, _declare, options, priors, inference=("pmmh", "particle"))
    if penalty is None:
        return model
    return replace(model, inference=("map", "grid"), extract=_with_rates, approximation=_APPROXIMATION)


def _measure_scales(fleet: Fleet, options: Options) -> Scales:
    trend, penalty = trend_for(fleet, options), options["penalty"]
    if penalty is None:
        return {"trend": trend._asdict()}
    length = options["window"] or int(
        np.clip(np.median(np.bincount(fleet.unit)) / 3, _SHORTEST_WINDOW, _LONGEST_WINDOW)
    )
    window = Window.chosen(fleet, trend, length, _POWERS.get(penalty, penalty))
    return {"trend": trend._asdict(), "window": window._asdict()}


def _with_rates(fleet: Fleet, scales: Scales) -> Fleet:
    before, after = Window(**scales["window"]).rates(fleet, Trend(**scales["trend"]))
    return replace(fleet, inputs={**fleet.inputs, _BEFORE: before, _AFTER: after, _TIME: fleet.time})


def _declare(fleet: Fleet, options: Options, scales: Scales, prior: Priors) -> None:
    trend, windowed = Trend(**scales["trend"]), "window" in scales
    if windowed and _TIME not in fleet.inputs:
        raise ModelError("with a `penalty`, adaptive-gamma takes its rate from the readings, so give it to hsm.fit")
    scale = prior("scale", around(trend.variance / trend.rate, 1.5))
    noise = prior("noise", around(0.7 * trend.noise, 1.0))
    vague = trend.start_spread + trend.noise
    level = prior("level", dist.Normal(trend.start, vague))
    # The floor keeps the likelihood bounded when every unit's first reading is the same by definition.
    level_spread = jnp.hypot(prior("level_spread", around(0.3 * vague, 1.0)), trend.noise / 10)
    rate = _Windowed(trend) if windowed else _Wandering(trend, prior)

    def start(traits: dict[str, Any]) -> State:
        return {"wear": numpyro.sample("start", dist.Normal(level, level_spread))} | rate.start()

    def advance(state: State, step: Step) -> State:
        shape = jnp.clip(rate.during(state, step), _SLOWEST * trend.rate, _FASTEST * trend.rate) / scale
        change = numpyro.sample("increment", dist.Gamma(shape * step.dt, 1 / scale))
        return {"wear": state["wear"] + trend.direction * change} | rate.advance(state, step)

    def measure(state: State, step: Step) -> dist.Distribution:
        return dist.Normal(state["wear"], noise)

    state_space(fleet, start, advance, measure, fails=failure_at(options["threshold"], trend), exact=windowed)


class _Wandering:
    def __init__(self, trend: Trend, prior: Priors) -> None:
        self.first = dist.Normal(
            jnp.log(prior("rate", around(trend.rate, 1.5))), prior("rate_spread", around(0.3, 1.0))
        )
        self.drift = prior("trend", dist.Normal(0.0, 3 / trend.span))
        self.volatility = prior("volatility", around(1 / trend.span**0.5, 1.0))
        self.bounds = np.log(trend.rate * np.array([_SLOWEST, _FASTEST]))

    def start(self) -> State:
        return {"log_rate": numpyro.sample("first_log_rate", self.first)}

    def during(self, state: State, step: Step) -> Any:
        return jnp.exp(jnp.clip(state["log_rate"], *self.bounds))

    def advance(self, state: State, step: Step) -> State:
        mean = jnp.clip(state["log_rate"], *self.bounds) + self.drift * step.dt
        return {"log_rate": numpyro.sample("log_rate", dist.Normal(mean, self.volatility * jnp.sqrt(step.dt)))}


class _Windowed:
    """A step takes the estimate from before its own reading, so that no reading counts twice."""

    def __init__(self, trend: Trend) -> None:
        self.instant = 1e-9 * trend.span

    def start(self) -> State:
        return {}

    def during(self, state: State, step: Step) -> Any:
        return jnp.where(step.time > step.inputs[_TIME] + self.instant, step.inputs[_AFTER], step.inputs[_BEFORE])

    def advance(self, state: State, step: Step) -> State:
        return {}
