"""A builder for linear-Gaussian models in continuous time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist

from hsm.core.errors import ModelError
from hsm.core.failure import Hazard, State, Threshold
from hsm.core.fleet import Fleet
from hsm.core.linalg import root, times
from hsm.core.primitive import state_space
from hsm.core.program import Model
from hsm.core.steps import Step
from hsm.models.vectors import Vectors, gaussian

_HALVINGS, _TERMS = 16, 4


@dataclass(frozen=True, kw_only=True)
class LinearSystem:
    """dx = (dynamics x + drift + the inputs' effects) dt + diffusion dW, read as sensors x + offset + noise.

    For `diffusion`, `noise` and `start_spread`, give standard deviations, or a matrix L whose covariance is L Lᵀ.
    A number stands for the same value in every state or sensor.
    """

    diffusion: Any
    sensors: Any
    """A row for each sensor and a column for each state."""
    noise: Any
    dynamics: Any = 0.0
    drift: Any = 0.0
    effects: Mapping[str, Any] = field(default_factory=dict)
    """For each input, its effect on the drift of each state."""
    offset: Any = 0.0
    start: Any = 0.0
    start_spread: Any = 0.0


def linear_gaussian(
    system: Callable[[], LinearSystem],
    *,
    states: Sequence[str],
    fails: Threshold | Hazard | Sequence[Threshold | Hazard] | None = None,
    max_step: float | None = None,
) -> Model:
    """A model from a linear stochastic differential equation, discretised exactly over steps of any length.

    Args:
        system: Draws the parameters with `numpyro.sample`, and returns the `LinearSystem` that they make.
        states: A name for each state, by which failure rules know it.
        fails: As for `hsm.state_space`.
        max_step: As for `hsm.state_space`. Only a `Hazard` needs it.
    """
    vectors, size = Vectors(states), len(states)

    def model(fleet: Fleet) -> None:
        given = system()
        dynamics, diffusion = vectors.square("dynamics", given.dynamics), vectors.square("diffusion", given.diffusion)
        sensors = jnp.atleast_2d(jnp.asarray(given.sensors, float))
        if sensors.shape != (len(fleet.sensors), size):
            raise ModelError(f"`sensors` is {sensors.shape}, for the sensors {fleet.sensors} and the states {states}")

        def advance(state: State, step: Step) -> State:
            drift = sum(
                (jnp.asarray(effect) * step.inputs[name] for name, effect in given.effects.items()), jnp.zeros(size)
            )
            flow, push, covariance = _over(
                step.dt, dynamics, drift + jnp.asarray(given.drift), times(diffusion, diffusion.T)
            )
            shock = times(root(covariance), vectors.noise("step_noise"))
            return vectors.named(times(flow, vectors.of(state)) + push + shock)

        def measure(state: State, step: Step) -> dist.Distribution:
            return gaussian(times(sensors, vectors.of(state)) + jnp.asarray(given.offset), given.noise)

        start = vectors.start(given.start, given.start_spread)
        state_space(fleet, start, advance, measure, fails=fails, max_step=max_step, exact=True)

    return model


def _over(dt: Any, dynamics: jax.Array, drift: jax.Array, intensity: jax.Array) -> tuple[jax.Array, ...]:
    """A step's matrix, constant and covariance: Taylor series over a tiny step, which is then doubled up to `dt`.

    Unlike Van Loan's matrix exponential, this never forms exp(-dynamics dt), which overflows in a long stable step.
    """
    tiny = dt / 2**_HALVINGS
    terms = sums = (tiny * dynamics, tiny * drift, tiny * intensity)
    for order in range(2, _TERMS + 1):
        flow, push, spread = (times(dynamics * tiny / order, term) for term in terms)
        terms = (flow, push, spread + spread.T)
        sums = jax.tree.map(jnp.add, sums, terms)

    def doubled(step: Any, _: None) -> tuple[Any, None]:
        change, push, covariance = step  # the matrix is kept less the identity, which would swamp it
        flow = jnp.eye(len(push)) + change
        return (
            change + times(flow, change),
            push + times(flow, push),
            covariance + times(times(flow, covariance), flow.T),
        ), None

    change, push, covariance = jax.lax.scan(doubled, sums, length=_HALVINGS)[0]
    return jnp.eye(len(push)) + change, push, covariance
