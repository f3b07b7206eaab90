"""Where a grid filter puts its nodes for the next row.

A window needs only to cover the next belief, so it is placed from rough, Gaussian summaries. It keeps to the
lattice of the last one whenever it can, carried along by steady wear: then most mass stays on its node.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from hsm.core.runtime import select

_TAIL_LENGTHS = 12
_ZOOMS, _ZOOM_POINTS = 3, 33

_traced_once = functools.partial(jax.jit, static_argnames="nodes")


class Window(NamedTuple):
    origin: jax.Array
    spacing: jax.Array


class Outlook(NamedTuple):
    """The state's distribution before a reading."""

    mean: jax.Array
    variance: jax.Array
    tail: jax.Array
    """The signed length of the tail of one-sided wear, or 0."""
    edge_mean: jax.Array
    edge_variance: jax.Array
    """With `edge_mean`, the distribution of the state if no one-sided wear occurs."""


class Estimate(NamedTuple):
    """What one row's readings alone say about the state. With no reading, the precision is 0."""

    mean: jax.Array
    precision: jax.Array


def reach(nodes: int) -> float:
    """A window's half-width in standard deviations. More nodes buy width too, so refining tests for both errors."""
    return 4.6 * (nodes / 16) ** 0.15


def carried(last: Window, outlook: Outlook, last_mean: jax.Array) -> Window:
    """The last window, moved with the state. Wear that comes in rare jumps leaves most mass where it was."""
    wear = outlook.mean - outlook.edge_mean
    steadiness = jnp.where(outlook.tail == 0, 0, jnp.clip((wear / outlook.tail - 1) / 2, 0, 1))
    return last._replace(origin=last.origin + outlook.edge_mean - last_mean + steadiness * wear)


@_traced_once
def around_reading(outlook: Outlook, reading: Estimate, last: Window, nodes: int) -> Window:
    """A window as wide as the reading's noise calls for, about the likely state."""
    noise = jax.lax.rsqrt(reading.precision)
    half, side = reach(nodes) * noise, jnp.sign(outlook.tail)
    smooth = _combine(outlook.mean, outlook.variance, reading)[0]
    unworn = _combine(outlook.edge_mean, outlook.edge_variance, reading)[0]
    jumped = reading.mean - noise**2 / jnp.where(side == 0, 1, outlook.tail)
    # One-sided wear cannot go back past `unworn`, and may have jumped. While both fit, the window covers both.
    base = jnp.maximum(side * smooth, side * unworn)
    leap = jnp.maximum(side * jumped - base, 0)
    ahead = jnp.where(leap < 2 * half - 5 * noise, jnp.minimum(leap, half - 2 * noise), leap)
    centre = jnp.where(side == 0, smooth, side * (base + ahead))
    return _on_lattice(centre, 2 * half / (nodes - 1), last, nodes)


@_traced_once
def extent(outlook: Outlook, ahead: Estimate, nodes: int) -> tuple[jax.Array, jax.Array]:
    """The range of the state, narrowed by what a reading `ahead` says about it."""
    mean, variance = _combine(outlook.mean, outlook.variance, ahead)
    half, edge = reach(nodes) * jnp.sqrt(variance), reach(nodes) * jnp.sqrt(outlook.edge_variance)
    tail = _TAIL_LENGTHS * outlook.tail
    low, high = mean - half + jnp.minimum(tail, 0), mean + half + jnp.maximum(tail, 0)
    margin = (high - low) / nodes
    low = jnp.where(tail > 0, jnp.clip(outlook.edge_mean - edge - margin, low, mean), low)
    high = jnp.where(tail < 0, jnp.clip(outlook.edge_mean + edge + margin, mean, high), high)
    return low, high


def zoomed(low: jax.Array, high: jax.Array, log_likelihood: Callable[[Any], Any], nodes: int) -> tuple[Any, Any]:
    """The part of a range in which a likelihood of any shape is not negligible."""

    def zoom(_: int, ends: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        points, gap = jnp.linspace(*ends, _ZOOM_POINTS, retstep=True)
        values = jnp.nan_to_num(jax.vmap(log_likelihood)(points), nan=-jnp.inf)
        matters = values >= values.max() - reach(nodes) ** 2 / 2
        first, last = jnp.where(matters, points, jnp.inf).min(), jnp.where(matters, points, -jnp.inf).max()
        return jnp.maximum(first - gap, ends[0]), jnp.minimum(last + gap, ends[1])

    return jax.lax.fori_loop(0, _ZOOMS, zoom, (low, high), unroll=True)


@_traced_once
def covering(low: jax.Array, high: jax.Array, last: Window, nodes: int) -> Window:
    """A window over a range, with the last one's spacing if that is close enough."""
    needed = jnp.maximum((high - low) / (nodes - 2), 1e-12 * jnp.abs(high) + 1e-100)
    fits = (last.spacing >= needed) & (last.spacing < 1.6 * needed)
    return _on_lattice((low + high) / 2, select(fits, last.spacing, 1.1 * needed), last, nodes)


def _on_lattice(centre: jax.Array, spacing: jax.Array, last: Window, nodes: int) -> Window:
    return Window(last.origin + spacing * jnp.round((centre - last.origin) / spacing - (nodes - 1) / 2), spacing)


def _combine(mean: jax.Array, variance: jax.Array, reading: Estimate) -> tuple[jax.Array, jax.Array]:
    variance = variance / (1 + variance * reading.precision)
    return mean + variance * reading.precision * (reading.mean - mean), variance
