"""What `measure` returns, met with one row of readings in which any sensor may be missing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist

from hsm.core.distributions import unwrapped
from hsm.core.errors import ModelError
from hsm.core.random import Stream


class Sensors:
    """The distribution of one row of readings.

    It is made from a distribution with an element for each sensor, from a multivariate normal, or from a dict
    with a scalar distribution for each sensor's name.
    """

    def __init__(self, measured: Any, names: tuple[str, ...]) -> None:
        if isinstance(measured, Mapping):
            if set(measured) != set(names):
                raise ModelError(f"`measure` gives the sensors {list(measured)}, but the fleet has {list(names)}")
            self._parts = [(measured[name], 1) for name in names]
        else:
            self._parts = [(measured, len(names))]
        for part, size in self._parts:
            if not isinstance(part, dist.Distribution):
                raise ModelError(f"`measure` must return a distribution, not {type(part).__name__}")
            if part.shape() not in ((size,), () if size == 1 else None):
                raise ModelError(f"`measure` gives readings of shape {part.shape()}, but the sensors are {list(names)}")
        self.distributions = [unwrapped(part) for part, _ in self._parts]
        self._correlated = type(self.distributions[0]) is dist.MultivariateNormal
        if not self._correlated and any(base.event_shape for base in self.distributions):
            raise ModelError("of distributions that tie sensors together, `measure` may return MultivariateNormal")

    @property
    def is_gaussian(self) -> bool:
        return self._correlated or all(type(base) is dist.Normal for base in self.distributions)

    @property
    def is_bell_shaped(self) -> bool:
        """Whether `location`, `spread` and `whiten` describe the sensors at least roughly."""
        return self._correlated or all(type(base) in (dist.Normal, dist.StudentT) for base in self.distributions)

    @property
    def kind(self) -> str:
        counted = sum(base.is_discrete for base in self.distributions)
        return f"readings of which {counted} are discrete" if counted else "readings"

    def log_prob(self, reading: jax.Array) -> jax.Array:
        seen = ~jnp.isnan(reading)
        if self._correlated:
            residual, log_scale = self.whiten(reading, jnp.where(seen, reading, 0) - self.location)
            return -(residual @ residual + seen.sum() * jnp.log(2 * jnp.pi)) / 2 - log_scale
        total = jnp.zeros(())
        for base, part in zip(self.distributions, jnp.split(reading, len(self.distributions)), strict=True):
            missing = jnp.isnan(part)
            value = jnp.where(missing, base.support.feasible_like(jnp.zeros_like(part)), part)
            total += jnp.where(missing, 0, _log_prob(_held(base, missing.all()), value)).sum()
        return total

    def sample(self, stream: Stream) -> jax.Array:
        return jnp.concatenate([jnp.ravel(stream.sample(part)).astype(float) for part, _ in self._parts])

    @property
    def mean(self) -> jax.Array:
        return self._joined("loc" if self.is_bell_shaped else "mean")

    @property
    def location(self) -> jax.Array:
        return self._joined("loc")

    @property
    def spread(self) -> jax.Array:
        """The sensors' scales, or the factor of their covariance."""
        return self.distributions[0].scale_tril if self._correlated else self._joined("scale")

    @property
    def degrees(self) -> jax.Array:
        """For Student-t sensors their degrees of freedom, and for Gaussian ones a practically infinite number."""
        parts = zip(self.distributions, self._parts, strict=True)
        return jnp.concatenate([jnp.broadcast_to(getattr(base, "df", 1e6), size) for base, (_, size) in parts])

    def whiten(self, reading: jax.Array, vectors: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Rescale `vectors`, a row a sensor, so that Gaussian noise is standard and missing sensors give 0.

        Also returns the log determinant of the noise's scale.
        """
        seen = ~jnp.isnan(reading)
        vectors = jnp.where(seen, vectors.T, 0).T
        if not self._correlated:
            scale = jnp.where(seen, self.spread, 1)
            return (vectors.T / scale).T, jnp.log(scale).sum()
        covariance = jnp.where(jnp.outer(seen, seen), self.spread @ self.spread.T, jnp.eye(len(seen)))
        factor = jnp.linalg.cholesky(covariance)
        return jax.scipy.linalg.solve_triangular(factor, vectors, lower=True), jnp.log(jnp.diag(factor)).sum()

    def _joined(self, attribute: str) -> jax.Array:
        sizes = [size for _, size in self._parts]
        parts = [
            jnp.broadcast_to(getattr(base, attribute), size)
            for base, size in zip(self.distributions, sizes, strict=True)
        ]
        return jnp.concatenate(parts).astype(float)


def _held(distribution: dist.Distribution, unread: jax.Array) -> dist.Distribution:
    """Where nothing is read a distribution may be degenerate, and its infinite slopes must not reach a gradient."""
    return jax.tree.map(lambda leaf: jnp.where(unread, jax.lax.stop_gradient(leaf), leaf), distribution)


def _log_prob(distribution: dist.Distribution, value: jax.Array) -> jax.Array:
    log_prob = distribution.log_prob(value.astype(int) if distribution.is_discrete else value)
    return jnp.where(distribution.support(value), log_prob, -jnp.inf)
