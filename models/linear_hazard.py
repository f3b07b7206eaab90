"""Linear-Gaussian wear with a logistic hazard in wear and age (Skordilis 2019, chapter 4)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hsm.core.errors import ModelError
from hsm.core.failure import Hazard, State
from hsm.core.fleet import Fleet
from hsm.core.primitive import state_space
from hsm.core.steps import Step, usual_gap
from hsm.core.trend import Trend, series_of
from hsm.models.built_in import (
    BuiltIn,
    Options,
    Prior,
    Priors,
    Scales,
    around,
    draw,
    require_failures,
    require_one_sensor,
    require_positive,
)

_FEWEST_FAILURES = 3


def linear_hazard(*, step: float | None = None, **priors: Prior) -> BuiltIn:
    """Wear that is linear from step to step, and failure whose log odds are linear in wear and age.

    In each step the wear x becomes `growth` x + `drift` (F, and 0 in the thesis), with Gaussian `diffusion` (the root
    of Q). A reading is `gain` x (H) with Gaussian `noise` (the root of R). The log odds of failing at the end of the
    step are `wear_effect` x + `age_effect` t + `intercept` (alpha, beta and beta-0).

    The readings cannot tell the wear's scale from the gain. So the gain is 1, unless `start` is fixed at a number
    other than 0, which sets the scale instead.

    Args:
        step: The length of a step. By default, the usual time between readings. Other lengths are interpolated.
        **priors: By name, a distribution to use as a parameter's prior, or a number to fix it at.
    """
    require_positive(step=step)
    start = priors.get("start", 0)
    anchored = not isinstance(start, dist.Distribution) and start != 0
    if isinstance(priors.get("gain"), dist.Distribution) and not anchored:
        raise ModelError("the scale of the wear is not identified: fix `gain`, or fix `start` at a number other than 0")

    def declare(fleet: Fleet, options: Options, scales: Scales, prior: Priors) -> None:
        _declare(fleet, scales, prior, start if anchored else None)

    return BuiltIn("linear-hazard", _measure_scales, declare, {"step": step}, priors, inference=("map", "grid"))


def logistic_hazard(log_odds: Callable[[State, Step], Any], length: float) -> Hazard:
    """Failure with given log odds in a step of the given `length`, and at the same rate in a shorter one."""
    return Hazard(per_step=lambda state, step: -jnp.expm1(-jax.nn.softplus(log_odds(state, step)) * step.dt / length))


def _measure_scales(fleet: Fleet, options: Options) -> Scales:
    require_one_sensor(fleet)
    require_failures("linear-hazard", fleet, _FEWEST_FAILURES)
    trend, failed = Trend.of(fleet), fleet.where(fleet.failed[fleet.unit])
    ages, levels = np.transpose([(times[-1], values[-1]) for times, values in series_of(failed)])
    return {
        "trend": trend._asdict(),
        "step": options["step"] or usual_gap(fleet),
        "compounds": True,  # a saved fit without this took the drift in proportion to the step's length
        "end": {
            "age": ages.mean(),
            "age_spread": np.hypot(ages.std(), 0.02 * trend.span),
            "level": levels.mean(),
            "level_spread": np.hypot(levels.std(), trend.noise),
        },
    }


def _declare(fleet: Fleet, scales: Scales, prior: Priors, anchor: Any) -> None:
    trend, length, end = Trend(**scales["trend"]), scales["step"], scales["end"]
    steps = trend.span / length
    if anchor is None:
        gain = prior("gain", 1.0)
    else:
        gain = prior("gain", dist.Normal(trend.start / anchor, 2 * trend.start_spread / abs(anchor)))
    # Priors are set in terms of the readings, and about the middle of their range, so an offset changes nothing.
    size, middle, change = jnp.abs(gain), (trend.start + end["level"]) / 2, trend.direction * trend.rate * length
    growth = prior("growth", around(1.0, 3 / steps))
    drift = prior("drift", dist.Normal((change - (growth - 1) * middle) / gain, abs(change) / size))
    diffusion = prior("diffusion", around((trend.variance * length) ** 0.5 / size, 1.0))
    noise = prior("noise", around(0.7 * trend.noise, 1.0))
    wear_effect = prior("wear_effect", dist.Normal(0.0, 15 * size / end["level_spread"]))
    age_effect = prior("age_effect", dist.Normal(0.0, 15 / end["age_spread"]))
    usual = wear_effect * end["level"] / gain + age_effect * end["age"]
    intercept = prior("intercept", dist.Normal(-usual, 5.0))
    at_start = prior.choose("start", dist.Normal(trend.start / gain, trend.start_spread / size))

    def start(traits: dict[str, Any]) -> State:
        return {"wear": draw("start", at_start)}

    def advance(state: State, step: Step) -> State:
        share = step.dt / length
        drifts = _compounded(growth, share) if scales.get("compounds") else share
        change = numpyro.sample("change", dist.Normal(drift * drifts, diffusion * jnp.sqrt(share)))
        return {"wear": growth**share * state["wear"] + change}

    def measure(state: State, step: Step) -> dist.Distribution:
        return dist.Normal(gain * state["wear"], noise)

    fails = logistic_hazard(
        lambda state, step: wear_effect * state["wear"] + age_effect * step.time + intercept, length
    )
    state_space(fleet, start, advance, measure, fails=fails, max_step=length)


def _compounded(growth: Any, share: Any) -> Any:
    """The sum 1 + `growth` + ... over `share` terms, whole or not. With it, an offset of the wear stays an offset."""
    excess = growth - 1
    is_small = jnp.abs(excess) < 1e-6
    exact = jnp.expm1(share * jnp.log(jnp.where(growth > 0, growth, 1))) / jnp.where(is_small, 1, excess)
    near_one = share * (1 + (share - 1) * excess / 2)
    return jnp.where(is_small, near_one, jnp.where(growth > 0, exact, share))
