"""The Kalman filter with a logistic hazard in closed form (Skordilis 2019, section 4.1.1)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp

from hsm.core.program import Program
from hsm.core.steps import Rows
from hsm.inference.filters.base import Unit
from hsm.inference.filters.kalman import Gaussian, KalmanFilter, as_state


@jax.tree_util.register_static
@dataclass(frozen=True)
class ProbitKalmanFilter(KalmanFilter):
    """An approximate likelihood for a linear-Gaussian model with a `per_step` hazard, used only when asked for.

    If the log odds of failing have the mean m and the variance v under the belief, the chance of failing is taken as
    sigmoid(m / sqrt(1 + pi v / 8)). The belief follows the readings alone, and is not told that the unit survived.
    """

    name: ClassVar[str] = "probit"

    def refusal(self, program: Program) -> str | None:
        by_step = program.outline.likelihood.endswith("by step")
        return super().refusal(program) or (None if by_step else "it needs a Hazard, and only of the kind `per_step`")

    def arrive(self, unit: Unit, belief: Gaussian, row: Rows) -> tuple[Gaussian, jax.Array]:
        def log_odds(vector: jax.Array) -> jax.Array:
            log_passes = unit.declaration.failure.log_passes(as_state(unit, vector), row.moving_step(unit.traits))
            log_passes = jnp.minimum(log_passes, -1e-100)
            return jnp.log(-jnp.expm1(log_passes)) - log_passes

        mean, slope = jax.value_and_grad(log_odds)(belief.mean)
        score = mean * jax.lax.rsqrt(1 + jnp.pi / 8 * (slope @ belief.covariance @ slope))
        return belief, jnp.where(row.dt > 0, jax.nn.log_sigmoid(jnp.where(row.fails, score, -score)), 0)
