"""The Wiener process with drift."""

from __future__ import annotations

from collections.abc import Mapping

import jax.numpy as jnp
import numpyro.distributions as dist

from hsm.core.failure import Level
from hsm.core.trend import Trend
from hsm.models.built_in import BuiltIn, Prior, Priors, around
from hsm.models.process import Clock, Direction, Increment, Process


def wiener(
    *,
    threshold: Level = None,
    direction: Direction | None = None,
    unit_rates: bool = False,
    clock: Clock = "linear",
    stress: Mapping[str, str] | None = None,
    **priors: Prior,
) -> BuiltIn:
    """Wear that drifts and may also recover, read with Gaussian `noise`.

    Over a time dt the wear has the mean `rate * dt` and the standard deviation `diffusion * sqrt(dt)`. `rate` is
    positive in the direction of wear. The arguments are those of `hidden_gamma`.
    """
    process = Process("wiener", _increment, monotone=False)
    return process(priors, threshold=threshold, direction=direction, unit_rates=unit_rates, clock=clock, stress=stress)


def _increment(trend: Trend, prior: Priors) -> Increment:
    diffusion = prior("diffusion", around(trend.variance**0.5, 1.0))
    return lambda rate, time: dist.Normal(rate * time, diffusion * jnp.sqrt(time))
