"""Find roughly where the posterior is, so that a method starts there with its filter tuned."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import softmax

from hsm.core.errors import ModelError
from hsm.core.program import Program, position_of, prior_positions, values_at
from hsm.core.runtime import compiled, in_parallel, on_threads
from hsm.inference.faults import not_finite
from hsm.inference.filters.base import Filter
from hsm.inference.methods.base import Settings
from hsm.inference.methods.optimiser import Summit, curvature, maximise
from hsm.inference.target import Point, Target
from hsm.inference.tuning import first_try, tuned

_PRIOR_DRAWS, _STARTS = 256, 16
_STEPS, _GENERATIONS = 150, 60


class Pilot(NamedTuple):
    """A target, and a Gaussian near its posterior."""

    target: Target
    mean: np.ndarray
    factor: np.ndarray
    """Times standard normal noise, it gives that Gaussian's deviations."""
    prior_spread: np.ndarray

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.mean + rng.standard_normal((count, len(self.mean))) @ self.factor.T


def from_prior(program: Program, filter: Filter, settings: Settings) -> Pilot:
    """The prior's median or the best of a few draws from it, with the prior's spread."""
    settings.progress("compiling", 0, None)
    draws = prior_positions(program, _PRIOR_DRAWS, settings.rng)
    low, median, high = np.quantile(draws, [0.16, 0.5, 0.84], axis=0)
    starts = [median, *draws[:_STARTS]] if settings.init is None else [settings.init]
    if settings.init is None and settings.guess:
        starts = [position_of(program, values_at(program, median) | dict(settings.guess))]
    target = Target.of(program, first_try(program, filter), program.fleet, starts[0])
    points = _evaluated(target, starts, settings)
    best = max(points, key=lambda point: point.log_posterior)
    if not np.isfinite(best.log_posterior):
        unit = int(np.argmin(np.isfinite(points[0].by_unit)))
        raise not_finite(program, target.filter, program.fleet, unit, starts[0])
    spread = np.where(np.isfinite(high - low) & (high > low), (high - low) / 2, 1)
    return Pilot(target.anchored(best.position, settings.rng), best.position, np.diag(spread), spread)


def by_gradient(program: Program, filter: Filter, settings: Settings) -> tuple[Pilot, np.ndarray]:
    """The mode and curvature, and the slope of the standardised traits in the position."""
    target, position, _, spread = from_prior(program, filter, settings)
    size, traits = len(position), np.zeros(target.units * target.trait_size)
    for _ in range(4 if traits.size else 1):
        vector = np.append(position, traits)
        if not np.isfinite(gradient(target, vector)[1]).all():
            raise ModelError(
                f"the likelihood's gradient is not finite under the {filter.name} filter; look for a root, power or "
                "log of 0 in the model, or use method='pmmh', which needs no gradient"
            )
        settings.progress("finding the mode", 0, None)
        summit = settings.once(partial(_summit, target, np.append(spread, traits + 1)), vector)
        position = summit.position[:size]
        target = target.anchored(position, settings.rng)
        if summit.reached and (np.abs(position - vector[:size]) < 0.05 * spread).all():
            break
    pilot, slope = at_peak(target, position, spread)
    return retuned(pilot, filter, settings), slope


def _summit(target: Target, scale: np.ndarray, vector: np.ndarray, _: np.random.Generator) -> Summit:
    return maximise(partial(gradient, target), vector, scale, steps=_STEPS)


def at_peak(target: Target, position: np.ndarray, prior_spread: np.ndarray) -> tuple[Pilot, np.ndarray]:
    """The Gaussian with the curvature where the target is anchored, and the traits' slope in the position there."""
    size, traits = len(position), np.zeros(target.units * target.trait_size)
    columns = curvature(partial(gradient, target), np.append(position, traits), prior_spread)
    precision = columns[:size] - columns[size:].T @ columns[size:]
    return Pilot(target, position, _factor(precision, prior_spread), prior_spread), -columns[size:]


def climbed(pilot: Pilot, slope: np.ndarray, steps: int) -> Summit:
    """The mode of the parameters near a pilot's mean, with the traits integrated out.

    The density is averaged over each unit's traits, at points that have the moments of their Gaussian approximation.
    That is a variational bound which is tight for Gaussian traits, and it needs no further compilation.
    """
    target, size = pilot.target, len(pilot.mean)
    axes = np.sqrt(target.trait_size) * np.tile(np.eye(target.trait_size), target.units)
    offsets = np.concatenate([axes, -axes]) if axes.size else np.zeros((1, 0))

    def bound(noise: np.ndarray) -> tuple[float, np.ndarray]:
        shift = pilot.factor @ noise[:size]
        vectors = [np.append(pilot.mean + shift, slope @ shift + noise[size:] + offset) for offset in offsets]
        value, pull = (
            np.mean(part, axis=0) for part in zip(*in_parallel(partial(gradient, target), vectors), strict=True)
        )
        return value, np.append(pilot.factor.T @ (pull[:size] + slope.T @ pull[size:]), pull[size:])

    summit = maximise(bound, np.zeros(size + len(slope)), steps=steps)
    return summit._replace(position=pilot.mean + pilot.factor @ summit.position[:size])


def by_population(program: Program, filter: Filter, settings: Settings) -> Pilot:
    """Adapt a Gaussian by tempered importance sampling, which needs no gradient and tolerates a noisy likelihood."""
    pilot = from_prior(program, filter, settings)
    size, arrivals = len(pilot.mean), 0
    count = 48 + 8 * size
    for generation in range(_GENERATIONS):
        settings.progress("finding the posterior", generation, None)
        noise = settings.rng.standard_normal((count, size))
        points = _evaluated(replace(pilot.target, rounds=2), pilot.mean + noise @ pilot.factor.T, settings)
        log_weights = np.array([point.log_posterior for point in points]) + (noise**2).sum(axis=1) / 2
        if np.isfinite(log_weights).sum() <= size + 1:
            pilot = pilot._replace(factor=pilot.factor / 2)
            continue
        weights, power = _tempered(log_weights)
        shift = weights @ noise
        spread = (weights * (noise - shift).T) @ (noise - shift) + 0.5 * np.outer(shift, shift)
        mean = pilot.mean + pilot.factor @ shift
        factor = pilot.factor @ np.linalg.cholesky(0.8 * spread + 0.2 * np.eye(size))
        pilot = Pilot(pilot.target.anchored(mean, settings.rng), mean, factor, pilot.prior_spread)
        arrivals += power > 0.5
        if arrivals == 3:
            break
    return retuned(pilot, filter, settings)


def retuned(pilot: Pilot, asked: Filter, settings: Settings) -> Pilot:
    settings.progress("tuning the filter", 0, None)
    probes = pilot._replace(factor=0.8 * pilot.factor).draws(8, settings.rng)
    return pilot._replace(target=tuned(pilot.target, asked, probes, settings.rng))


def gradient(target: Any, vector: np.ndarray) -> tuple[Any, np.ndarray]:
    return gradient_and_point(target, vector)[:2]


@compiled
def gradient_and_point(target: Any, vector: jax.Array) -> tuple[jax.Array, jax.Array, Point | None]:
    (value, point), slope = jax.value_and_grad(target.log_density, has_aux=True)(vector)
    return value, slope, point


def _evaluated(target: Target, positions: Any, settings: Settings) -> list[Any]:
    """On this machine, since each evaluation is too short to repay sending it away."""
    return replace(settings, workers=on_threads).each(target.at, [*positions])


def _factor(precision: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """A factor of the covariance, which in no direction is much wider than the prior."""
    values, vectors = np.linalg.eigh((precision + precision.T) / 2 * np.outer(spread, spread))
    return spread[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 0.25))


def _tempered(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights raised to the highest power that leaves a third of the possible points effective."""
    for power in 0.8 ** np.arange(200):
        weights = softmax(power * log_weights)
        if 1 / (weights**2).sum() >= np.isfinite(log_weights).sum() / 3:
            break
    return weights, power
