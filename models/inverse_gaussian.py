"""The inverse Gaussian process."""

from __future__ import annotations

from collections.abc import Mapping

from hsm.core.distributions import InverseGaussian
from hsm.core.failure import Level
from hsm.core.trend import Trend
from hsm.models.built_in import BuiltIn, Prior, Priors, around
from hsm.models.process import Clock, Direction, Increment, Process


def inverse_gaussian(
    *,
    threshold: Level = None,
    direction: Direction | None = None,
    unit_rates: bool = False,
    clock: Clock = "linear",
    stress: Mapping[str, str] | None = None,
    **priors: Prior,
) -> BuiltIn:
    """Wear that only accumulates, with more large jumps than a gamma process has, read with Gaussian `noise`.

    Over a time dt the wear has the mean `rate * dt` and the variance `scale * rate * dt`, so `1 / scale` is the
    usual eta. The arguments are those of `hidden_gamma`.
    """
    process = Process("inverse-gaussian", _increment, monotone=True)
    return process(priors, threshold=threshold, direction=direction, unit_rates=unit_rates, clock=clock, stress=stress)


def _increment(trend: Trend, prior: Priors) -> Increment:
    scale = prior("scale", around(trend.variance / trend.rate, 1.5))
    return lambda rate, time: InverseGaussian(rate * time, (rate * time) ** 2 / scale)
