"""The local linear trend, which is the usual Kalman filter for a health index."""

from __future__ import annotations

import numpyro.distributions as dist

from hsm.core.failure import Level
from hsm.core.fleet import Fleet
from hsm.core.trend import Trend
from hsm.models.built_in import BuiltIn, Options, Prior, Priors, Scales, around
from hsm.models.linear_gaussian import LinearSystem, linear_gaussian
from hsm.models.process import failure_at, trend_for


def local_trend(*, threshold: Level = None, **priors: Prior) -> BuiltIn:
    """Wear whose `slope` wanders, by `slope_diffusion`, read with Gaussian `noise`. The wear has its own `diffusion`.

    A new unit's slope is normal, with the mean `rate` and the standard deviation `rate_spread`.

    Args:
        threshold: The value at which a unit fails, or a function of age that gives it.
        **priors: By name, a distribution to use as a parameter's prior, or a number to fix it at.
    """
    return BuiltIn("local-trend", _measure_scales, _declare, {"threshold": threshold}, priors)


def _measure_scales(fleet: Fleet, options: Options) -> Scales:
    return {"trend": trend_for(fleet, options)._asdict()}


def _declare(fleet: Fleet, options: Options, scales: Scales, prior: Priors) -> None:
    trend = Trend(**scales["trend"])

    def system() -> LinearSystem:
        rate = prior("rate", dist.Normal(trend.direction * trend.rate, trend.rate))
        return LinearSystem(
            dynamics=[[0, 1], [0, 0]],
            diffusion=[
                prior("diffusion", around(0.3 * trend.variance**0.5, 1.5)),
                prior("slope_diffusion", around(trend.rate / trend.span**0.5, 1.5)),
            ],
            sensors=[[1, 0]],
            noise=prior("noise", around(0.7 * trend.noise, 1.0)),
            start=[trend.start, rate],
            start_spread=[trend.start_spread, prior("rate_spread", around(0.3 * trend.rate, 1.0))],
        )

    linear_gaussian(system, states=["wear", "slope"], fails=failure_at(options["threshold"], trend))(fleet)
