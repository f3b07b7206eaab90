"""Choose a filter's size from the error that it makes in the posterior, and warn when that error is large."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hsm.core.program import Program
from hsm.core.runtime import in_parallel
from hsm.inference.filters.base import Filter
from hsm.inference.filters.grid import GridFilter
from hsm.inference.filters.particle import ParticleFilter
from hsm.inference.structure import structure_of
from hsm.inference.target import Target

# The spread of a grid's error over the posterior is about the shift that it causes, in standard deviations.
_GRID_ERROR_WANTED, _GRID_ERROR_ALLOWED = 0.15, 0.3
_MOST_NODES = 128
# Pseudo-marginal chains are most efficient with a variance of 1 to 3 in the log likelihood (Doucet et al. 2015).
_VARIANCE_WANTED, _VARIANCE_ALLOWED = 1.0, 6.0
_FEWEST_PARTICLES, _MOST_PARTICLES = 16, 16384
_REPEATS = 6


def first_try(program: Program, filter: Filter) -> Filter:
    """The size to start from, where the user gave none."""
    structure = structure_of(program)
    if isinstance(filter, GridFilter) and filter.nodes is None:
        return GridFilter(32 if structure.advance.additive else 16)
    if isinstance(filter, ParticleFilter) and filter.particles is None:
        return replace(filter, particles=32 if structure.trait_size else 256)
    return filter


def tuned(target: Target, asked: Filter, probes: np.ndarray, rng: np.random.Generator) -> Target:
    """The target with its filter sized for positions like `probes`, unless the user `asked` for a size."""
    if isinstance(asked, GridFilter) and asked.nodes is None:
        while _size(target) < _MOST_NODES and _grid_error(target, probes, rng) > _GRID_ERROR_WANTED:
            target = _refined(target)
    if isinstance(asked, ParticleFilter):
        target, variance = _with_rounds(target, probes, rng)
        for _ in range(3 if asked.particles is None else 0):
            wanted = 2 ** np.ceil(np.log2(_size(target) * np.clip(variance / _VARIANCE_WANTED, 1 / 16, 16)))
            particles = int(np.clip(wanted, _FEWEST_PARTICLES, _MOST_PARTICLES))
            if _size(target) // 2 <= particles <= _size(target):
                break
            target = replace(target, filter=replace(asked, particles=particles))
            variance = _variance(target, probes, rng)
    return target


def audit(target: Target, positions: np.ndarray, rng: np.random.Generator) -> tuple[dict[str, float], tuple[str, ...]]:
    """The filter's error over some of a posterior's positions, and a warning if it is too large."""
    flat = positions.reshape(-1, positions.shape[-1])
    probes, size = flat[np.linspace(0, len(flat) - 1, 12).astype(int)], _size(target)
    if isinstance(target.filter, GridFilter):
        error = _grid_error(target, probes, rng)
        warning = (
            f"the grid is too coarse: going from {size} to {2 * size} nodes would shift the posterior by about "
            f"{error:.2g} standard deviations. Use GridFilter({4 * size}) (--nodes {4 * size}), or method 'pmmh'"
        )
        return {"grid_error": error}, (warning,) * (error > _GRID_ERROR_ALLOWED)
    if isinstance(target.filter, ParticleFilter):
        variance = _variance(target, probes, rng)
        more = size * 2 ** int(np.ceil(np.log2(np.clip(variance, 2, 64))))
        warning = (
            f"the particle weights collapse: with {size} particles the log likelihood has the variance {variance:.3g}, "
            f"where about 1 is wanted. Use ParticleFilter({more}) (--particles {more}), give the model a `propose`, "
            "or look for readings that it cannot explain"
        )
        return {"likelihood_variance": variance}, (warning,) * (variance > _VARIANCE_ALLOWED)
    return {}, ()


def _size(target: Target) -> int:
    return getattr(target.filter, "size", 0)


def _refined(target: Target) -> Target:
    return replace(target, filter=GridFilter(2 * _size(target)))


def _grid_error(target: Target, probes: np.ndarray, rng: np.random.Generator) -> float:
    def over_probes(job: tuple[Target, np.random.Generator]) -> np.ndarray:
        return np.array([job[0].at(probe, job[1]).log_likelihood for probe in probes])

    coarse, fine = in_parallel(over_probes, zip((target, _refined(target)), rng.spawn(2), strict=True))
    possible = np.isfinite(coarse) & np.isfinite(fine)
    return float(np.std(fine[possible] - coarse[possible])) if possible.any() else np.inf


def _variance(target: Target, probes: np.ndarray, rng: np.random.Generator) -> float:
    """The typical variance of the log likelihood. Units are independent, so their variances add."""

    def at_probe(job: tuple[np.ndarray, np.random.Generator]) -> float:
        estimates = np.array([target.at(*job).by_unit for _ in range(_REPEATS)])
        return estimates.var(axis=0, ddof=1).sum() if np.isfinite(estimates).all() else np.inf

    return float(np.median(in_parallel(at_probe, zip(probes, rng.spawn(len(probes)), strict=True))))


def _with_rounds(target: Target, probes: np.ndarray, rng: np.random.Generator) -> tuple[Target, float]:
    """Let each evaluation move the traits' anchors only if that pays for the extra passes."""
    still, moving = replace(target, rounds=0), replace(target, rounds=4)
    variance = _variance(still, probes, rng)
    if target.trait_size and variance > _VARIANCE_WANTED and 3 * (less := _variance(moving, probes, rng)) < variance:
        return moving, less
    return still, variance
