"""What every method is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np

from hsm.core.runtime import on_threads, stack
from hsm.core.workers import Workers
from hsm.inference.filters.base import Filter
from hsm.inference.target import Point, Target

S = TypeVar("S")
T = TypeVar("T")

_BLOCK = 50

Progress = Callable[[str, int, int | None], None]
"""Is told the stage's name, the work done in it and, if that is known, the work in all."""
Recall = Callable[[Any, Callable[[], Any]], Any]
"""Given a job's inputs and a way to compute its result, gives that result, perhaps from a checkpoint."""


def afresh(_inputs: Any, compute: Callable[[], T]) -> T:
    return compute()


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
    workers: Workers = on_threads
    recall: Recall = afresh

    def each(self, function: Callable[[S, np.random.Generator], T], items: Sequence[S]) -> list[T]:
        """Call a function on the workers, for each item with random numbers of its own, and keep the results.

        It must change nothing. So a fit gives the same draws wherever it runs, and however often it is resumed.
        """
        jobs = [*zip(items, self.rng.integers(1 << 63, size=len(items)), strict=True)]
        return self.recall(jobs, lambda: [*self.workers(partial(_seeded, function), jobs)])

    def once(self, function: Callable[[S, np.random.Generator], T], item: S) -> T:
        """As `each`, for one item and in this thread."""
        job = item, self.rng.integers(1 << 63)
        return self.recall(job, lambda: _seeded(function, job))


def _seeded(function: Callable[[S, np.random.Generator], T], job: tuple[S, Any]) -> T:
    return function(job[0], np.random.default_rng(job[1]))


@dataclass(frozen=True)
class Outcome:
    points: Point
    """Along the axes (chain, draw)."""
    filter: Filter | None
    """As the method tuned it."""
    stats: Mapping[str, np.ndarray] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def run_chains(
    advance: Callable[[S, np.random.Generator], tuple[S, T]],
    states: list[S],
    length: int,
    stage: str,
    settings: Settings,
) -> tuple[list[S], T]:
    """Advance each chain's state so many times. Gives the last states, and the records along the axes (chain, draw).

    The chains meet after each short block, so progress is shown and kept, and an interrupt is prompt.
    """
    blocks, work = [], partial(_block, advance)
    for done in range(0, length, _BLOCK):
        settings.progress(stage, done, length)
        results = settings.each(work, [(state, min(_BLOCK, length - done)) for state in states])
        states = [state for state, _ in results]
        blocks.append(stack(records for _, records in results))
    return states, joined(blocks)


def _block(advance: Callable[..., Any], job: tuple[Any, int], rng: np.random.Generator) -> tuple[Any, Any]:
    (state, count), records = job, []
    for _ in range(count):
        state, record = advance(state, rng)
        records.append(record)
    return state, stack(records)


def joined(parts: list[T]) -> T:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis=1), *parts)


def points_at(target: Target, positions: np.ndarray, settings: Settings) -> Point:
    """Evaluate the target at positions along the axes (chain, draw)."""

    def advance(left: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Point]:
        return left[1:], target.at(left[0], rng)

    return run_chains(advance, [*positions], positions.shape[1], "likelihood by unit", settings)[1]
