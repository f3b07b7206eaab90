"""The local linear trend, which is the usual Kalman filter for a health index."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from hsm.core.failure import Level, State
from hsm.core.fleet import Fleet
from hsm.core.primitive import state_space
from hsm.core.steps import Step
from hsm.core.trend import Trend
from hsm.models.built_in import BuiltIn, Options, Prior, Priors, Scales, around
from hsm.models.process import failure_at, start_of_units, trend_for


def local_trend(*, threshold: Level = None, **priors: Prior) -> BuiltIn:
    """Wear whose `slope` wanders, by `slope_diffusion`, read with Gaussian `noise`. The wear has its own `diffusion`.

    A new unit's slope is normal, with the mean `rate` and the standard deviation `rate_spread`. It starts
    within `level_spread` of `level`.

    Args:
        threshold: The value at which a unit fails, or a function of age that gives it.
        **priors: By name, a distribution to use as a parameter's prior, or a number to fix it at.
    """
    return BuiltIn("local-trend", _measure_scales, _declare, {"threshold": threshold}, priors)


def _measure_scales(fleet: Fleet, options: Options) -> Scales:
    return {"trend": trend_for(fleet, options)._asdict()}


def _declare(fleet: Fleet, options: Options, scales: Scales, prior: Priors) -> None:
    trend = Trend(**scales["trend"])
    rate = prior("rate", dist.Normal(trend.direction * trend.rate, trend.rate))
    rate_spread = prior("rate_spread", around(0.3 * trend.rate, 1.0))
    diffusion = prior("diffusion", around(0.3 * trend.variance**0.5, 1.5))
    slope_diffusion = prior("slope_diffusion", around(trend.rate / trend.span**0.5, 1.5))
    noise = prior("noise", around(0.7 * trend.noise, 1.0))
    at_start = start_of_units(trend, prior)

    def start(traits: dict[str, Any]) -> State:
        slope = numpyro.sample("first_slope", dist.Normal(rate, rate_spread))
        return {"wear": numpyro.sample("start", at_start), "slope": slope}

    def advance(state: State, step: Step) -> State:
        slope = numpyro.sample("slope", dist.Normal(state["slope"], slope_diffusion * jnp.sqrt(step.dt)))
        # The mean and variance of the slope's integral, given its two ends.
        gain, variance = (state["slope"] + slope) / 2 * step.dt, slope_diffusion**2 * step.dt**3 / 12
        change = numpyro.sample("change", dist.Normal(gain, jnp.sqrt(variance + diffusion**2 * step.dt)))
        return {"wear": state["wear"] + change, "slope": slope}

    def measure(state: State, step: Step) -> dist.Distribution:
        return dist.Normal(state["wear"], noise)

    state_space(fleet, start, advance, measure, fails=failure_at(options["threshold"], trend), exact=True)
