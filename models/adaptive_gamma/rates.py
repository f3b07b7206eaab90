"""The two accounts of a changing rate. Each gives its part of the state, and the rate during a step."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from hsm.core.failure import State
from hsm.core.fleet import Fleet
from hsm.core.steps import Step
from hsm.core.trend import Trend
from hsm.models.adaptive_gamma.window import Window
from hsm.models.built_in import Priors, around

_SLOWEST = 0.002  # as a multiple of the fleet's rate
_BEFORE, _AFTER, _TIME = "window:before", "window:after", "window:time"


class Wandering:
    """A hidden state. A walk of its log would serve as well, but not for a filter that linearises."""

    def __init__(self, trend: Trend, prior: Priors) -> None:
        typical = prior("first_rate", around(trend.rate, 1.5))
        self.first = dist.Normal(typical, typical * prior("rate_spread", around(0.3, 1.0)))
        self.growth = prior("rate_growth", dist.Normal(0.0, 3 / trend.span))
        self.volatility = prior("volatility", around(0.5 / trend.span**0.5, 1.0))
        self.diffusion = prior("rate_diffusion", around(0.5 * trend.rate / trend.span**0.5, 1.5))
        self.slowest = _SLOWEST * trend.rate

    def start(self) -> State:
        return {"rate": numpyro.sample("unit_rate", self.first)}

    def during(self, state: State, step: Step) -> Any:
        return self.slowest + _positive(state["rate"], 10 * self.slowest)

    def advance(self, state: State, step: Step) -> State:
        spread = jnp.sqrt(
            ((self.volatility * state["rate"]) ** 2 + self.diffusion**2) * step.dt + 1e-12 * self.slowest**2
        )
        mean = _positive(state["rate"], spread / 2) * jnp.exp(self.growth * step.dt)
        return {"rate": numpyro.sample("rate", dist.Normal(mean, spread))}


class Windowed:
    """An input. A step takes the estimate from before its own reading, so that no reading counts twice."""

    def __init__(self, trend: Trend) -> None:
        self.trend = trend

    def estimated(self, fleet: Fleet, window: Window) -> Fleet:
        before, after = window.rates(fleet, self.trend)
        return replace(fleet, inputs={**fleet.inputs, _BEFORE: before, _AFTER: after, _TIME: fleet.time})

    @staticmethod
    def is_in(fleet: Fleet) -> bool:
        return _TIME in fleet.inputs

    def start(self) -> State:
        return {}

    def during(self, state: State, step: Step) -> Any:
        is_ahead = step.time > step.inputs[_TIME] + 1e-9 * self.trend.span
        return jnp.maximum(
            jnp.where(is_ahead, step.inputs[_AFTER], step.inputs[_BEFORE]), 10 * _SLOWEST * self.trend.rate
        )

    def advance(self, state: State, step: Step) -> State:
        return {}


def _positive(value: Any, softness: Any) -> jax.Array:
    return softness * jax.nn.softplus(value / softness)
