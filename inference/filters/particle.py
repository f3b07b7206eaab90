"""The particle filter, for every model."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from hsm.core import sites
from hsm.core.errors import ModelError
from hsm.core.failure import State
from hsm.core.program import Program
from hsm.core.random import Key, Stream, fold
from hsm.core.runtime import anywhere, mark_hot, select, take
from hsm.core.steps import Rows
from hsm.inference.filters import proposals
from hsm.inference.filters.base import Draw, Filter, Unit, pick
from hsm.inference.filters.density import log_density
from hsm.inference.filters.resampling import favouring_edge, systematic
from hsm.inference.structure import Part, Transition

_UNTUNED_PARTICLES = 1024


class Cloud(NamedTuple):
    states: State
    log_weights: jax.Array
    """Normalised, in single precision."""
    effective: jax.Array
    """The effective number of particles."""
    parents: jax.Array


@jax.tree_util.register_static
@dataclass(frozen=True)
class ParticleFilter(Filter):
    """An unbiased estimate of the likelihood of any model, resampled whenever half the particles are spent.

    Traits are never resampled: each value that is tried for them has a filter of its own.

    Args:
        particles: How many. By default a fit chooses from the variance of the likelihood, and other calls take 1024.
        guided: Whether particles are steered towards the reading, by the model's `propose` or else by a Gaussian
            approximation in the steps whose noise is small beside the wear. False gives the bootstrap filter.
        truncated: Whether that Gaussian is cut off at 0 for positive draws, and steers half the particles in every
            step (Susto et al. 2018, section 6).
        protect: The name of a state that moves one way only. Resampling then favours the particles that have moved
            least, which could never be regained, and weights them down to match (ibid., section 3.2).
    """

    particles: int | None = None
    _: KW_ONLY
    guided: bool = True
    truncated: bool = False
    protect: str | None = None

    name: ClassVar[str] = "particle"
    deterministic: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.particles is not None and not (isinstance(self.particles, int | np.integer) and self.particles >= 1):
            raise ModelError(f"a particle filter needs a whole number of particles, not {self.particles!r}")

    @property
    def size(self) -> int:
        return int(self.particles or _UNTUNED_PARTICLES)

    def refusal(self, program: Program) -> str | None:
        states = program.outline.states
        scalars = [name for name, like in states.items() if like.dtype == float and not like.shape]
        return None if self.protect in (None, *scalars) else f"`protect` must name one of the states {scalars}"

    def map(self, function: Callable[[Any], Any], items: Any) -> Any:
        return lax.map(function, items)  # one at a time, a cloud stays in the cache and resamples only when it must

    def begin(self, unit: Unit, row: Rows, key: Key) -> tuple[Cloud, jax.Array]:
        cloud = self._fresh({}, jnp.arange(self.size, dtype=jnp.int32))
        return _weighed(unit, cloud, *self._move(unit, unit.start(row), unit.structure.start, {}, row, key), row)

    def step(self, unit: Unit, belief: Cloud, row: Rows, key: Key) -> tuple[Cloud, jax.Array]:
        mark_hot()
        kept = belief._replace(parents=jnp.arange(self.size, dtype=jnp.int32))
        spent = anywhere((belief.effective < self.size / 2) & row.live)
        cloud = lax.cond(spent, lambda: self._resampled(unit, belief, row, key), lambda: kept)

        def moved() -> tuple[State, jax.Array]:
            if self.guided and unit.declaration.propose:
                return self._each(lambda state, stream: proposals.declared(unit, state, row, stream), cloud.states, key)
            return self._move(unit, unit.advance(row), unit.structure.advance, cloud.states, row, key)

        def weighed() -> tuple[Cloud, jax.Array]:
            states, log_ratios = lax.cond(row.dt > 0, moved, lambda: (cloud.states, jnp.zeros(self.size)))
            leaving = jax.vmap(lambda state: unit.log_leaving(state, row))(cloud.states)
            return _weighed(unit, cloud, states, log_ratios + leaving, row)

        return lax.cond(row.live, weighed, lambda: (cloud, jnp.zeros(())))

    def draw(self, unit: Unit, belief: Cloud, key: Key) -> Draw:
        place = pick(jnp.exp(belief.log_weights), Stream(key).uniform())
        return Draw(take(belief.states, place), place)

    def draw_before(self, unit: Unit, earlier: Cloud, later: Cloud, drawn: Draw, row: Rows, key: Key) -> Draw:
        """Sample backward where a step has a density. Otherwise follow the particle's line of descent."""
        parent = later.parents[drawn.place]
        by_descent = Draw(take(earlier.states, parent), parent)
        if not unit.structure.advance.has_density:
            return by_descent

        def log_link(state: State) -> jax.Array:
            move = functools.partial(unit.advance(row), state)
            return log_density(unit.structure, unit.structure.advance, move, drawn.state) + unit.log_leaving(state, row)

        log_weights = earlier.log_weights + jax.vmap(log_link)(earlier.states)
        top = log_weights.max()
        sampled = self.draw(unit, earlier._replace(log_weights=log_weights - top), key)
        return select((row.dt > 0) & jnp.isfinite(top), sampled, by_descent)

    def _resampled(self, unit: Unit, belief: Cloud, row: Rows, key: Key) -> Cloud:
        log_chances = belief.log_weights
        if self.protect:
            some, name = take(belief.states, 0), self.protect
            direction = jnp.sign(unit.advance(row)(some, sites.placeholder).result[name] - some[name])
            log_chances = favouring_edge(belief.log_weights, direction * belief.states[name])
        parents = systematic(jnp.exp(log_chances), Stream(fold(key, 0)).uniform())
        fresh = self._fresh(jax.tree.map(lambda leaf: _gather(leaf, parents), belief.states), parents)
        if not self.protect:
            return fresh
        # The weights add up to 1 only on average, which is what keeps the likelihood unbiased.
        return fresh._replace(log_weights=fresh.log_weights + _gather(belief.log_weights - log_chances, parents))

    def _fresh(self, states: State, parents: jax.Array) -> Cloud:
        return Cloud(states, jnp.full(self.size, -np.log(self.size), jnp.float32), jnp.float32(self.size), parents)

    def _each(self, propose: Callable[[State, Stream], Any], states: State, key: Key) -> tuple[State, jax.Array]:
        return jax.vmap(lambda state, index: propose(state, Stream(key, index)))(
            states, jnp.arange(self.size, dtype=jnp.uint32)
        )

    def _move(
        self, unit: Unit, transition: Transition, part: Part, states: State, row: Rows, key: Key
    ) -> tuple[State, jax.Array]:
        def by(proposal: Any) -> Any:
            return lambda: self._each(lambda x, stream: proposal(functools.partial(transition, x), stream), states, key)

        if not (self.guided and proposals.can_guide(unit, part)):
            return by(proposals.blind)()
        if self.truncated:
            return by(lambda move, stream: proposals.truncated(unit, move, row, stream))()
        first = functools.partial(transition, take(states, 0))
        sharp = proposals.linearised(unit, first, first(sites.placeholder), row).signal > 1
        steered = by(lambda move, stream: proposals.guided(unit, move, row, stream))
        return lax.cond(anywhere(sharp), steered, by(proposals.blind))


def _gather(values: jax.Array, index: jax.Array) -> jax.Array:
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _weighed(unit: Unit, cloud: Cloud, states: State, log_ratios: jax.Array, row: Rows) -> tuple[Cloud, jax.Array]:
    fits = jax.vmap(lambda state: unit.sensors(state, row).log_prob(row.reading) + unit.log_arriving(state, row))
    # A particle whose state the model cannot weigh, such as one that has overflowed, is impossible.
    log_weights = cloud.log_weights + log_ratios + fits(states)
    log_weights = jnp.where(log_weights > -1e300, log_weights, -1e300)
    top = log_weights.max()
    relative = (log_weights - top).astype(jnp.float32)
    weights = jnp.exp(relative)
    total = weights.sum()
    weighed = Cloud(states, relative - jnp.log(total), total**2 / (weights**2).sum(), cloud.parents)
    return weighed, jnp.where(top > -1e300, top + jnp.log(total), -jnp.inf)
