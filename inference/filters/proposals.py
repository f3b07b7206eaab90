"""Ways to move a particle. Each gives the new state and the log ratio of the model's density to its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jax.scipy.special import ndtr, ndtri

from hsm.core import sites
from hsm.core.distributions import unwrapped
from hsm.core.failure import State
from hsm.core.linalg import root, solve_lower, solve_upper, times
from hsm.core.random import Stream
from hsm.core.runtime import select
from hsm.core.sites import Chooser, Run, Values
from hsm.core.steps import Rows
from hsm.inference.filters.base import Unit
from hsm.inference.filters.modes import along
from hsm.inference.quadrature import log_standard_normal
from hsm.inference.structure import ON_THE_HALF_LINE, Part

Move = Callable[[Chooser], Run]
"""A transition from one particle's state."""

_MOST_GUIDED = 0.95
_DEEPEST_CUT = 6  # standard deviations into the tail


class Guide(NamedTuple):
    """A Gaussian approximation to a transition's continuous draws, given the reading."""

    mean: jax.Array
    scale: jax.Array
    factor: jax.Array
    """Of the precision of the draws divided by `scale`."""
    signal: jax.Array
    """The variance that the draws give the reading, over the variance of its noise."""


def blind(move: Move, stream: Stream) -> tuple[State, jax.Array]:
    return move(stream).result, jnp.zeros(())


def can_guide(unit: Unit, part: Part) -> bool:
    independent = part.separate_draws or not part.choices
    return unit.structure.bell_shaped and part.noise_size > 0 and part.has_moments and independent


def linearised(unit: Unit, move: Move, drawn: Run, row: Rows) -> Guide:
    """The guide that keeps the discrete sites as `drawn`."""
    smooth, discrete = _by_kind(drawn)
    typical = move(along(discrete, lambda _, distribution: distribution.mean))
    mean, unravel = ravel_pytree({name: jnp.asarray(typical.values[name], float) for name in smooth})
    scale = jnp.sqrt(ravel_pytree({name: typical.latent[name].distribution.variance for name in smooth})[0])
    slopes = jax.jacfwd(lambda v: unit.sensors(move(sites.given(discrete | unravel(v))).result, row).location)(mean)
    sensors = unit.sensors(typical.result, row)
    slopes, residual = (sensors.whiten(row.reading, v)[0] for v in (slopes * scale, row.reading - sensors.location))
    factor = root(jnp.eye(len(mean)) + times(slopes.T, slopes))
    shift = solve_upper(factor, solve_lower(factor, times(slopes.T, residual)))
    return Guide(mean + scale * shift, scale, factor, (slopes**2).sum())


def guided(unit: Unit, move: Move, row: Rows, stream: Stream) -> tuple[State, jax.Array]:
    """Draw from the guide, the more often the sharper the reading is."""
    drawn = move(stream)
    guide = linearised(unit, move, drawn, row)
    suggested = guide.mean + guide.scale * solve_upper(guide.factor, stream.normal(guide.mean.shape))

    def log_guide(vector: jax.Array) -> jax.Array:
        noise = times(guide.factor.T, (vector - guide.mean) / guide.scale)
        return log_standard_normal(noise) + jnp.log(jnp.diag(guide.factor) / guide.scale).sum()

    share = jnp.minimum(guide.signal / (1 + guide.signal), _MOST_GUIDED)
    return _mixed(move, drawn, guide, share, suggested, log_guide, stream)


def truncated(unit: Unit, move: Move, row: Rows, stream: Stream) -> tuple[State, jax.Array]:
    """Draw half the time from the guide's marginals, of which those of positive draws are cut off at 0."""
    drawn = move(stream)
    guide, smooth = linearised(unit, move, drawn, row), _by_kind(drawn)[0]
    families = {name: type(unwrapped(drawn.latent[name].distribution)) for name in smooth}
    is_cut = ravel_pytree({name: jnp.full(smooth[name].shape, families[name] in ON_THE_HALF_LINE) for name in smooth})[
        0
    ]
    spread = guide.scale * jnp.sqrt((solve_lower(guide.factor, jnp.eye(len(guide.mean))) ** 2).sum(axis=0))
    mean = jnp.where(is_cut, jnp.maximum(guide.mean, -_DEEPEST_CUT * spread), guide.mean)
    kept = jnp.where(is_cut, ndtr(mean / spread), 1)
    suggested = mean - spread * ndtri(kept * stream.uniform(mean.shape))

    def log_guide(vector: jax.Array) -> jax.Array:
        return log_standard_normal((vector - mean) / spread) - jnp.log(spread * kept).sum()

    return _mixed(move, drawn, guide, 0.5, suggested, log_guide, stream)


def _mixed(
    move: Move, drawn: Run, guide: Guide, share: Any, suggested: jax.Array, log_guide: Any, stream: Stream
) -> tuple[State, jax.Array]:
    """Take the `suggested` draws with the chance `share`, and else those `drawn`. The latter bound the weights."""
    smooth, discrete = _by_kind(drawn)
    vector, unravel = ravel_pytree(smooth)
    usable = jnp.isfinite(guide.mean).all() & (guide.scale > 0).all() & (guide.signal > 0)
    vector = jnp.where(stream.uniform() < share, suggested, vector)
    run = move(sites.given(discrete | unravel(vector)))
    log_model = sum(run.latent[name].log_prob for name in smooth)
    log_ratio = -jnp.log(share * jnp.exp(log_guide(vector) - log_model) + 1 - share)
    possible = is_possible(run)
    return select(usable & possible, run.result, drawn.result), jnp.where(usable, _or_never(possible, log_ratio), 0)


def declared(unit: Unit, state: State, row: Rows, stream: Stream) -> tuple[State, jax.Array]:
    """Draw from the model's own `propose`, in rows where no sensor is missing."""
    assert unit.declaration.propose is not None
    reading = row.reading[0] if len(row.reading) == 1 else row.reading
    guides = unit.declaration.propose(dict(state), row.moving_step(unit.traits), reading)
    seen = ~jnp.isnan(row.reading).any()

    def choose(name: str, distribution: Any) -> jax.Array:
        own = stream.sample(distribution)
        return jnp.where(seen, stream.sample(guides[name]), own) if name in guides else own

    run = unit.advance(row)(state, choose)
    log_ratio = sum(
        run.latent[name].log_prob - guide.log_prob(run.values[name]).sum() for name, guide in guides.items()
    )
    possible = is_possible(run)
    return select(possible, run.result, state), _or_never(possible, jnp.where(seen, log_ratio, 0))


def is_possible(run: Run) -> jax.Array:
    return jnp.array([jnp.all(site.distribution.support(site.value)) for site in run.latent.values()], bool).all()


def _or_never(possible: jax.Array, log_ratio: jax.Array) -> jax.Array:
    return jnp.where(possible, log_ratio, -jnp.inf)


def _by_kind(run: Run) -> tuple[Values, Values]:
    discrete = {name: site.value for name, site in run.latent.items() if site.distribution.is_discrete}
    return {name: value for name, value in run.values.items() if name not in discrete}, discrete
