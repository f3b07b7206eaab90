"""What the builders share: named scalar states, handled as one vector with Gaussian noise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from hsm.core.errors import ModelError
from hsm.core.failure import State
from hsm.core.linalg import root, times


class Vectors(NamedTuple):
    states: Sequence[str]

    def named(self, vector: jax.Array) -> State:
        return dict(zip(self.states, vector, strict=True))

    def of(self, state: State) -> jax.Array:
        return jnp.stack([state[name] for name in self.states])

    def noise(self, site: str) -> Any:
        size = len(self.states)
        return numpyro.sample(site, dist.Normal(0.0, 1.0).expand([size] if size > 1 else [])).reshape(size)

    def square(self, name: str, value: Any) -> jax.Array:
        """A matrix, from itself, its diagonal or one number for that."""
        matrix, size = jnp.asarray(value, float), len(self.states)
        if matrix.shape not in ((), (size,), (size, size)):
            raise ModelError(f"`{name}` has the shape {matrix.shape}, but there are {size} states")
        return matrix if matrix.ndim == 2 else jnp.eye(size) * matrix

    def start(self, mean: Any, spread: Any) -> Callable[[dict[str, Any]], State]:
        factor = self.square("start_spread", spread)
        return lambda traits: self.named(jnp.asarray(mean) + times(factor, self.noise("start_noise")))


def gaussian(mean: jax.Array, noise: Any) -> dist.Distribution:
    """Readings with standard deviations `noise`, or with a matrix L whose covariance is L Lᵀ."""
    spread = jnp.asarray(noise, float)
    if spread.ndim == 2:
        return dist.MultivariateNormal(mean, scale_tril=root(spread @ spread.T))
    return dist.Normal(mean, spread)
