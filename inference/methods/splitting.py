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
from blackjax.mcmc.metrics import Metric, default_metric

LONGEST_STEP = 1.2  # in radians. Three such steps pass a half turn; longer ones come back towards the start
LEAP = 2.0  # a step past a quarter turn, which leaves a Gaussian's draws slightly opposed


def kick_rotate_kick(log_density: Callable[[Any], Any], kinetic_energy: object) -> Callable[..., IntegratorState]:
    """For BlackJAX's kernels, with unit masses.

    `log_density` gives a by-product too. It travels beside the gradient, which BlackJAX carries and never reads.
    """

    def step(state: IntegratorState, angle: jax.Array) -> IntegratorState:
        position, momentum, _, (slope, _) = state
        cos, sin, kick = jnp.cos(angle), jnp.sin(angle), jnp.tan(angle / 2)  # this kick is exact for a shifted normal
        momentum += kick * (slope + position)
        position, momentum = cos * position + sin * momentum, cos * momentum - sin * position
        (value, by_product), slope = jax.value_and_grad(log_density, has_aux=True)(position)
        return IntegratorState(position, momentum + kick * (slope + position), value, (slope, by_product))

    return step


def unit_masses(size: int, angle: jax.Array) -> Metric:
    """A trajectory ends at a U-turn, or after one step that passes a quarter turn, as more would only come back."""
    usual = default_metric(jnp.ones(size))
    return usual._replace(check_turning=lambda *ends, **rest: usual.check_turning(*ends, **rest) | (angle > jnp.pi / 2))
