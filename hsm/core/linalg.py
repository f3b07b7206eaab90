"""Algebra on small matrices, written so that XLA fuses it instead of calling a library for each one."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np


@jax.jit
def times(left: jax.Array, right: jax.Array) -> jax.Array:
    """The product of a matrix and a matrix or vector."""
    if left.shape[1] > 8:
        return left @ right
    zero = jnp.zeros(left.shape[:1] + right.shape[1:])
    return sum((jnp.multiply.outer(left[:, k], right[k]) for k in range(left.shape[1])), zero)


@jax.jit
def root(covariance: jax.Array) -> jax.Array:
    """A lower Cholesky factor, with a column of zeros wherever the covariance is singular."""
    columns, rest = [jnp.zeros((len(covariance), 0))], covariance
    for k in range(len(covariance)):
        positive = rest[k, k] > 1e-13 * covariance[k, k]
        keep = positive & (np.arange(len(covariance)) >= k)
        column = jnp.where(keep, rest[:, k] * jax.lax.rsqrt(jnp.where(positive, rest[k, k], 1)), 0)
        columns.append(column[:, None])
        rest = rest - jnp.outer(column, column)
    return jnp.concatenate(columns, axis=1)


@jax.jit
def solve_lower(factor: jax.Array, vector: jax.Array) -> jax.Array:
    """Solve `factor @ x = vector` for a factor from `root`. Singular directions give 0."""
    solved, rest = [vector[:0]], vector
    for k in range(len(factor)):
        pivot = factor[k, k]
        value = jnp.where(pivot > 0, rest[k] / jnp.where(pivot > 0, pivot, 1), 0)
        solved.append(value[None])
        rest = rest - jnp.multiply.outer(factor[:, k], value)
    return jnp.concatenate(solved)


def solve_upper(factor: jax.Array, vector: jax.Array) -> jax.Array:
    """Solve `factor.T @ x = vector`."""
    return solve_lower(factor.T[::-1, ::-1], vector[::-1])[::-1]
