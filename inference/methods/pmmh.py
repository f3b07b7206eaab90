"""Particle-marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010). With an exact filter, plain MH."""

from __future__ import annotations

from functools import partial

import numpy as np

from hsm.core.program import Program, values_at
from hsm.inference.filters.base import Filter
from hsm.inference.methods.base import Outcome, Settings, run_chains
from hsm.inference.methods.convergence import Mixing, until_converged
from hsm.inference.methods.metropolis import Moved, Proposal, adapted, move
from hsm.inference.methods.pilot import by_population
from hsm.inference.target import Point, Target
from hsm.inference.tuning import audit, tuned

_WARMUP, _WINDOWS = 600, 3
_DRAWS, _MOST_DRAWS = 1000, 10_000


def pmmh(program: Program, filter: Filter, settings: Settings) -> Outcome:
    """The proposal and the number of particles adapt during warm-up only, so the chains that are kept are exact."""
    pilot = by_population(program, filter, settings)
    target, proposal, rng = pilot.target, Proposal(pilot.mean, pilot.factor), settings.rng
    points = [target.at(position, rng) for position in pilot.draws(settings.chains, rng)]

    def run(length: int, stage: str = "sampling") -> Moved:
        points[:], moves = run_chains(partial(_advance, target, proposal), points, length, stage, settings)
        return moves

    for window in range(_WINDOWS):
        moves = run(max((settings.warmup or _WARMUP) // _WINDOWS, 1), f"warm-up {window + 1}/{_WINDOWS}")
        positions = np.concatenate(moves.point.position)
        proposal = adapted(proposal, moves).fitted(positions, old_weight=40 * positions.shape[1])
        if window == 0:
            target = tuned(target.anchored(proposal.mean, rng), filter, rng.choice(positions, 8), rng)
            points = [target.at(point.position, rng) for point in points]
        elif proposal.fits and settings.warmup is None:
            break

    def judge(moves: Moved) -> Mixing:
        return Mixing.of(program, values_at(program, moves.point.position))

    moves = until_converged(run, judge, settings.draws or _DRAWS, settings.draws or _MOST_DRAWS)
    facts, warnings = audit(target, moves.point.position, rng)
    stats = {"lp": moves.point.log_posterior, "accepted": moves.accepted}
    return Outcome(moves.point, target.filter, stats, facts | {"acceptance_rate": moves.accepted.mean()}, warnings)


def _advance(target: Target, proposal: Proposal, point: Point, rng: np.random.Generator) -> tuple[Point, Moved]:
    moved = move(target, point, proposal, rng)
    return moved.point, moved
