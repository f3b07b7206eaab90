"""The hidden gamma process (Susto, Schirru, Pampuri, Beghi and De Nicolao 2018, section 2)."""

from __future__ import annotations

from collections.abc import Mapping

import numpyro.distributions as dist

from hsm.core.failure import Level
from hsm.core.trend import Trend
from hsm.models.built_in import BuiltIn, Prior, Priors, around
from hsm.models.process import Clock, Direction, Increment, Process


def hidden_gamma(
    *,
    threshold: Level = None,
    direction: Direction | None = None,
    unit_rates: bool = False,
    clock: Clock = "linear",
    stress: Mapping[str, str] | None = None,
    **priors: Prior,
) -> BuiltIn:
    """Wear that only accumulates, in gamma-distributed increments, read with Gaussian `noise` (sigma).

    Over a time dt the wear has the mean `rate * dt` and the variance `scale * rate * dt`. In the paper, `scale` is
    theta and `rate / scale` is alpha.

    Args:
        threshold: The value at which a unit fails, or a function of age that gives it.
        direction: Whether wear makes the values rise or fall. By default, as they do in the data.
        unit_rates: Whether each unit has its own `unit_rate`, log-normal with the mean `rate` and the log standard
            deviation `rate_spread`.
        clock: With "power", wear grows as age to a learned `power`, and `rate` is its mean up to the greatest age.
        stress: For each input that speeds wear up, "log-linear" or "arrhenius" (for degrees Celsius).
        **priors: By name, a distribution to use as a parameter's prior, or a number to fix it at. `start` is the
            value at time 0.
    """
    process = Process("hidden-gamma", _increment, monotone=True)
    return process(priors, threshold=threshold, direction=direction, unit_rates=unit_rates, clock=clock, stress=stress)


def _increment(trend: Trend, prior: Priors) -> Increment:
    scale = prior("scale", around(trend.variance / trend.rate, 1.5))
    return lambda rate, time: dist.Gamma(rate * time / scale, 1 / scale)
