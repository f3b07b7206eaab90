"""One Metropolis-Hastings move that stays exact when the likelihood is an unbiased estimate."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hsm.inference.target import Point, Target

_DEGREES = 5
_MOST_INDEPENDENT = 0.9


class Proposal(NamedTuple):
    """A mixture of a random walk and independent Student-t draws, both shaped like the posterior."""

    mean: np.ndarray
    factor: np.ndarray
    independent_share: float = 0.5
    stride: float = 1.0
    """The walk's step, as a multiple of the one that suits a Gaussian posterior."""

    @property
    def fits(self) -> bool:
        """Whether its independent draws are accepted so often that little is left to learn."""
        return self.independent_share == _MOST_INDEPENDENT

    def fitted(self, positions: np.ndarray, old_weight: float) -> Proposal:
        """Moved to some draws, counting its old shape as `old_weight` draws so that a stuck chain does no harm."""
        old = old_weight / (old_weight + len(positions))
        deviations = positions - positions.mean(axis=0)
        covariance = old * self.factor @ self.factor.T + (1 - old) * deviations.T @ deviations / len(positions)
        mean = old * self.mean + (1 - old) * positions.mean(axis=0)
        return self._replace(mean=mean, factor=np.linalg.cholesky(covariance))

    def log_independent(self, position: np.ndarray) -> float:
        noise = np.linalg.solve(self.factor, position - self.mean)
        return -(_DEGREES + len(noise)) / 2 * np.log1p(noise @ noise / _DEGREES)


class Moved(NamedTuple):
    point: Point
    accepted: Any
    independent: Any


def move(target: Target, point: Point, proposal: Proposal, rng: np.random.Generator, power: float = 1.0) -> Moved:
    """Move under the prior times the likelihood to a `power`. The estimate at `point` is never drawn again."""
    noise = proposal.factor @ rng.standard_normal(len(proposal.mean))
    if independent := rng.random() < proposal.independent_share:
        position = proposal.mean + noise * np.sqrt(_DEGREES / rng.chisquare(_DEGREES))
        log_ratio = proposal.log_independent(point.position) - proposal.log_independent(position)
    else:
        position, log_ratio = point.position + proposal.stride * 2.38 / np.sqrt(len(noise)) * noise, 0.0
    trial = target.at(position, rng)
    if not np.isfinite(trial.log_posterior):
        return Moved(point, False, independent)
    log_ratio += trial.log_prior - point.log_prior + power * (trial.log_likelihood - point.log_likelihood)
    accepted = -rng.exponential() < log_ratio
    return Moved(trial if accepted else point, bool(accepted), independent)


def adapted(proposal: Proposal, moves: Moved) -> Proposal:
    """Lean on independent draws while they are accepted often enough, and steer the walk to 20% acceptance."""
    independent, walk = (
        (moves.accepted[chosen].sum() + 0.2) / (chosen.sum() + 1) for chosen in (moves.independent, ~moves.independent)
    )
    return proposal._replace(
        independent_share=_MOST_INDEPENDENT if independent > 0.35 else 0.75 if independent > 0.12 else 0.2,
        stride=float(np.clip(proposal.stride * np.sqrt(walk / 0.2), 0.4, 1.5)),
    )
