"""A builder for models of any smooth drift, stepped as in PFsuper (Echauz et al. 2017, section 2)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpyro.distributions as dist

from hsm.core.errors import ModelError
from hsm.core.failure import Hazard, State, Threshold
from hsm.core.fleet import Fleet
from hsm.core.linalg import times
from hsm.core.primitive import state_space
from hsm.core.program import Model
from hsm.core.steps import Step
from hsm.models.built_in import require_one_of, require_positive
from hsm.models.vectors import Vectors, gaussian


@dataclass(frozen=True, kw_only=True)
class DriftSystem:
    """dx = drift(x, step) dt + diffusion dW, read as sensors(x, step) + noise. x is the vector of the states.

    `diffusion`, `noise` and `start_spread` are given as for a `LinearSystem`.
    """

    drift: Callable[[jax.Array, Step], Any]
    diffusion: Any
    noise: Any
    sensors: Callable[[jax.Array, Step], Any] = lambda x, step: x[0]
    start: Any = 0.0
    start_spread: Any = 0.0


def from_drift(
    system: Callable[[], DriftSystem],
    *,
    states: Sequence[str],
    step: float,
    scheme: Literal["heun", "euler"] = "heun",
    fails: Threshold | Hazard | Sequence[Threshold | Hazard] | None = None,
) -> Model:
    """A model from a stochastic differential equation. Between sparse readings, filters take its steps unread.

    Args:
        system: Draws the parameters with `numpyro.sample`, and returns the `DriftSystem` that they make.
        states: A name for each state, by which failure rules know it.
        step: The longest step (h).
        scheme: Heun's trapezoidal rule, whose error falls as the square of the step, or Euler's forward rule.
        fails: As for `hsm.state_space`.
    """
    require_one_of("scheme", scheme, ("heun", "euler"))
    require_positive(step=step)
    vectors = Vectors(states)

    def model(fleet: Fleet) -> None:
        given = system()
        diffusion = vectors.square("diffusion", given.diffusion)

        def slope(x: jax.Array, step: Step) -> jax.Array:
            found = jnp.asarray(given.drift(x, step), float).ravel()
            if found.shape != x.shape:
                raise ModelError(f"`drift` gives {found.size} numbers, but the states are {list(states)}")
            return found

        def advance(state: State, step: Step) -> State:
            x = vectors.of(state)
            rate = slope(x, step._replace(time=step.time - step.dt))
            if scheme == "heun":
                rate = (rate + slope(x + rate * step.dt, step)) / 2
            return vectors.named(x + rate * step.dt + jnp.sqrt(step.dt) * times(diffusion, vectors.noise("step_noise")))

        def measure(state: State, step: Step) -> dist.Distribution:
            return gaussian(jnp.asarray(given.sensors(vectors.of(state), step), float), given.noise)

        start = vectors.start(given.start, given.start_spread)
        state_space(fleet, start, advance, measure, fails=fails, max_step=float(step))

    return model
