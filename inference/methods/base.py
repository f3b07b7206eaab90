"""What every method is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import jax
import numpy as np

from hsm.core.runtime import in_parallel, stack
from hsm.inference.filters.base import Filter
from hsm.inference.target import Point, Target

T = TypeVar("T")

_BLOCK = 50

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
    guess: Mapping[str, Any] = field(default_factory=dict)
    """Without `init`, values of some parameters to start from. The others start at their prior's median."""


@dataclass(frozen=True)
class Outcome:
    points: Point
    """Along the axes (chain, draw)."""
    filter: Filter | None
    """As the method tuned it."""
    stats: Mapping[str, np.ndarray] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def run_chains(advance: Callable[[int], T], length: int, stage: str, settings: Settings) -> T:
    """Call `advance(chain)` so many times for each chain, and give its results along the axes (chain, draw).

    The chains meet after each short block, so progress is shown and an interrupt is prompt.
    """

    def block(count: int) -> T:
        return stack(in_parallel(lambda chain: stack(advance(chain) for _ in range(count)), range(settings.chains)))

    blocks = []
    for done in range(0, length, _BLOCK):
        settings.progress(stage, done, length)
        blocks.append(block(min(_BLOCK, length - done)))
    return joined(blocks)


def joined(parts: list[T]) -> T:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis=1), *parts)


def points_at(target: Target, positions: np.ndarray, settings: Settings) -> Point:
    """Evaluate the target at positions along the axes (chain, draw)."""
    remaining, rngs = [iter(chain) for chain in positions], settings.rng.spawn(len(positions))

    def advance(chain: int) -> Point:
        return target.at(next(remaining[chain]), rngs[chain])

    return run_chains(advance, positions.shape[1], "likelihood by unit", replace(settings, chains=len(positions)))
