"""What every method is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hsm.core.runtime import in_parallel, stack
from hsm.inference.filters.base import Filter
from hsm.inference.target import Point, Target

Progress = Callable[[str, int, int | None], None]
"""Is told the stage's name, the work done in it and, if that is known, the work in all."""


@dataclass(frozen=True)
class Settings:
    """A user's choices. None leaves the choice to the method."""

    rng: np.random.Generator
    progress: Progress
    chains: int = 4
    draws: int | None = None
    warmup: int | None = None
    init: np.ndarray | None = None


@dataclass(frozen=True)
class Outcome:
    points: Point
    """Along the axes (chain, draw)."""
    filter: Filter | None
    """As the method tuned it."""
    stats: Mapping[str, np.ndarray] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def points_at(target: Target, positions: np.ndarray, settings: Settings) -> Point:
    """Evaluate the target at positions along the axes (chain, draw)."""
    done, total = 0, positions.shape[0] * positions.shape[1]

    def of_chain(job: tuple[np.ndarray, np.random.Generator]) -> Point:
        nonlocal done
        points = []
        for position in job[0]:
            points.append(target.at(position, job[1]))
            settings.progress("likelihood by unit", done := done + 1, total)
        return stack(points)

    return stack(in_parallel(of_chain, zip(positions, settings.rng.spawn(len(positions)), strict=True)))
