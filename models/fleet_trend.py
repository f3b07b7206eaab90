"""A static curve through a fleet's readings, turned into a dynamic model (Echauz et al. 2017, eqs. 11 to 13)."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpy.polynomial import polynomial

from hsm.core.errors import DataError
from hsm.core.failure import Level
from hsm.core.fleet import Fleet
from hsm.core.steps import usual_gap
from hsm.core.trend import Trend
from hsm.models.built_in import BuiltIn, Options, Prior, Priors, Scales, around, require_one_of
from hsm.models.drift import DriftSystem, from_drift
from hsm.models.process import failure_at, start_of_units, trend_for

Shape = Literal["linear", "quadratic", "cubic", "exponential"]

_DEGREES = {"linear": 1, "exponential": 2, "quadratic": 2, "cubic": 3}  # in the order of preference
_GROWTHS = np.linspace(-8, 8, 160)  # over the greatest age; none is 0
_LEAST_GAIN = 0.1  # the share of the squared error that a shape must save
_STEPS = 50  # over the greatest age
_APPROXIMATION = "the fleet's curve is {shape}, by least squares; only its level and speed carry uncertainty"


class Curve(NamedTuple):
    """A polynomial in age, or a + b exp(`growth` age), with age as a share of the greatest."""

    coefficients: list[float]
    growth: float | None
    scatter: float
    """The standard deviation of the readings about it."""
    error: float
    """Their mean squared error, once each unit has its own level and speed."""

    @classmethod
    def through(cls, unit: np.ndarray, age: np.ndarray, values: np.ndarray, shape: str) -> Curve:
        if shape != "exponential":
            return cls._fitted(unit, polynomial.polyvander(age, _DEGREES[shape]), values, None)
        trials = [cls._fitted(unit, np.exp(np.outer(age, [0, growth])), values, growth) for growth in _GROWTHS]
        return min(trials, key=lambda curve: curve.error)

    @classmethod
    def _fitted(cls, unit: np.ndarray, design: np.ndarray, values: np.ndarray, growth: float | None) -> Curve:
        coefficients = np.linalg.lstsq(design, values)[0]
        fitted = design @ coefficients
        counts = np.maximum(np.bincount(unit), 1)
        x, y = (column - (np.bincount(unit, column) / counts)[unit] for column in (fitted, values))
        speeds = np.bincount(unit, x * y) / np.maximum(np.bincount(unit, x * x), 1e-300)
        return cls(coefficients.tolist(), growth, float(np.std(values - fitted)), np.mean((y - speeds[unit] * x) ** 2))

    @property
    def start(self) -> float:
        return self.coefficients[0] if self.growth is None else sum(self.coefficients)

    def slope(self, age: Any) -> Any:
        """Past the data a polynomial keeps its last slope, and an exponential stops steepening at thrice the age."""
        if self.growth is None:
            return jnp.polyval(polynomial.polyder(self.coefficients)[::-1], jnp.minimum(age, 1))
        return self.coefficients[1] * self.growth * jnp.exp(self.growth * jnp.minimum(age, 3))


def trend(*, threshold: Level = None, shape: Shape | None = None, **priors: Prior) -> BuiltIn:
    """The fleet's least-squares curve, which each unit follows at its own speed, learned from its readings.

    Speeds are normal, with the mean `speed` and the standard deviation `speed_spread`, and a unit starts within
    `level_spread` of `level`. The priors of `noise` and `diffusion` are centred on the paper's values: the scatter
    about the curve, and that scatter for each root of the usual time between readings.

    Args:
        threshold: The value at which a unit fails, or a function of age that gives it.
        shape: Of the curve. By default the simplest that no other betters by a tenth in squared error.
        **priors: By name, a distribution to use as a parameter's prior, or a number to fix it at.
    """
    require_one_of("shape", shape, (None, *_DEGREES))
    options = {"threshold": threshold, "shape": shape}
    return BuiltIn("trend", _measure_scales, _declare, options, priors, approximation=_APPROXIMATION)


def _measure_scales(fleet: Fleet, options: Options) -> Scales:
    rough, read = trend_for(fleet, options), ~np.isnan(fleet.values[:, 0])
    ages, asked = len(np.unique(fleet.time[read])), options["shape"]
    if ages <= _DEGREES[asked or "linear"]:
        needed = _DEGREES[asked or "linear"] + 1
        raise DataError(f"a {asked or 'linear'} trend needs readings at {needed} ages or more, but there are {ages}")
    shapes = [asked] if asked else [name for name, degree in _DEGREES.items() if degree == 1 or ages > 2 * degree]
    readings = fleet.unit[read], fleet.time[read] / rough.span, fleet.values[read, 0]
    curves = {name: Curve.through(*readings, name) for name in shapes}
    least = min(curve.error for curve in curves.values()) + (1e-3 * rough.noise) ** 2
    shape = next(name for name, curve in curves.items() if (1 - _LEAST_GAIN) * curve.error <= least)
    return {"trend": rough._asdict(), "shape": shape, "curve": curves[shape]._asdict(), "gap": usual_gap(fleet)}


def _declare(fleet: Fleet, options: Options, scales: Scales, prior: Priors) -> None:
    rough, curve = Trend(**scales["trend"]), Curve(**scales["curve"])
    scatter = max(curve.scatter, rough.noise)

    def system() -> DriftSystem:
        speed, speed_spread = prior("speed", dist.Normal(1.0, 0.5)), prior("speed_spread", around(0.2, 1.0))
        at_start = start_of_units(rough._replace(start=curve.start), prior)
        return DriftSystem(
            drift=lambda x, step: [x[1] * curve.slope(step.time / rough.span) / rough.span, 0.0],
            diffusion=[prior("diffusion", around(scatter / scales["gap"] ** 0.5, 2.0)), 0.0],
            noise=prior("noise", around(scatter, 2.0)),
            start=[at_start.loc, speed],
            start_spread=[at_start.scale, speed_spread],
        )

    fails = failure_at(options["threshold"], rough)
    from_drift(system, states=["wear", "speed"], step=rough.span / _STEPS, fails=fails)(fleet)
