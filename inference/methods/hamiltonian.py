"""Chains of BlackJAX's No-U-Turn sampler, which warm up together on any differentiable density."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc.hmc import HMCState

from hsm.core.program import Program, values_at
from hsm.core.random import Key, new_keys
from hsm.core.runtime import compiled
from hsm.inference.methods.base import Settings, run_chains
from hsm.inference.methods.convergence import Mixing, until_converged
from hsm.inference.methods.pilot import gradient_and_point
from hsm.inference.methods.splitting import LEAP, LONGEST_STEP, kick_rotate_kick, unit_masses
from hsm.inference.target import Point

_ACCEPTANCES = (0.85, 0.95, 0.99)  # each is tried if the one before it gave divergences
_WINDOWS = (0.15, 0.25, 0.35, 0.25)  # shares of the warm-up; the scaling is learned in the middle two
_TRIAL_LEAPS, _LEAP_ACCEPTANCE = 25, 0.8
_DRAWS, _MOST_DRAWS = 500, 2000
_PRIOR_WEIGHT = 10  # in draws for each parameter, of the old scaling against a window's


class Scaling(NamedTuple):
    """A linear map from about standard normal coordinates to a position followed by latent values."""

    centre: np.ndarray
    factor: np.ndarray
    slope: np.ndarray
    """Of the latent values in the position."""
    scale: np.ndarray

    def vector(self, standard: Any) -> Any:
        shift = self.factor @ standard[: len(self.factor)]
        return self.centre + jnp.concatenate([shift, self.slope @ shift + self.scale * standard[len(self.factor) :]])

    def state(self, vector: np.ndarray, value: Any, slope: np.ndarray, point: Point | None) -> HMCState:
        """The sampler's state at a vector where the log density has this value and slope."""
        (shift, latent), (pull, latent_pull) = (np.split(v, [len(self.factor)]) for v in (vector - self.centre, slope))
        standard = np.append(np.linalg.solve(self.factor, shift), (latent - self.slope @ shift) / self.scale)
        pulls = np.append(self.factor.T @ (pull + self.slope.T @ latent_pull), self.scale * latent_pull)
        return HMCState(standard, value, (pulls, point))

    def learned(self, vectors: np.ndarray) -> Scaling:
        shifts, latent = np.split(vectors - vectors.mean(axis=0), [len(self.factor)], axis=1)
        old = _PRIOR_WEIGHT * len(self.factor) / (_PRIOR_WEIGHT * len(self.factor) + len(vectors))
        covariance = old * self.factor @ self.factor.T + (1 - old) * shifts.T @ shifts / len(shifts)
        variance = old * self.scale**2 + (1 - old) * (latent - shifts @ self.slope.T).var(axis=0)
        centre = old * self.centre + (1 - old) * vectors.mean(axis=0)
        return Scaling(centre, np.linalg.cholesky(covariance), self.slope, np.sqrt(variance))


class Chains:
    """Several chains on a `density`: a pytree with a method like `Target.log_density`."""

    def __init__(self, density: Any, scaling: Scaling, starts: np.ndarray, settings: Settings) -> None:
        self.density, self.scaling, self.settings = density, scaling, settings
        self.vectors, self.step_size = starts, 0.5 / starts.shape[1] ** 0.25

    def sample(self, program: Program, warmup: int) -> tuple[np.ndarray, Point | None, dict[str, np.ndarray]]:
        """Warm up and draw. Gives positions, any points and the sampler's statistics, along the axes (chain, draw).

        `warmup` is the method's longest warm-up, for a user who names none.
        """

        def extend(count: int) -> dict[str, Any]:
            draws = self._run("sampling", count, None)
            self.step_size = min(self.step_size, LONGEST_STEP)  # if more draws are needed, leaps did not serve
            return draws | {"position": draws.pop("vector")[..., : program.outline.size]}

        def judge(draws: dict[str, np.ndarray]) -> Mixing:
            return Mixing.of(program, values_at(program, draws["position"]))

        windows = [max(round(share * (self.settings.warmup or warmup)), 1) for share in _WINDOWS]
        asked = self.settings.draws
        self._warm_up(windows)
        if self._is_gaussian:
            self._try_leaps()
        for acceptance in _ACCEPTANCES:
            if acceptance > _ACCEPTANCES[0]:
                self._run("shortening the steps", windows[-1], acceptance)
            draws = until_converged(extend, judge, asked or _DRAWS, asked or _MOST_DRAWS)
            if not draws["diverging"].any() or (asked is None and not judge(draws).converged):
                break
        return draws.pop("position"), draws.pop("point"), draws

    @property
    def _is_gaussian(self) -> bool:
        """Whether the longest step is accepted, and the warm-up is ours to choose."""
        return self.settings.warmup is None and bool(np.isclose(self.step_size, LONGEST_STEP))

    def _warm_up(self, windows: list[int]) -> None:
        """Once the density is close to standard normal, nothing is left to learn."""
        for number, length in enumerate(windows, 1):
            vectors = self._run(f"warm-up {number}/{len(windows)}", length, _ACCEPTANCES[0])["vector"]
            if self._is_gaussian:
                return
            if 1 < number < len(windows):
                self.scaling = self.scaling.learned(np.concatenate(vectors))

    def _try_leaps(self) -> None:
        """Where one leap is accepted, it does the work of three steps."""
        self.step_size = LEAP
        if self._run("trying leaps", _TRIAL_LEAPS, None)["acceptance_rate"].mean() < _LEAP_ACCEPTANCE:
            self.step_size = LONGEST_STEP

    def _run(self, stage: str, length: int, acceptance: float | None) -> dict[str, Any]:
        """Advance every chain, adapting the step size if an `acceptance` rate is aimed at."""
        tuner = _first_tuner(self.step_size)
        carries = [(self.scaling.state(at, *gradient_and_point(self.density, at)), tuner) for at in self.vectors]
        advance = partial(_advance, self.density, self.scaling, acceptance or 0.0)
        carries, draws = run_chains(advance, carries, length, stage, self.settings)
        self.vectors = draws["vector"][:, -1]
        if acceptance:
            log_sizes = [min(tuner.log_step_size_avg, np.log(LONGEST_STEP)) for _, tuner in carries]
            self.step_size = float(np.exp(np.mean(log_sizes)))
        return draws


def _advance(density: Any, scaling: Scaling, acceptance: float, carry: Any, rng: np.random.Generator) -> Any:
    return _transition(density, scaling, carry, acceptance, new_keys(rng))


@compiled
def _first_tuner(step_size: jax.Array) -> Any:
    return dual_averaging_adaptation(0.0)[0](step_size)


@compiled
def _transition(density: Any, scaling: Scaling, carry: Any, acceptance: jax.Array, key: Key) -> tuple[Any, Any]:
    state, tuner = carry
    step_size = jnp.minimum(jnp.exp(tuner.log_step_size), jnp.where(acceptance > 0, LONGEST_STEP, LEAP))
    state, info = blackjax.nuts.build_kernel(kick_rotate_kick)(
        jax.random.wrap_key_data(key, impl="threefry2x32"),
        state,
        lambda standard: density.log_density(scaling.vector(standard)),
        step_size,
        unit_masses(len(state.position), step_size),
    )
    adapted = dual_averaging_adaptation(acceptance)[1](tuner, info.acceptance_rate)
    tuner = jax.tree.map(lambda new, old: jnp.where(acceptance > 0, new, old), adapted, tuner)
    return (state, tuner), {
        "vector": scaling.vector(state.position),
        "point": state.logdensity_grad[1],
        "lp": state.logdensity,
        "diverging": info.is_divergent,
        "energy": info.energy,
        "acceptance_rate": info.acceptance_rate,
        "n_steps": info.num_integration_steps,
        "tree_depth": info.num_trajectory_expansions,
        "step_size": step_size,
    }


def divergence_warnings(diverging: np.ndarray) -> tuple[str, ...]:
    warning = (
        f"{diverging.sum()} of {diverging.size} NUTS transitions diverged, so part of the posterior may be missed. "
        "Try tighter priors on scales that the data say little about, or method 'pmmh'"
    )
    return (warning,) * bool(diverging.any())
