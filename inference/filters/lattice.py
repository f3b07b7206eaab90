"""Put a distribution on equally spaced nodes, however narrow or singular it is beside their spacing.

Where a density is smooth on the scale of the spacing, density times spacing is a quadrature rule of extreme accuracy.
It fails for a narrow peak, and at the edge of a gamma density of small shape. There the rule's errors in mass, mean
and variance are worked out on a short stencil, and put back on the three nodes next to the feature. So nothing
diffuses from step to step, and no incomplete gamma function, with its slow gradient, is needed.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from hsm.inference.structure import ON_THE_HALF_LINE

_STENCIL = 16
# The midpoint rule up to the stencil's end, with Euler-Maclaurin terms from two nodes on either side of that end.
_END_TERMS = np.array([0, -1, 1, 0]) / 24 - 17 * np.array([-1, 3, -3, 1]) / 5760
_STENCIL_WEIGHTS = np.append(np.ones(_STENCIL), [0, 0]) + np.append(np.zeros(_STENCIL - 2), _END_TERMS)
_ROOTS, _ROOT_WEIGHTS = np.polynomial.legendre.leggauss(22)
_SMOOTH_SHAPE = 16  # past this mean²/variance, a density has no edge to speak of
_RESOLVED_SD = 1.2  # in spacings


class Law(NamedTuple):
    """The distribution of `shift + slope * draw`."""

    shift: jax.Array
    slope: jax.Array
    draw: Any

    @property
    def mean(self) -> jax.Array:
        return self.shift + self.slope * self.draw.mean

    @property
    def variance(self) -> jax.Array:
        return self.slope**2 * self.draw.variance

    @property
    def tail(self) -> jax.Array:
        """For a draw on the half line, the signed length over which its tail falls by about e. Otherwise 0."""
        return self.slope * self.draw.variance / self.draw.mean if self.has_edge else jnp.zeros(())

    @property
    def has_edge(self) -> bool:
        return type(self.draw) in ON_THE_HALF_LINE


def masses(law: Law, origin: jax.Array, spacing: jax.Array, count: int) -> jax.Array:
    """The law's mass on the nodes `origin + spacing * arange(count)`. Next to a narrow peak one may be negative."""
    draw, sign = law.draw, jnp.where(law.slope < 0, -1.0, 1.0)
    # From here on, positions are values of the draw in units of `width`, and nodes are at `phase` plus an integer.
    width = spacing / jnp.maximum(jnp.abs(law.slope), 1e-9 * spacing / jnp.sqrt(draw.variance))
    mean, variance = draw.mean / width, draw.variance / width**2
    first = sign * (origin - law.shift) / spacing
    phase = first - jnp.round(first)
    index = jnp.round(first) + sign * np.arange(count)

    def rule(at: jax.Array) -> jax.Array:
        return width * jnp.exp(draw.log_prob(at * width))

    centre = jnp.round(mean - phase)
    if law.has_edge:
        plain = jnp.where(index >= 1, rule(jnp.maximum(index, 1) + phase), 0)
        centre, errors = _errors_on_half_line(draw, rule, phase, centre, mean, variance)
    else:
        plain = rule(index + phase)
        offsets = np.arange(-_STENCIL // 2, _STENCIL // 2 + 1.0)
        errors = _whole(mean - phase - centre, variance) - _moments(rule(centre + phase + offsets), offsets)
        errors = jnp.where(variance < _RESOLVED_SD**2, errors, 0)
    mass, drift, spread = errors
    sides = jnp.where(jnp.abs(index - centre) == 1, (spread + (index - centre) * drift) / 2, 0)
    return plain + jnp.where(index == centre, mass - spread, sides)


def _errors_on_half_line(draw: Any, rule: Any, phase: Any, centre: Any, mean: Any, variance: Any) -> tuple[Any, Any]:
    """The node around which to correct the rule, and the rule's errors in the moments about that node."""
    has_edge = mean**2 < _SMOOTH_SHAPE * variance
    contained = mean + 4 * jnp.sqrt(variance) + 20 * variance / mean < _STENCIL
    narrow = contained | (~has_edge & (variance < _RESOLVED_SD**2))
    centre = jnp.where(narrow, jnp.maximum(centre, mean**2 < 2 * variance), 1)  # erratic wear never goes back
    nodes = jnp.maximum(centre - _STENCIL // 2, 1) + np.arange(_STENCIL + 2)
    by_rule = _moments(rule(nodes + phase) * _STENCIL_WEIGHTS, nodes - centre)

    # The exact moments from the edge to the stencil's end. The substitution x = end t² smooths the edge.
    end, roots = _STENCIL + 0.5 + phase, (_ROOTS + 1) / 2
    points = end * np.append(roots**2, 1)
    density = rule(points)
    _, first, second = _moments(density[:-1] * end * roots * _ROOT_WEIGHTS, points[:-1])
    if type(draw) is dist.Gamma:  # integration by parts gives the mass from the first moment
        mass = end * density[-1] / draw.concentration + first / mean
    else:
        mass = draw.cdf(end * draw.mean / mean)
    about = centre + phase
    to_end = jnp.stack([mass, first - about * mass, second - 2 * about * first + about**2 * mass])
    exact = jnp.where(narrow, _whole(mean - about, variance), to_end)
    return centre, jnp.where(narrow | has_edge, exact - by_rule, 0)


def _whole(mean: jax.Array, variance: jax.Array) -> jax.Array:
    return jnp.stack([jnp.ones_like(mean), mean, variance + mean**2])


def _moments(weights: jax.Array, points: Any) -> jax.Array:
    return jnp.stack([weights, weights * points, weights * points**2]).sum(axis=1)


@jax.custom_vjp
def slide(mass: jax.Array, kernel: jax.Array) -> jax.Array:
    """Move `mass` on n nodes by a kernel that gives the chance of each shift from 1 - n to n - 1 nodes."""
    return _correlate(mass[::-1], kernel)


def _correlate(short: jax.Array, long: jax.Array) -> jax.Array:
    count = len(long) - len(short) + 1
    return sum((short[k] * long[k : k + count] for k in range(len(short))), jnp.zeros(count))


def _slide_backward(saved: tuple[jax.Array, jax.Array], pull: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Both gradients are correlations too, which is far cheaper than transposing each slice."""
    mass, kernel = saved
    return _correlate(pull, kernel)[::-1], _correlate(mass, jnp.pad(pull, len(mass) - 1))


slide.defvjp(lambda mass, kernel: (slide(mass, kernel), (mass, kernel)), _slide_backward)
