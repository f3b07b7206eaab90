"""Put a distribution on equally spaced nodes, however narrow or singular it is beside their spacing.

Where a density is smooth on the scale of the spacing, density times spacing is a quadrature rule of extreme accuracy.
It fails for a narrow peak, and at the edge of a gamma density of small shape. There the rule's errors in mass, mean
and variance are worked out on a short stencil, and put back on the three nodes next to the feature. So nothing
diffuses from step to step, and no incomplete gamma function, with its slow gradient, is needed.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from scipy.special import roots_sh_legendre

from hsm.inference.structure import ON_THE_HALF_LINE

_STENCIL = 16
# The midpoint rule up to the stencil's end, with Euler-Maclaurin terms from two nodes on either side of that end.
_END_TERMS = np.array([0, -1, 1, 0]) / 24 - 17 * np.array([-1, 3, -3, 1]) / 5760
_NODES = np.arange(_STENCIL + 2.0)
_WEIGHTS = (_NODES < _STENCIL) + np.append(np.zeros(_STENCIL - 2), _END_TERMS)
_BY_STENCIL = _WEIGHTS[:, None] * _NODES[:, None] ** np.arange(3)
# From the density at `_POINTS` of the way to the end: its value at the end, and the exact first and second moments up
# to there. They are Gauss-Legendre sums after the substitution x = t², which smooths the edge.
_ROOTS, _ROOT_WEIGHTS = roots_sh_legendre(23)
_POINTS = np.append(_ROOTS**2, 1)
_TO_END = np.stack([_POINTS == 1, *(np.append(2 * _ROOT_WEIGHTS * _ROOTS**power, 0) for power in (3, 5))], axis=1)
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


@functools.partial(jax.jit, static_argnames="count")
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
        if type(draw) is not dist.Gamma:
            return width * jnp.exp(draw.log_prob(at * width))
        shape, rate = draw.concentration, draw.rate * width
        return jnp.exp((shape - 1) * _log(at) - rate * at + (shape * jnp.log(rate) - jax.lax.lgamma(1.0 * shape)))

    centre = jnp.round(mean - phase)
    if law.has_edge:
        plain = jnp.where(index >= 1, rule(jnp.maximum(index, 1) + phase), 0)
        centre, (mass, drift, spread) = _errors_on_half_line(draw, rule, phase, centre, mean, variance)
    else:
        plain, half = rule(index + phase), _STENCIL // 2
        by_rule = _about(rule(centre + phase - half + _NODES) @ _BY_STENCIL, half)
        errors = zip(_about((1, 0, variance), centre + phase - mean), by_rule, strict=True)
        mass, drift, spread = (jnp.where(variance < _RESOLVED_SD**2, exact - got, 0) for exact, got in errors)
    sides = jnp.where(jnp.abs(index - centre) == 1, (spread + (index - centre) * drift) / 2, 0)
    return plain + jnp.where(index == centre, mass - spread, sides)


def _errors_on_half_line(draw: Any, rule: Any, phase: Any, centre: Any, mean: Any, variance: Any) -> tuple[Any, Any]:
    """The node around which to correct the rule, and the rule's errors in the moments about that node."""
    has_edge = mean**2 < _SMOOTH_SHAPE * variance
    contained = mean + 4 * jnp.sqrt(variance) + 20 * variance / mean < _STENCIL
    narrow = contained | (~has_edge & (variance < _RESOLVED_SD**2))
    centre = jnp.where(narrow, jnp.maximum(centre, mean**2 < 2 * variance), 1)  # erratic wear never goes back
    first = jnp.maximum(centre - _STENCIL // 2, 1)
    by_rule = _about(rule(first + phase + _NODES) @ _BY_STENCIL, centre - first)

    end = _STENCIL + 0.5 + phase
    at_end, *moments = rule(end * _POINTS) @ _TO_END * jnp.stack([end, end**2, end**3])
    if type(draw) is dist.Gamma:  # integration by parts gives the mass from the first moment
        mass = at_end / draw.concentration + moments[0] / mean
    else:
        mass = draw.cdf(end * draw.mean / mean)
    whole, to_end = _about((1, 0, variance), centre + phase - mean), _about((mass, *moments), centre + phase)
    return centre, [
        jnp.where(narrow | has_edge, jnp.where(narrow, *exact) - got, 0)
        for *exact, got in zip(whole, to_end, by_rule, strict=True)
    ]


def _about(moments: Any, point: Any) -> tuple[Any, Any, Any]:
    """The moments of order 0, 1 and 2 about a point, from those about 0."""
    mass, first, second = moments
    return mass, first - point * mass, second - 2 * point * first + point**2 * mass


def _log(x: jax.Array) -> jax.Array:
    """XLA vectorises the log in single precision only, so take that and polish it by a Newton step."""
    rough = jax.lax.stop_gradient(jnp.log(x.astype(jnp.float32)).astype(x.dtype))
    return rough + (x * jnp.exp(-rough) - 1)


@jax.jit
def slide(mass: jax.Array, kernel: jax.Array) -> jax.Array:
    """Move `mass` on n nodes by a kernel that gives the chance of each shift from 1 - n to n - 1 nodes."""
    count = len(mass)
    return sum((mass[count - 1 - k] * kernel[k : k + count] for k in range(count)), jnp.zeros(count))
