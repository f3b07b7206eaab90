"""The density of moving from one state to another, recovered from the draws that would do it."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax.flatten_util import ravel_pytree

from hsm.core import sites
from hsm.core.distributions import unwrapped
from hsm.core.failure import State
from hsm.core.sites import Values
from hsm.inference.filters.modes import along, branches, matches
from hsm.inference.filters.proposals import Move, is_possible
from hsm.inference.structure import ON_THE_HALF_LINE, Part, Structure

_ROUNDING = 8e-17  # the typical share of a number below which an addition is lost


def log_density(structure: Structure, part: Part, move: Move, target: State) -> jax.Array:
    """For a transition that is affine in as many continuous draws as the state has elements."""
    goal = ravel_pytree({name: target[name] for name in structure.continuous})[0]

    def by_branch(branch: Values) -> jax.Array:
        example = move(along(branch, sites.placeholder))
        zero, unravel = ravel_pytree({name: jnp.zeros_like(example.values[name]) for name in part.families})

        def reached(draws: jax.Array) -> jax.Array:
            state = move(along(branch, sites.given(unravel(draws)))).result
            return ravel_pytree({name: state[name] for name in structure.continuous})[0]

        slope, gap = jax.jacfwd(reached)(zero), goal - reached(zero)
        scalar = len(zero) == 1
        draws = unravel(gap / slope[0] if scalar else jnp.linalg.solve(slope, gap))
        log_volume = jnp.log(jnp.abs(slope[0, 0])) if scalar else jnp.linalg.slogdet(slope)[1]
        # An increment too small to change the state was still positive.
        lost = {name: draws[name] == 0 for name, family in part.families.items() if family in ON_THE_HALF_LINE}
        least = jax.lax.stop_gradient(_ROUNDING * jnp.abs(goal).max() + 1e-300)
        run = move(
            along(branch, sites.given(draws | {name: jnp.where(lost[name], least, draws[name]) for name in lost}))
        )
        for name in lost:
            if part.families[name] is dist.Gamma:  # it may be far smaller, so take the mean density up to the least
                shape = unwrapped(run.latent[name].distribution).concentration
                log_volume += jnp.where(lost[name], jnp.log(shape), 0).sum()
        fits = is_possible(run) & matches(run.result, {name: target[name] for name in structure.discrete})
        return jnp.where(fits, run.log_prob - log_volume, -jnp.inf)

    terms = [by_branch(branch) for branch in branches(part.choices)]
    return terms[0] if len(terms) == 1 else jax.nn.logsumexp(jnp.array(terms))
