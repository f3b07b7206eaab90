"""NUTS on every draw of every unit: the fallback for continuous models that no deterministic filter serves.

It mixes well only while the readings say little about any single draw.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import jax
import numpy as np

from hsm.core import sites
from hsm.core.errors import ModelError
from hsm.core.fleet import Fleet
from hsm.core.program import Program
from hsm.core.random import Key, Stream, new_keys
from hsm.core.runtime import compiled
from hsm.core.unroll import unroll
from hsm.inference.dependence import supports_move
from hsm.inference.filters.particle import ParticleFilter
from hsm.inference.methods.base import Outcome, Settings, points_at
from hsm.inference.methods.hamiltonian import Chains, Scaling, divergence_warnings
from hsm.inference.methods.pilot import by_population, gradient
from hsm.inference.structure import structure_of
from hsm.inference.tuning import audit

_WARMUP = 600
_PATHS_TRIED = 64


def refusal(program: Program) -> str | None:
    structure = structure_of(program)
    discrete = [*structure.trait_choices, *structure.start.choices, *structure.advance.choices]
    if discrete:
        return f"the site {discrete[0]!r} is discrete"
    return "the bounds of a draw depend on the step, the state or a trait" if supports_move(program) else None


@jax.tree_util.register_static
@dataclass(frozen=True)
class WholePath:
    """The density of a position followed by the unconstrained values of all the unrolled sites."""

    program: Program
    fleet: Fleet

    def log_density(self, vector: jax.Array) -> tuple[jax.Array, None]:
        size = self.program.outline.size
        run, log_prior = self.program.at(vector[:size])
        return log_prior + sites.mapped(lambda: unroll(run.result, self.fleet), vector[size:], {})[1], None


def latent_nuts(program: Program, settings: Settings) -> Outcome:
    """A particle filter finds where to start, and afterwards gives each unit's likelihood."""
    pilot = by_population(program, ParticleFilter(), settings)
    density = WholePath(program, program.fleet)
    paths = _prior_paths(density, pilot.mean, new_keys(settings.rng, _PATHS_TRIED))
    vectors = np.column_stack([pilot.draws(len(paths), settings.rng), paths])
    found = [gradient(density, vector) for vector in vectors]
    values = np.array([value if np.isfinite([value, *slope]).all() else -np.inf for value, slope in found])
    if not np.isfinite(values).any():
        raise ModelError("the density of the latent path, or its gradient, is not finite; use method 'pmmh'")
    starts = np.resize(np.argsort(-values)[: np.isfinite(values).sum()], settings.chains)
    centre = np.append(pilot.mean, np.median(paths, axis=0))
    scaling = Scaling(centre, pilot.factor, np.zeros((paths.shape[1], len(pilot.mean))), paths.std(axis=0) + 1e-12)
    positions, _, stats = Chains(density, scaling, vectors[starts], settings).sample(program, _WARMUP)
    target = replace(pilot.target, rounds=4)
    points = points_at(target, positions, settings)
    facts, warnings = audit(target, points.position, settings.rng)
    return Outcome(points, target.filter, stats, facts, divergence_warnings(stats["diverging"]) + warnings)


@compiled
def _prior_paths(density: WholePath, position: jax.Array, keys: Key) -> jax.Array:
    declaration = density.program.at(position)[0].result
    return jax.lax.map(
        lambda key: sites.position_of(sites.run(lambda: unroll(declaration, density.fleet), Stream(key))), keys
    )
