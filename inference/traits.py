"""Integrate a unit's traits out of its likelihood.

Every value that is tried for the traits gets a filter of its own, so static traits never collapse. Discrete traits
are enumerated, each combination a `kind`. Continuous ones are tried at nodes under a Gaussian approximation to their
posterior: Gauss-Hermite nodes for a deterministic filter, and random ones, which keep it unbiased, for particles.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy.stats import qmc

from hsm.core import sites
from hsm.core.declaration import Declaration
from hsm.core.errors import ModelError
from hsm.core.linalg import root, solve_lower, solve_upper, times
from hsm.core.program import Program
from hsm.core.random import Key, Stream, fold
from hsm.core.runtime import select, stack, take
from hsm.core.sites import Run, Values
from hsm.core.steps import Rows
from hsm.inference.filters.base import Filter, Unit, pick, run_to_end
from hsm.inference.filters.modes import along, branches
from hsm.inference.quadrature import log_standard_normal, normal_rule
from hsm.inference.structure import structure_of

MOST_ROUNDS = 40
_MISFIT_ALLOWED = 0.5  # in standard deviations; the fixed nodes then err by about 0.001 in the log likelihood
_LOGISTIC_SCALE = 0.6  # a little wider than the standard normal, with tails that bound the weights


class Anchor(NamedTuple):
    """For each kind, the unit's log likelihood as a quadratic in its unconstrained traits.

    With the prior at any parameters it gives a Gaussian that is close to the traits' posterior, whether the
    readings say much about them or nothing.
    """

    centre: jax.Array
    slope: jax.Array
    precision: jax.Array


class Rule(NamedTuple):
    """Nodes in standard units, weighted for an integral over the whole space."""

    nodes: jax.Array
    log_weights: jax.Array


class Tried(NamedTuple):
    """Along the axes (kind, node). The weights add up to the unit's likelihood."""

    positions: jax.Array
    log_weights: jax.Array
    outcome: Any


class Traits:
    """The traits of a model at given parameters."""

    def __init__(self, program: Program, declaration: Declaration) -> None:
        structure = structure_of(program)
        if endless := [name for name, values in structure.trait_choices.items() if values is None]:
            raise ModelError(f"the discrete trait {endless[0]!r} must be a scalar with finitely many values")
        self.program, self.declaration, self.size = program, declaration, structure.trait_size
        self._kinds = branches(structure.trait_choices)
        self.kinds = jnp.arange(len(self._kinds))

    def run(self, kind: jax.Array | int, position: jax.Array) -> tuple[Run, jax.Array]:
        """The run of `traits` at a position, and the position's log prior density."""
        return sites.mapped(self.declaration.traits, position, self._kind(kind))

    def unit(self, kind: jax.Array | int, position: jax.Array) -> Unit:
        return Unit(self.program, self.declaration, self.run(kind, position)[0].result)

    def unread(self) -> Anchor:
        """The anchor of a unit about which nothing is known."""

        def typical(kind: jax.Array) -> jax.Array:
            def drawn(index: jax.Array) -> jax.Array:
                choose = along(self._kind(kind), Stream(np.zeros(2, np.uint32), index))
                return sites.position_of(self.declaration.draw_traits(choose))

            return jnp.median(jax.vmap(drawn)(jnp.arange(33)), axis=0)

        centre = jax.vmap(typical)(self.kinds) if self.size else jnp.zeros((len(self.kinds), 0))
        return Anchor(centre, jnp.zeros_like(centre), jnp.zeros((*centre.shape, self.size)))

    def gaussian(self, kind: jax.Array, anchor: Anchor) -> tuple[jax.Array, jax.Array]:
        """The mean, and the factor of the precision, that one kind's anchor gives."""
        slope, precision = self._prior_about(kind, anchor.centre)
        factor = root(anchor.precision + precision)
        factor = jnp.where((jnp.diag(factor) > 0).all(), factor, root(anchor.precision + jnp.eye(self.size)))
        return anchor.centre + solve_upper(factor, solve_lower(factor, anchor.slope + slope)), factor

    def fixed_rule(self) -> Rule:
        nodes, log_weights = normal_rule(self.size)
        return Rule(jnp.asarray(nodes), log_weights - log_standard_normal(jnp.asarray(nodes)))

    def random_rule(self, key: Key) -> Rule:
        """As many nodes as `fixed_rule` has, evenly spread and shifted at random."""
        count = len(normal_rule(self.size)[0])
        spread = qmc.Halton(self.size, scramble=False).random(count)[:, :-1] if self.size else np.zeros((count, 0))
        even = np.column_stack([np.arange(count) / count, spread])[:, : self.size]
        points = jnp.clip((even + Stream(key).uniform((self.size,))) % 1, 1e-12, 1 - 1e-12)
        nodes = _LOGISTIC_SCALE * jnp.log(points / (1 - points))
        return Rule(nodes, -self.log_random_density(nodes) - np.log(count))

    def log_random_density(self, nodes: jax.Array) -> jax.Array:
        return jax.scipy.stats.logistic.logpdf(nodes, scale=_LOGISTIC_SCALE).sum(axis=-1)

    def attempt(
        self, filter: Filter, rows: Rows, anchor: Anchor, rule: Rule, key: Key, driver: Any = run_to_end
    ) -> Tried:
        """Run a filter at each node. The outcome is its last belief."""

        def at_node(kind: jax.Array, position: jax.Array, key: Key) -> tuple[jax.Array, Any]:
            run, log_prior = self.run(kind, position)
            filtered = driver(filter, Unit(self.program, self.declaration, run.result), rows, key)
            return log_prior + filtered.log_likelihood, filtered.belief

        def of_kind(kind: jax.Array, anchor: Anchor) -> Tried:
            mean, factor = self.gaussian(kind, anchor)
            positions = mean + solve_upper(factor, rule.nodes.T).T
            keys = fold(fold(key, kind), jnp.arange(len(positions)))
            log_joint, beliefs = _each(lambda position, key: at_node(kind, position, key), positions, keys)
            log_weights = log_joint + rule.log_weights - jnp.log(jnp.diag(factor)).sum()
            return Tried(positions, jnp.where(jnp.isnan(log_weights), -jnp.inf, log_weights), beliefs)

        return _each(of_kind, self.kinds, anchor)

    def settle(
        self, filter: Filter, rows: Rows, anchor: Anchor, key: Key, rounds: Any, randomise: bool
    ) -> tuple[Tried, Anchor]:
        """Move the anchor until it fits, for at most so many `rounds`, and give the attempt that was made from it.

        With `randomise` that last attempt is a fresh one at random nodes, so it is unbiased whatever came before.
        """
        fixed = self.fixed_rule()
        if not self.size:
            return self.attempt(filter, rows, anchor, fixed, key), anchor
        final = self.random_rule(fold(key, MOST_ROUNDS + 1)) if randomise else fixed

        def again(carry: tuple[Any, ...]) -> tuple[Any, ...]:
            round_, ready, _, _, anchor = carry
            tried = self.attempt(filter, rows, anchor, select(ready, final, fixed), fold(key, round_))
            moved, misfit = jax.vmap(self._refit)(self.kinds, anchor, tried._replace(outcome=None))
            evidence = jax.nn.logsumexp(tried.log_weights, axis=1)
            fits = ~(
                (misfit > _MISFIT_ALLOWED) & ((evidence > evidence.max() - 30) | (round_ < MOST_ROUNDS // 4))
            ).any()
            done = ready | (fits & (not randomise))
            return round_ + 1, fits | (round_ + 1 >= rounds), done, tried, select(ready, anchor, moved)

        belief = jax.eval_shape(lambda: filter.begin(self.unit(self.kinds[0], fixed.nodes[0]), take(rows, 0), key)[0])
        axes = len(self.kinds), len(fixed.nodes)
        beliefs = jax.tree.map(lambda like: jnp.zeros(axes + like.shape, like.dtype), belief)
        blank = Tried(jnp.zeros((*axes, self.size)), jnp.zeros(axes), beliefs)
        return lax.while_loop(lambda carry: ~carry[2], again, (0, rounds == 0, False, blank, anchor))[3:]

    def choose(self, tried: Tried, key: Key) -> tuple[jax.Array, jax.Array]:
        """A kind and a node, drawn by weight."""
        weights = jax.nn.softmax(tried.log_weights.ravel())
        return jnp.divmod(pick(weights, Stream(key).uniform()), tried.log_weights.shape[1])

    def _kind(self, kind: jax.Array | int) -> Values:
        return take(jax.tree.map(jnp.asarray, stack(self._kinds)), kind)

    def _prior_about(self, kind: jax.Array, centre: jax.Array) -> tuple[jax.Array, jax.Array]:
        if not self.size:
            return centre, jnp.zeros((0, 0))
        slope = jax.grad(lambda position: self.run(kind, position)[1])
        return slope(centre), -jax.jacfwd(slope)(centre)

    def _refit(self, kind: jax.Array, anchor: Anchor, tried: Tried) -> tuple[Anchor, jax.Array]:
        """The anchor that matches an attempt's moments, and how far that is from the one it was made from."""
        mean, factor = self.gaussian(kind, anchor)
        noise, eye = times(tried.positions - mean, factor), jnp.eye(self.size)
        weights = jax.nn.softmax(tried.log_weights)[:, None]
        shift = (weights * noise).sum(axis=0)
        spread = (weights * (noise - shift)).T @ (noise - shift)
        misfit = jnp.sqrt((shift**2).sum() + ((spread - eye) ** 2).sum() / 2)
        # A peak between the nodes looks like a point. Shrink towards it by steps, and less along the way to it.
        spread += jnp.minimum(misfit, 1) ** 4 * (0.15 * eye + 0.1 * jnp.outer(shift, shift))
        centre = mean + solve_upper(factor, shift)
        slope, precision = self._prior_about(kind, centre)
        scaled = solve_lower(root(spread), factor.T)
        values, vectors = jnp.linalg.eigh(scaled.T @ scaled - precision)
        moved = Anchor(centre, -slope, (vectors * jnp.maximum(values, 0)) @ vectors.T)
        usable = jnp.isfinite(misfit) & jnp.isfinite(moved.precision).all()
        return select(usable, moved, anchor), jnp.where(usable, misfit, 0)


def _each(function: Any, *arguments: Any) -> Any:
    """`vmap`, which for a single item only gets in the compiler's way."""
    if len(jax.tree.leaves(arguments)[0]) > 1:
        return jax.vmap(function)(*arguments)
    return jax.tree.map(lambda leaf: leaf[None], function(*take(arguments, 0)))
