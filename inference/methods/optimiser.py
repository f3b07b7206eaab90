"""Climb a compiled function with Optax's L-BFGS, and measure its curvature at the top."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from hsm.core.runtime import compiled

Objective = Callable[[np.ndarray], tuple[Any, np.ndarray]]
"""Gives a value and its gradient."""

_LBFGS = optax.scale_by_lbfgs(memory_size=20)
_LONGEST_STEP = 2.0
_NEGLIGIBLE_GAIN = 1e-4


class Summit(NamedTuple):
    position: np.ndarray
    reached: bool


def maximise(objective: Objective, position: np.ndarray, scale: Any = 1.0, steps: int = 300) -> Summit:
    """The line search runs here and not in XLA, so the objective is compiled once and may be infinite in places."""
    value, gradient = objective(position)
    if not np.isfinite([value, *gradient]).all():
        return Summit(position, False)
    memory, idle = None, 0
    for _ in range(steps):
        direction, memory = _direction(position / scale, gradient * scale, memory or _blank(position))
        if not direction @ (gradient * scale) > 0:
            direction, memory = gradient * scale / (1 + np.linalg.norm(gradient * scale)), None
        direction = scale * direction / max(1, np.abs(direction).max() / _LONGEST_STEP)
        for length in 0.4 ** np.arange(20):
            trial, trial_gradient = objective(position + length * direction)
            if trial >= value + 1e-4 * length * (direction @ gradient) and np.isfinite([trial, *trial_gradient]).all():
                idle = idle + 1 if trial - value < _NEGLIGIBLE_GAIN else 0
                position, value, gradient = position + length * direction, trial, trial_gradient
                break
        else:
            memory, idle = None, idle + 2
        if idle >= 3:
            return Summit(position, True)
    return Summit(position, False)


def curvature(objective: Objective, position: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """For each `scale`, a column of minus the Hessian, from gradients half a standard deviation apart.

    Differences on that scale see through a grid filter's ripples, and describe the bulk rather than the very top.
    """

    def column(index: int, step: float) -> np.ndarray:
        nudge = step * (np.arange(len(position)) == index)
        return (objective(position - nudge)[1] - objective(position + nudge)[1]) / (2 * step)

    def adapted(index: int) -> np.ndarray:
        rough = column(index, 1e-3 * min(scale[index], 1))
        fine = column(index, 0.25 / np.sqrt(np.fmax(rough[index], scale[index] ** -2)))
        return np.nan_to_num(fine if np.isfinite(fine).all() else rough, posinf=0, neginf=0)

    return np.stack([adapted(index) for index in range(len(scale))], axis=1)


@compiled
def _blank(position: jax.Array) -> Any:
    return _LBFGS.init(position)


@compiled
def _direction(position: jax.Array, gradient: jax.Array, memory: Any) -> tuple[jax.Array, Any]:
    descent, memory = _LBFGS.update(-gradient, memory, position)
    return -descent, memory
