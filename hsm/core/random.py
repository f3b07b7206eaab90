"""Random draws that XLA can fuse and vectorise over particles.

`jax.random` runs its generator, and each gamma draw's rejection loop, as loops of their own. Here the generator is
plain arithmetic on the particle's index: Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw 2011).
Noise is made in single precision, and then scaled in the precision of the model. The `jit`s here only spare
JAX from tracing the same arithmetic again; XLA inlines them.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import lax
from jax.typing import ArrayLike

from hsm.core.distributions import InverseGaussian, unwrapped

Key = Any
"""Two 32-bit words."""

_ROTATIONS = np.array([[13, 15, 26, 6], [17, 29, 16, 24]], np.uint32)
_BLOCKS = 5  # of four rounds
_PARITY = 0x1BD11BDA
_FOLD = 0xFFFFFFFF  # the counter that is kept for deriving keys
_COUNTERS_A_DRAW = 1 << 12
_MOST_SEARCHED = 1 << 17
_CENTRE = 2 - 1 / 3  # what the gamma sampler's d adds to the concentration
_SINE, _COSINE = ([(-1) ** k / math.factorial(2 * k + odd) for k in range(7 - odd)] for odd in (1, 0))


def new_keys(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.integers(1 << 32, size=(*shape, 2), dtype=np.uint32)


@jax.jit
def fold(key: Key, data: ArrayLike) -> Key:
    """A new key for each value of `data`.

    Here the rounds stay a loop. Unrolled, a chain of folds fuses into code that takes XLA minutes to compile.
    """
    words, pair = _keyed(key, data, np.uint32(_FOLD))
    words, rotations = jnp.stack(words), jnp.asarray(_ROTATIONS)

    def block(index: jax.Array, both: jax.Array) -> jax.Array:
        return jnp.stack(_four_rounds(words, rotations, index, *both))

    return jnp.moveaxis(lax.fori_loop(0, _BLOCKS, block, jnp.stack(pair)), 0, -1)


@jax.jit
def threefry(key: Key, first: ArrayLike, second: ArrayLike) -> tuple[jax.Array, jax.Array]:
    """Two random words for each pair of counters."""
    words, pair = _keyed(key, first, second)
    for index in range(_BLOCKS):
        pair = _four_rounds(words, _ROTATIONS, index, *pair)
    return pair


def _keyed(key: Key, first: ArrayLike, second: ArrayLike) -> tuple[Any, Any]:
    """The key's schedule, and the counters with the key added."""
    pair = jnp.asarray(first, jnp.uint32) + key[0], jnp.asarray(second, jnp.uint32) + key[1]
    return (key[0], key[1], key[0] ^ key[1] ^ np.uint32(_PARITY)), jnp.broadcast_arrays(*pair)


def _four_rounds(words: Any, rotations: Any, index: Any, a: jax.Array, b: jax.Array) -> tuple[jax.Array, jax.Array]:
    for bits in rotations[index % 2]:
        a = a + b
        b = a ^ ((b << bits) | (b >> (np.uint32(32) - bits)))
    return a + words[(index + 1) % 3], b + (words[(index + 2) % 3] + jnp.uint32(index + 1))


class Stream:
    """The draws of one particle, as a function of the key, the particle's index and the order of the calls."""

    def __init__(self, key: Key, particle: ArrayLike = 0) -> None:
        self._key, self._particle, self._draws = key, jnp.asarray(particle, jnp.uint32), 0

    def __call__(self, _name: str, distribution: dist.Distribution) -> jax.Array:
        """Draw a site's value, as the chooser of `sites.run`."""
        return self.sample(distribution)

    def sample(self, distribution: dist.Distribution) -> jax.Array:
        base, shape = unwrapped(distribution), distribution.shape()
        if type(base) is dist.Normal:
            return base.loc + base.scale * self.normal(shape)
        if type(base) is dist.LogNormal:
            return jnp.exp(base.loc + base.scale * self.normal(shape))
        if type(base) is dist.Gamma:
            return _positive(self.gamma(base.concentration, shape) * (1 / base.rate))
        if type(base) is InverseGaussian:
            return base.from_noise(self.normal(shape), self.uniform(shape))
        if type(base) is dist.BernoulliProbs:
            return (self.uniform(shape) < base.probs).astype(int)
        key = jax.random.wrap_key_data(jnp.stack(self._words(())), impl="threefry2x32")
        return jnp.asarray(distribution.sample(key))

    def uniform(self, shape: tuple[int, ...] = ()) -> jax.Array:
        """Uniform on the open interval (0, 1)."""
        word = self._words(shape)[0]
        return (word.astype(float) + 0.5) / 2.0**32 if jnp.result_type(float) == jnp.float64 else _uniform(word)

    def normal(self, shape: tuple[int, ...] = ()) -> jax.Array:
        return _normals(*self._words(shape))[0].astype(float)

    def gamma(self, concentration: ArrayLike, shape: tuple[int, ...] = ()) -> jax.Array:
        """Marsaglia and Tsang's (2000) rejection sampler, with unit scale.

        It draws at a concentration that is greater by 2, where it accepts over 98% of candidates, and two uniform
        factors then take that back. A round tries two candidates, so about one draw in 4,000 needs another. Rounds go
        on until it is accepted, so the result is exact.
        """
        concentration = jnp.asarray(concentration, float)
        valid = (concentration >= 0) & (concentration < jnp.inf)
        single = jnp.clip(jnp.where(valid, lax.stop_gradient(concentration), 1), 1e-36, 1e36).astype(jnp.float32)
        lane, base = self._counters(shape)
        source = _Source(self._key[0], self._key[1], lane, jnp.uint32(base), single)
        found = _attempt(source, 0, jnp.full(shape, jnp.inf, jnp.float32))
        found = _retried(_Source(*(jnp.expand_dims(part, range(found.ndim - part.ndim)) for part in source)), found)
        return jnp.where(valid, _positive((concentration + _CENTRE) * jnp.exp(found.astype(float))), jnp.nan)

    def _words(self, shape: tuple[int, ...]) -> tuple[jax.Array, jax.Array]:
        return threefry(self._key, *self._counters(shape))

    def _counters(self, shape: tuple[int, ...]) -> tuple[jax.Array, int]:
        """Reserve counters for one draw: a first for each element, and a range of second ones."""
        size, self._draws = math.prod(shape), self._draws + 1
        lane = self._particle * np.uint32(size) + np.arange(size, dtype=np.uint32).reshape(shape)
        return lane, (self._draws - 1) * _COUNTERS_A_DRAW


class _Source(NamedTuple):
    """What a gamma draw follows from."""

    first_word: Any
    second_word: Any
    """With `first_word`, the key."""
    lane: Any
    base: Any
    concentration: Any


@jax.jit
def _attempt(source: _Source, round_: Any, found: jax.Array) -> jax.Array:
    """Fill in draws that are still infinite, each as the log of its ratio to d. Single precision holds that well."""
    shape, key = source.concentration, source[:2]
    factors, normals, tests = (
        threefry(key, source.lane, source.base + jnp.uint32(3 * round_ + block)) for block in range(3)
    )
    d, c = jnp.minimum(shape + _CENTRE, 1e12), lax.rsqrt(9 * (shape + _CENTRE))
    # For a tiny concentration only uniforms next to 1 matter, so the distance from 1 is what is drawn.
    gap = jnp.minimum(_fine_uniform(factors[0]), 1 - 2**-24)
    shrink = jnp.log1p(-gap) * (1 / shape) + jnp.log(_uniform(factors[1])) * (1 / (shape + 1))
    for normal, word in zip(_normals(*normals), tests, strict=True):
        w, growth = c * normal, jnp.log1p(c * normal)
        # The usual test, x²/2 + d (1 - v + log v) with v = (1 + w)³, with its large terms cancelled by hand.
        accept = jnp.log(_uniform(word)) < d * (3 * (growth - w) + w * w * (1.5 - w))
        found = jnp.where((found == jnp.inf) & accept, 3 * growth + shrink, found)
    return found


@jax.custom_batching.custom_vmap
def _retried(source: _Source, found: jax.Array) -> jax.Array:
    """Go on with the draws that are not found yet: one at a time, unless the batch is too large to search for each.

    Under `vmap` it sees the whole batch. Every part of the `source` has the rank of `found`, and broadcasts to it.
    """
    places = lax.iota(jnp.int32, found.size).reshape(found.shape)
    window = found.shape if found.size > _MOST_SEARCHED else (1,) * found.ndim

    def last_missing(found: jax.Array) -> jax.Array:
        return jnp.where(found == jnp.inf, places, -1).max(initial=-1)

    def mended(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        at = jnp.unravel_index(carry[1], found.shape)
        own, some = jax.tree.map(
            lambda x: lax.dynamic_slice(x, at, tuple(map(min, window, x.shape))), (source, carry[0])
        )
        some = lax.while_loop(
            lambda tried: (tried[1] == jnp.inf).any(),
            lambda tried: (tried[0] + 1, _attempt(own, *tried)),
            (jnp.uint32(1), some),
        )[1]
        whole = lax.dynamic_update_slice(carry[0], some, at)
        return whole, last_missing(whole)

    return lax.while_loop(lambda carry: carry[1] >= 0, mended, (found, last_missing(found)))[0] if found.size else found


@_retried.def_vmap
def _retried_in_lanes(size: int, batched: Any, source: _Source, found: jax.Array) -> tuple[jax.Array, bool]:
    source, found = jax.tree.map(lambda x, has: x if has else x[None], (source, found), tuple(batched))
    return _retried(source, jnp.broadcast_to(found, (size, *found.shape[1:]))), True


def _positive(draw: jax.Array) -> jax.Array:
    """Keep a draw that has underflowed inside its support."""
    return jnp.maximum(draw, jnp.finfo(draw.dtype).tiny)


@jax.jit
def _uniform(word: jax.Array) -> jax.Array:
    return ((word >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) / 2**23


def _fine_uniform(word: jax.Array) -> jax.Array:
    """With 31 bits near 0. It may round to 1."""
    return ((word >> 1).astype(jnp.int32).astype(jnp.float32) + 0.5) / 2.0**31


@jax.jit
def _normals(first: jax.Array, second: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Two independent normals, by Box and Muller's method. The angle spans a half turn, and a spare bit the other."""
    radius, angle = jnp.sqrt(-2 * jnp.log(_fine_uniform(first))), (_uniform(second) - 0.5) * math.pi
    sine, cosine = (functools.reduce(lambda total, term: total * angle**2 + term, c[::-1]) for c in (_SINE, _COSINE))
    return radius * angle * sine, jnp.where(second & 1, radius, -radius) * cosine
