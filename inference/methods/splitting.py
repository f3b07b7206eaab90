"""An integrator for Hamiltonian dynamics that is exact when the density is standard normal.

Leapfrog steps must be short even for a Gaussian, and the more so in many dimensions. Here the Gaussian part of the
motion is a rotation, and only the density's departure from it kicks the momentum. The step is still reversible and
keeps volume, so the sampler is exact for any density; far from a Gaussian, it is as good as a leapfrog step.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from blackjax.mcmc.integrators import IntegratorState

LONGEST_STEP = 1.2  # in radians. Three such steps pass a half turn; longer ones come back towards the start


def kick_rotate_kick(log_density: Callable[[Any], Any], kinetic_energy: object) -> Callable[..., IntegratorState]:
    """For BlackJAX's kernels, with unit masses."""

    def step(state: IntegratorState, angle: jax.Array) -> IntegratorState:
        position, momentum, _, slope = state
        momentum += angle / 2 * (slope + position)
        cos, sin = jnp.cos(angle), jnp.sin(angle)
        position, momentum = cos * position + sin * momentum, cos * momentum - sin * position
        value, slope = jax.value_and_grad(log_density)(position)
        return IntegratorState(position, momentum + angle / 2 * (slope + position), value, slope)

    return step
