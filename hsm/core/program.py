"""A model bound to the fleet that it was given: its parameters, their prior and what it declares."""

from __future__ import annotations

import copy
import functools
import hashlib
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro

from hsm.core import sites
from hsm.core.chunks import part
from hsm.core.declaration import Declaration
from hsm.core.errors import HsmError, ModelError
from hsm.core.fleet import Fleet, checked_fleet, is_last
from hsm.core.primitive import interpreted_by
from hsm.core.random import Key, Stream, new_keys
from hsm.core.runtime import TRACING, compiled, precise, stack, take
from hsm.core.sites import Chooser, Run, Values
from hsm.core.steps import Rows, lay_out, without_idle_rows

Model = Callable[[Fleet], Any]

_BATCH = 256


class Outline(NamedTuple):
    """What a model declares whatever its parameters are."""

    shapes: dict[str, tuple[int, ...]]
    size: int
    """The length of the unconstrained vector of parameters, the `position`."""
    states: dict[str, jax.ShapeDtypeStruct]
    traits: dict[str, jax.ShapeDtypeStruct]
    max_step: float | None
    exact: bool
    can_fail: bool
    has_hazard: bool
    likelihood: str
    """The kinds of terms in the likelihood, in words."""


@jax.tree_util.register_static
class Program:
    """A model as pure functions of its parameters.

    The model always runs on the fleet that it is bound to, so whatever it takes from the data, such as the scale of
    a prior, stays fixed when its declaration is applied to other units. Two programs are equal when they compute the
    same, which lets them share compiled code.
    """

    @precise
    def __init__(self, model: Model, fleet: Fleet) -> None:
        if not callable(model):
            raise ModelError(f"a model is a function of the fleet, not {model!r}")
        self.fleet, self._model = fleet, functools.partial(model, fleet)
        self.example_row: Rows = take(lay_out(part(fleet, [0]), None)[0], (0, 0))
        try:
            with TRACING, numpyro.validation_enabled(False):
                code = jax.jit(self._exercise).lower(np.zeros(2, np.uint32), self.example_row).as_text()
        except HsmError:
            raise
        except Exception as error:
            raise ModelError.raised_by_model(error, tuple(fleet.inputs)) from error
        self.identity = hashlib.sha256((code + repr(self.outline)).encode()).hexdigest()

    def __hash__(self) -> int:
        return hash(self.identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Program) and self.identity == other.identity

    def fitted_to(self, fleet: Fleet) -> Program:
        """The same priors and declaration, to be fitted to other units."""
        other = copy.copy(self)
        other.fleet = fleet
        return other

    def run(self, choose: Chooser) -> Run:
        """Run the model. The result is its declaration."""
        return sites.run(self._declare, choose)

    def at(self, position: jax.Array) -> tuple[Run, jax.Array]:
        """Run the model at an unconstrained position, and give the log prior density of that position."""
        return sites.mapped(self._declare, position, {})

    def declare(self, params: Values) -> Declaration:
        return self.run(sites.given(params)).result

    def lay_out(self, fleet: Fleet) -> Rows:
        """The rows that a likelihood or a forecast needs."""
        blind = self.outline.exact and not self.outline.has_hazard
        return lay_out(without_idle_rows(fleet) if blind else fleet, self.outline.max_step)[0]

    def covered(self, params: Values) -> str:
        """What the likelihood of the fleet is a density of. Only fits that agree in this can be compared."""
        first = take(self.lay_out(self.fleet.where(is_last(self.fleet.unit) | (self.fleet.time == 0))), np.s_[:, :1])
        dropped = 0 if np.isnan(first.reading).all() else int(_baselines(self, params, first))
        return self.outline.likelihood + f", less {dropped} readings that equal an exact start" * (dropped > 0)

    def checked(self, params: Mapping[str, Any]) -> Values:
        """A user's values for the parameters, as arrays."""
        shapes = self.outline.shapes
        if missing := [name for name in shapes if name not in params]:
            raise ModelError(f"no value is given for {missing[0]!r}; the model's parameters are {list(shapes)}")
        values = {name: np.asarray(params[name], float) for name in shapes}
        allowed = _in_support(self, values) if all(values[name].shape == shapes[name] for name in shapes) else {}
        for name, value in values.items():
            if value.shape != shapes[name]:
                raise ModelError(f"{name!r} has the shape {shapes[name]}, but is given as {value.shape}")
            if not allowed.get(name, True):
                raise ModelError(f"{name!r} is given as {value}, which its prior rules out")
        return values

    def _declare(self) -> Declaration:
        found: list[Declaration] = []
        with interpreted_by(lambda declaration, _: found.append(declaration)):
            self._model()
        if len(found) != 1:
            raise ModelError(f"a model calls hsm.state_space once, but this one calls it {len(found)} times")
        return found[0]

    def _exercise(self, key: Key, row: Rows) -> list[Any]:
        """Call every part of the model once: this checks it, outlines it, and shows all that it computes."""
        words = iter(range(1 << 30))

        def choose(name: str, distribution: Any) -> jax.Array:
            value = sites.placeholder(name, distribution)
            return value + (key[0] + next(words)).astype(value.dtype)

        prior = self.run(choose)
        if discrete := [name for name, site in prior.latent.items() if site.distribution.is_discrete]:
            raise ModelError(f"the parameter {discrete[0]!r} is discrete; only traits and states may be")
        declaration: Declaration = prior.result
        traits = declaration.draw_traits(choose)
        if twice := (prior.values | prior.derived).keys() & (traits.values | traits.derived).keys():
            raise ModelError(f"the site name {min(twice)!r} is used for a parameter and for a trait; rename one")
        step = row.step(traits.result)
        begun = declaration.begin(step, choose)
        moved = declaration.move(begun.result, step, choose)
        state, failure = moved.result, declaration.failure
        for rule in failure.thresholds:
            if rule.name not in state or state[rule.name].shape:
                raise ModelError(f"Threshold({rule.name!r}) must name a scalar state; the states are {list(state)}")
        self.outline = Outline(
            shapes={name: jnp.shape(value) for name, value in prior.values.items()},
            size=sites.position_of(prior).size,
            states=jax.eval_shape(lambda: state),
            traits=jax.eval_shape(lambda: traits.values),
            max_step=declaration.max_step,
            exact=declaration.exact,
            can_fail=bool(failure),
            has_hazard=bool(failure.hazards),
            likelihood=" and ".join([declaration.sensors(state, step).kind, *failure.terms]),
        )
        guides = declaration.propose(begun.result, step, row.reading) if declaration.propose else {}
        if unknown := set(guides) - set(moved.latent):
            raise ModelError(f"`propose` names {min(unknown)!r}, but `advance` draws {list(moved.latent)}")
        return [
            [(run.log_prob, run.values, run.derived) for run in (prior, traits, begun, moved)],
            [sites.position_of(prior), traits.result, state, failure.margins(state, step.time)],
            [failure.log_arriving(state, step, row.fails), declaration.sensors(state, step).log_prob(row.reading)],
            [guide.log_prob(moved.values[name]) for name, guide in guides.items()],
        ]


@functools.lru_cache(8)
def _bind(model: Model, fleet: Fleet) -> Program:
    return Program(model, fleet)


def bind(model: Model, fleet: Fleet) -> Program:
    """The program of a model and a fleet. Repeated calls with the same two do not trace the model again."""
    return _bind(model, checked_fleet(fleet))


def forget_bindings() -> None:
    """Have `bind` trace models again, since a global variable that one reads may have changed."""
    _bind.cache_clear()


def prior_positions(program: Program, count: int, rng: np.random.Generator) -> np.ndarray:
    """Positions drawn from the prior."""
    return np.concatenate([_prior_positions(program, keys) for keys in new_keys(rng, -(-count // _BATCH), _BATCH)])[
        :count
    ]


@compiled
def _prior_positions(program: Program, keys: Key) -> jax.Array:
    return jax.vmap(lambda key: sites.position_of(program.run(Stream(key))))(keys)


def values_at(program: Program, positions: np.ndarray) -> Values:
    """The parameters, and what the model derives from them, at positions along any leading axes."""
    flat = positions.reshape(math.prod(positions.shape[:-1]), positions.shape[-1])
    batches = np.resize(flat, (-(-len(flat) // _BATCH), _BATCH, flat.shape[1]))  # of one size, so compiled once
    values = stack(_values_at(program, batch) for batch in batches)
    ordered = [*program.outline.shapes, *(name for name in values if name not in program.outline.shapes)]
    return {
        name: np.concatenate(values[name])[: len(flat)].reshape(positions.shape[:-1] + values[name].shape[2:])
        for name in ordered
    }


@compiled
def _values_at(program: Program, positions: jax.Array) -> Values:
    def one(position: jax.Array) -> Values:
        run = program.at(position)[0]
        return run.values | run.derived

    return jax.vmap(one)(positions)


@compiled
def positions_of(program: Program, params: Values) -> jax.Array:
    """The inverse of `values_at`."""
    if not program.outline.shapes:
        return jnp.zeros((1, 0))
    return jax.vmap(lambda values: sites.position_of(program.run(sites.given(values))))(params)


def position_of(program: Program, params: Mapping[str, Any]) -> np.ndarray:
    """The position of one value for each parameter, which is checked."""
    return positions_of(program, take(program.checked(params), None))[0]


@compiled
def _baselines(program: Program, params: Values, rows: Rows) -> jax.Array:
    declaration = program.declare(params)
    traits = declaration.draw_traits(Stream(np.zeros(2, np.uint32))).result
    kept = jax.vmap(declaration.without_baselines, (0, None))(rows, traits)
    return (jnp.isnan(kept.reading) & ~jnp.isnan(rows.reading)).sum()


@compiled
def _in_support(program: Program, params: Values) -> Values:
    latent = program.run(sites.given(params)).latent
    return {name: jnp.all(site.distribution.support(site.value)) for name, site in latent.items()}
