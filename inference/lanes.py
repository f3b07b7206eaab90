"""Follow one unit row by row, with its parameters and traits unknown, and never look at a later row.

Each lane is a filter under one draw of the parameters and one value of the traits, weighted by the readings so far. As
in a forecast, the draws of the parameters count alike. When few lanes still carry weight, the traits are drawn anew
about those few, and the record is filtered again. Their posterior must about halve in width between two such renewals,
so these grow rare as a record grows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy import stats

from hsm.core.failure import State
from hsm.core.linalg import root, solve_lower, times
from hsm.core.program import Program
from hsm.core.random import Key, Stream, fold
from hsm.core.runtime import select, take
from hsm.core.sites import Values
from hsm.core.steps import Rows
from hsm.inference.filters.base import Belief, Filter, Unit
from hsm.inference.filters.kalman import KalmanFilter
from hsm.inference.filters.modes import branches
from hsm.inference.filters.particle import ParticleFilter
from hsm.inference.posterior import Posterior
from hsm.inference.structure import structure_of
from hsm.inference.traits import Traits

_DRAWS = (32, 8, 4)  # of the parameters, for no continuous trait, one, and more
_CHEAP_LANES, _DEAR_LANES, _FEWEST_OF_A_KIND = 256, 64, 32
_FEWEST_PARTICLES, _PARTICLES_IN_ALL = 256, 2048
_NODES = stats.logistic(scale=0.7)  # wider than the standard normal, so that the tails that hold the risk are resolved
_MOST_ROUNDS = 10
_FIRST_FLOOR, _FEWEST_EFFECTIVE = 0.3, 3


class Proposal(NamedTuple):
    """For each kind of unit, the Gaussian about which its unconstrained traits are drawn."""

    mean: jax.Array
    covariance: jax.Array


class Lanes(NamedTuple):
    proposal: Proposal
    positions: jax.Array
    log_weights: jax.Array
    beliefs: Belief
    row: Any
    """The last that they have read."""
    floor: Any
    """The effective share of lanes below which they are renewed."""
    retry: Any
    """The row until which they are not, after a renewal that failed."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Follower:
    """What the lanes of all units share. Its methods are for compiled code."""

    program: Program
    filter: Filter
    params: Values
    """Draws, which the lanes take by turns."""
    nodes: Any
    """Along (kind, lane of that kind, trait), in standard units."""
    log_densities: Any
    key: Key

    @classmethod
    def of(cls, program: Program, posterior: Posterior, key: Key, fineness: int = 1) -> Follower:
        """A `fineness` of 1 gives enough draws and lanes for a risk, and more multiplies both."""
        structure, filter = structure_of(program), posterior.filter
        kinds, size = len(branches(structure.trait_choices)), structure.trait_size
        count = draws = 1 if posterior.is_point or not program.outline.size else fineness * _DRAWS[min(size, 2)]
        if size:
            lanes = fineness * (_CHEAP_LANES if isinstance(filter, KalmanFilter) else _DEAR_LANES)
            count = max(lanes // kinds // draws * draws, _FEWEST_OF_A_KIND)
        if isinstance(filter, ParticleFilter):
            filter = replace(filter, particles=max(_FEWEST_PARTICLES, _PARTICLES_IN_ALL // count))
        # The points are even within each draw's lanes, which are every so many, and in all of them together.
        in_turn = np.arange(count).reshape(draws, -1).T.ravel()
        others = stats.qmc.Halton(size, scramble=False).random(count)[in_turn, :-1] if size else np.zeros((count, 0))
        nodes = _NODES.ppf(
            np.column_stack([np.linspace(0, 1, count), others])[:, :size] * (1 - 1 / count) + 0.5 / count
        )
        params = posterior.draws(program, draws)
        return cls(program, filter, params, np.tile(nodes, (kinds, 1, 1)), _NODES.logpdf(nodes).sum(axis=1), key)

    def __len__(self) -> int:
        return self.nodes.shape[0] * self.nodes.shape[1]

    def begin(self, first: Rows) -> Lanes:
        """Drawn about the traits' prior, after the row at time 0."""
        return self.drawn(self.prior(), first)

    def prior(self) -> Proposal:
        traits = self._traits(0)
        means, factors = jax.vmap(traits.gaussian)(traits.kinds, traits.unread())
        roots = jax.vmap(solve_lower, (0, None))(factors, jnp.eye(traits.size))
        return Proposal(means, roots.mT @ roots)

    def step(self, lanes: Lanes, row: Rows) -> Lanes:
        def of_lane(lane: jax.Array, position: jax.Array, belief: Belief) -> tuple[Belief, jax.Array]:
            return self.filter.step(self._unit(lane, position), belief, row, fold(fold(self.key, lanes.row + 1), lane))

        beliefs, terms = self._each(of_lane, lanes.positions, lanes.beliefs)
        return lanes._replace(beliefs=beliefs, log_weights=_possible(lanes.log_weights + terms), row=lanes.row + 1)

    def read(self, lanes: Lanes, rows: Rows, last: jax.Array) -> Lanes:
        """The lanes once they have read on to the row `last`, and been renewed if need be."""

        def caught_up(lanes: Lanes) -> Lanes:
            return lax.fori_loop(lanes.row + 1, last + 1, lambda at, lanes: self.step(lanes, take(rows, at)), lanes)

        def attempt(carry: tuple[Any, ...]) -> tuple[Any, ...]:
            lanes, share, done = self.judged(caught_up(carry[0]), *carry[1:3])
            lanes = lax.cond(done, lambda: lanes, lambda: self.drawn(self.refitted(lanes), take(rows, 0)))
            return lanes, carry[1] + 1, share, done

        if not self.can_renew:
            return caught_up(lanes)
        return lax.while_loop(lambda carry: ~carry[3], attempt, (lanes, 0, 0.0, False))[0]

    def judged(self, lanes: Lanes, round_: Any, before: Any) -> tuple[Lanes, jax.Array, jax.Array]:
        """The lanes, their effective share, and whether that will do, after so many rounds of a renewal.

        The share was `before` in the round before.
        """
        share, least = self._effective_share(lanes), _FEWEST_EFFECTIVE / self.nodes.shape[1]
        settled = (share >= 0.5) | ((share >= least) & (share < 1.2 * before)) | (round_ == _MOST_ROUNDS)
        done = jnp.where(round_ == 0, (share >= lanes.floor) | (lanes.row < lanes.retry), settled) | jnp.isnan(share)
        retry = (share < least) * (lanes.row + lanes.row // 4)
        return select(round_ == 0, lanes, lanes._replace(floor=jnp.maximum(share / 2, least), retry=retry)), share, done

    def site_values(self, lanes: Lanes, lane: jax.Array) -> Values:
        """What one lane's `traits` drew."""
        return self._traits(lane).run(lane // self.nodes.shape[1], lanes.positions[lane])[0].values

    def draw(self, lanes: Lanes, lane: jax.Array, key: Key) -> tuple[Unit, State]:
        """One lane's model of the unit, and a state from its belief."""
        at = lane if len(self) > 1 else 0  # a constant is not gathered again for each draw
        unit = self._unit(at, lanes.positions[at])
        return unit, self.filter.draw(unit, take(lanes.beliefs, at), key).state

    def log_shares(self, lanes: Lanes) -> jax.Array:
        """The lanes' log weights, such that each draw of the parameters that the readings allow has 1 in all."""
        by_draw = lanes.log_weights.reshape(-1, self.draws)
        return _possible(by_draw - jax.nn.logsumexp(by_draw, axis=0)).ravel()

    @property
    def draws(self) -> int:
        return len(jax.tree.leaves(self.params)[0])

    @property
    def can_renew(self) -> bool:
        return self.nodes.shape[2] > 0

    def _traits(self, lane: Any) -> Traits:
        return Traits(self.program, self.program.declare(take(self.params, lane % self.draws if self.draws > 1 else 0)))

    def _unit(self, lane: Any, position: jax.Array) -> Unit:
        return self._traits(lane).unit(lane // self.nodes.shape[1], position)

    def _each(self, function: Any, *per_lane: Any) -> Any:
        return self.filter.map(lambda arguments: function(*arguments), (jnp.arange(len(self)), *per_lane))

    def drawn(self, proposal: Proposal, first: Rows) -> Lanes:
        def of_lane(lane: jax.Array, position: jax.Array) -> tuple[Belief, jax.Array]:
            unit, log_prior = (
                self._unit(lane, position),
                self._traits(lane).run(lane // self.nodes.shape[1], position)[1],
            )
            belief, term = self.filter.begin(unit, unit.without_baseline(first), fold(fold(self.key, 0), lane))
            return belief, log_prior + term

        roots = jax.vmap(root)(proposal.covariance)
        positions = (proposal.mean[:, None] + jax.vmap(times)(self.nodes, roots.mT)).reshape(len(self), -1)
        log_volumes = jnp.log(jnp.diagonal(roots, axis1=1, axis2=2)).sum(axis=1, keepdims=True) - self.log_densities
        (beliefs, log_joint), zero = self._each(of_lane, positions), jnp.zeros((), int)
        return Lanes(
            proposal,
            positions,
            _possible(log_joint + log_volumes.ravel()),
            beliefs,
            zero,
            jnp.float64(_FIRST_FLOOR),
            zero,
        )

    def _within_kinds(self, lanes: Lanes) -> tuple[jax.Array, jax.Array]:
        """Each kind's probability, and its lanes' weights within it."""
        log_weights = self.log_shares(lanes).reshape(self.nodes.shape[:2])
        return jax.nn.softmax(jax.nn.logsumexp(log_weights, axis=1)), jax.nn.softmax(jnp.maximum(log_weights, -1e300))

    def _effective_share(self, lanes: Lanes) -> jax.Array:
        chances, weights = self._within_kinds(lanes)
        return (chances / (weights**2).sum(axis=1)).sum() / weights.shape[1]

    def refitted(self, lanes: Lanes) -> Proposal:
        def of_kind(old: Proposal, positions: jax.Array, weights: jax.Array) -> Proposal:
            mean, doubt = weights @ positions, (weights**2).sum()
            offsets, shift = positions - mean, mean - old.mean
            # Few lanes say little of the spread: narrow by steps, and stay wide along the way to a peak beyond them.
            unknown = doubt**2 * (old.covariance / 4 + jnp.outer(shift, shift) / 2)
            return Proposal(mean, (1 + doubt) * (weights[:, None] * offsets).T @ offsets + unknown)

        return jax.vmap(of_kind)(
            lanes.proposal, lanes.positions.reshape(self.nodes.shape), self._within_kinds(lanes)[1]
        )


def spread(weights: jax.Array, count: int, key: Key) -> jax.Array:
    """Systematic draws of an index."""
    totals = jnp.cumsum(weights)
    points = (jnp.arange(count) + Stream(key).uniform()) / count * totals[-1]
    return jnp.minimum(jnp.searchsorted(totals, points), len(weights) - 1)


def _possible(log_weights: jax.Array) -> jax.Array:
    return jnp.where(jnp.isnan(log_weights), -jnp.inf, log_weights)
