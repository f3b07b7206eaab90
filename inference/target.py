"""The posterior density of a model's parameters, as a filter gives it. This is all that a method sees."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hsm.core.chunks import part, rounded_up, similar_units
from hsm.core.fleet import Fleet
from hsm.core.linalg import solve_upper
from hsm.core.program import Program
from hsm.core.random import Key, Stream, fold, new_keys
from hsm.core.runtime import compiled, take
from hsm.core.sites import Run, Values, placeholder
from hsm.core.steps import Rows, over_units, padded
from hsm.inference.filters.base import Filter, run_filter, run_to_end
from hsm.inference.structure import structure_of
from hsm.inference.traits import MOST_ROUNDS, Anchor, Rule, Traits

_MOST_TANGENTS = 8


class Point(NamedTuple):
    """A position with what was found there. For a particle filter the likelihoods are one estimate, kept as drawn."""

    position: Any
    log_prior: Any
    log_likelihood: Any
    """Of all units, and of anything else that the model observes."""
    by_unit: Any
    traits: Values
    """For each unit, one draw of the traits."""

    @property
    def log_posterior(self) -> Any:
        return self.log_prior + self.log_likelihood


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Target:
    program: Program
    filter: Filter
    chunks: tuple[Rows, ...]
    """The rows of units of similar length."""
    members: tuple[Any, ...]
    """For each chunk, the indices of its units."""
    anchors: Anchor
    rounds: int = MOST_ROUNDS
    """How often an evaluation may move the anchors before it must answer."""

    @classmethod
    def of(cls, program: Program, filter: Filter, fleet: Fleet, position: np.ndarray) -> Target:
        anchors = jax.tree.map(lambda leaf: np.repeat(leaf[None], len(fleet), 0), unread(program, position))
        members = tuple(similar_units(fleet, program.outline.max_step))
        chunks = [program.lay_out(part(fleet, units)) for units in members]
        chunks = [filter.prepared(padded(rows, rounded_up(rows.time.shape[1]))) for rows in chunks]
        return cls(program, filter, tuple(chunks), members, anchors)

    @property
    def units(self) -> int:
        return len(self.anchors.centre)

    @property
    def rows(self) -> Rows:
        """Of a target that has only one chunk."""
        (rows,) = self.chunks
        return rows

    @property
    def trait_size(self) -> int:
        return structure_of(self.program).trait_size

    def among(self, units: np.ndarray) -> Target:
        """Some units of a target that has only one chunk."""
        return replace(self, anchors=take(self.anchors, units)).with_rows(take(self.rows, units))

    def with_rows(self, rows: Rows) -> Target:
        """With all its units in this one chunk."""
        return replace(self, chunks=(rows,), members=(np.arange(len(rows.time)),))

    def each_unit(self, function: Callable[[tuple[Rows, Anchor, Any]], Any], own: Any) -> Any:
        """Map a function over each unit's rows, its anchor and its part of `own`."""
        if len(self.chunks) == 1:
            return over_units(self.filter.map, function, self.rows, self.anchors, own)
        parts = [
            over_units(self.filter.map, function, rows, *take((self.anchors, own), units))
            for rows, units in zip(self.chunks, self.members, strict=True)
        ]
        order = jnp.argsort(jnp.concatenate(self.members))
        return jax.tree.map(lambda *leaves: jnp.concatenate(leaves)[order], *parts)

    def at(self, position: np.ndarray, rng: np.random.Generator) -> Point:
        return evaluate(self, position, new_keys(rng, self.units))[0]

    def anchored(self, position: np.ndarray, rng: np.random.Generator) -> Target:
        """This target, made cheap to evaluate near a position."""
        if not self.trait_size:
            return self
        anchors = evaluate(replace(self, rounds=MOST_ROUNDS), position, new_keys(rng, self.units))[1]
        return replace(self, anchors=anchors)

    def log_density(self, vector: jax.Array) -> tuple[jax.Array, Point | None]:
        """The joint density of a position followed by every unit's traits, in the standard units of its anchor.

        In those units the traits are nearly standard normal whatever the parameters, so there is no funnel.
        Given a position alone, the traits are integrated out at fixed nodes. A model without traits also gives its
        `Point`, which spares a sampler another pass of the filter.
        """
        size = self.program.outline.size
        position, sampled = vector[:size], vector[size:].reshape(self.units, -1)
        (run, log_prior), by_unit = self.program.at(position), self._differentiable(position, sampled)
        traits = run.result.draw_traits(placeholder)
        point = None if traits.values or traits.derived else _point(position, run, log_prior, by_unit, {})
        return log_prior + by_unit.sum(), point

    def _differentiable(self, position: jax.Array, sampled: jax.Array) -> jax.Array:
        """Each unit's term of the density, by the quicker way to its gradient."""
        if len(position) + sampled.shape[1] > _MOST_TANGENTS:
            return self._by_unit(position, sampled, run_filter)
        # With few parameters, forward-mode derivatives compile and run twice as fast as reverse mode. Units are
        # independent, so one nudge to the traits serves them all.
        here, held = jax.lax.stop_gradient((position, sampled))
        by_unit = jax.jacfwd(lambda at, nudge: (self._by_unit(at, held + nudge, run_to_end),) * 2, (0, 1), has_aux=True)
        (slopes, trait_slopes), values = by_unit(here, jnp.zeros(sampled.shape[1]))
        return values + slopes @ (position - here) + (trait_slopes * (sampled - held)).sum(axis=1)

    def _by_unit(self, position: jax.Array, sampled: jax.Array, driver: Any) -> jax.Array:
        traits = Traits(self.program, self.program.at(position)[0].result)

        def of_unit(unit: tuple[Rows, Anchor, jax.Array]) -> jax.Array:
            rule = Rule(unit[2][None], jnp.zeros(1)) if sampled.size else traits.fixed_rule()
            tried = traits.attempt(self.filter, unit[0], unit[1], rule, jnp.zeros(2, jnp.uint32), driver)
            return jax.nn.logsumexp(tried.log_weights)

        return self.each_unit(of_unit, sampled)


@compiled
def unread(program: Program, position: jax.Array) -> Anchor:
    return Traits(program, program.at(position)[0].result).unread()


@compiled
def evaluate(target: Target, position: jax.Array, keys: Key) -> tuple[Point, Anchor]:
    run, log_density = target.program.at(position)
    traits, filter = Traits(target.program, run.result), target.filter

    def of_unit(unit: tuple[Rows, Anchor, Key]) -> tuple[jax.Array, Values, Anchor]:
        rows, anchor, key = unit
        tried, anchor = traits.settle(filter, rows, anchor, fold(key, 0), target.rounds, not filter.deterministic)
        kind, node = traits.choose(tried, fold(key, 1))
        drawn = tried.positions[kind, node]
        if filter.deterministic:  # fixed nodes are no sample, so draw from the Gaussian that has their moments
            mean, factor = traits.gaussian(kind, jax.tree.map(lambda leaf: leaf[kind], anchor))
            drawn = mean + solve_upper(factor, Stream(fold(key, 2)).normal(mean.shape))
        drawn_run = traits.run(kind, drawn)[0]
        return jax.nn.logsumexp(tried.log_weights), drawn_run.values | drawn_run.derived, anchor

    by_unit, values, anchors = target.each_unit(of_unit, keys)
    return _point(position, run, log_density, by_unit, values), anchors


def _point(position: jax.Array, run: Run, log_density: jax.Array, by_unit: jax.Array, traits: Values) -> Point:
    others = sum((site.log_prob for site in run.observed.values()), jnp.zeros(()))
    log_prior, log_likelihood = (
        jnp.where(jnp.isfinite(term), term, -jnp.inf) for term in (log_density - others, others + by_unit.sum())
    )
    return Point(position, log_prior, log_likelihood, by_unit, traits)
