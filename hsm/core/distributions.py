"""The distribution that wear models need and NumPyro lacks, and a way through NumPyro's wrappers."""

from __future__ import annotations

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax.scipy.special import log_ndtr, ndtr
from jax.typing import ArrayLike
from numpyro.distributions.util import promote_shapes, validate_sample


class InverseGaussian(dist.Distribution):
    """The inverse Gaussian distribution, with mean `loc` and variance `loc**3 / concentration`."""

    arg_constraints: ClassVar[dict[str, Any]] = {
        "loc": dist.constraints.positive,
        "concentration": dist.constraints.positive,
    }
    support = dist.constraints.positive

    def __init__(self, loc: ArrayLike, concentration: ArrayLike, *, validate_args: bool | None = None) -> None:
        self.loc, self.concentration = promote_shapes(loc, concentration)
        shape = jnp.broadcast_shapes(jnp.shape(loc), jnp.shape(concentration))
        super().__init__(batch_shape=shape, validate_args=validate_args)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> jax.Array:
        first, second = jax.random.split(key)
        shape = self.shape(sample_shape)
        return self.from_noise(jax.random.normal(first, shape), jax.random.uniform(second, shape))

    def from_noise(self, normal: jax.Array, uniform: jax.Array) -> jax.Array:
        """Michael, Schucany and Haas's (1976) transformation, arranged so that nothing cancels."""
        skew = self.loc * normal**2 / (2 * self.concentration)
        ratio = 1 + skew + jnp.sqrt(skew * (2 + skew))
        return jnp.where(uniform * (1 + ratio) <= ratio, self.loc / ratio, self.loc * ratio)

    @validate_sample
    def log_prob(self, value: jax.Array) -> jax.Array:
        misfit = self.concentration * (value / self.loc - 1) ** 2 / value
        return (jnp.log(self.concentration / (2 * jnp.pi)) - 3 * jnp.log(value) - misfit) / 2

    def cdf(self, value: ArrayLike) -> jax.Array:
        root, ratio = jnp.sqrt(self.concentration / value), value / self.loc
        return ndtr(root * (ratio - 1)) + jnp.exp(2 * self.concentration / self.loc + log_ndtr(-root * (ratio + 1)))

    @property
    def mean(self) -> jax.Array:
        return jnp.broadcast_to(self.loc, self.batch_shape)

    @property
    def variance(self) -> jax.Array:
        return self.mean**3 / self.concentration


def unwrapped(distribution: dist.Distribution) -> Any:
    """The distribution inside `.expand()` and `.to_event()`."""
    while isinstance(distribution, dist.Independent | dist.ExpandedDistribution):
        distribution = distribution.base_dist
    return distribution
