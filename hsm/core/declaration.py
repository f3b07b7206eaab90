"""How one unit wears out, as a model declared it for one value of its parameters."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from hsm.core import sites
from hsm.core.errors import ModelError
from hsm.core.failure import Failure, State
from hsm.core.readings import Sensors
from hsm.core.runtime import take
from hsm.core.sites import Chooser, Run
from hsm.core.steps import Rows, Step


@dataclass(frozen=True)
class Declaration:
    """The arguments of `state_space`, and the checked ways to call them."""

    start: Callable[[dict[str, Any]], State]
    advance: Callable[[State, Step], State]
    measure: Callable[[State, Step], Any]
    traits: Callable[[], dict[str, Any]]
    failure: Failure
    max_step: float | None
    exact: bool
    propose: Callable[[State, Step, Any], Mapping[str, Any]] | None
    sensor_names: tuple[str, ...]

    def draw_traits(self, choose: Chooser) -> Run:
        return _checked("traits", sites.run(self.traits, choose))

    def begin(self, step: Step, choose: Chooser) -> Run:
        """Run `start`. Its result takes the types that `advance` gives, so a plain 0 can start a continuous state."""
        run = _checked("start", sites.run(lambda: self.start(step.traits), choose))
        state = {name: jnp.asarray(value) for name, value in run.result.items()}
        return run._replace(result=self._widened(state, step))

    def move(self, state: State, step: Step, choose: Chooser) -> Run:
        """Run `advance`."""
        run = self._advance(state, step, choose)
        moved = {name: _cast(name, run.result[name], old.shape, old.dtype) for name, old in state.items()}
        return run._replace(result=moved)

    def sensors(self, state: State, step: Step) -> Sensors:
        """Run `measure`."""
        return Sensors(sites.run(lambda: self.measure(dict(state), step), _no_draws).result, self.sensor_names)

    def without_baselines(self, rows: Rows, traits: dict[str, Any]) -> Rows:
        """One unit's rows, less any reading at time 0 that equals an exact start to the last digit.

        Such a reading is a definition ("0% worn"), not a measurement. Counted as one, it would make the likelihood
        grow without bound as the noise goes to 0.
        """
        first = take(rows, 0)
        begun = self.begin(first.moving_step(traits), sites.placeholder)
        sensors = self.sensors(begun.result, first.step(traits))
        if not sensors.is_bell_shaped or any(not site.distribution.is_discrete for site in begun.latent.values()):
            return rows
        exact = jnp.abs(rows.reading - sensors.location) <= 1e-12 * jnp.abs(sensors.location)
        return rows._replace(reading=jnp.where(exact & (rows.time == 0)[:, None], jnp.nan, rows.reading))

    def _widened(self, state: State, step: Step) -> State:
        later = jax.eval_shape(lambda: self._advance(state, step, sites.placeholder).result)
        wider = {name: _cast(name, old, later[name].shape, _widest(old, later[name])) for name, old in state.items()}
        settled = all(
            (wider[name].shape, wider[name].dtype.kind) == (old.shape, old.dtype.kind) for name, old in state.items()
        )
        # A state that is made from another becomes continuous only after that one has.
        return wider if settled or len(state) == 1 else self._widened(wider, step)

    def _advance(self, state: State, step: Step, choose: Chooser) -> Run:
        run = _checked("advance", sites.run(functools.partial(self.advance, dict(state), step), choose))
        if set(run.result) != set(state):
            raise ModelError(f"`start` gives the states {sorted(state)}, but `advance` gives {sorted(run.result)}")
        return run


def _checked(part: str, run: Run) -> Run:
    if not isinstance(run.result, Mapping):
        raise ModelError(f"`{part}` must return a dict of arrays, not {type(run.result).__name__}")
    if run.observed:
        raise ModelError(f"`{part}` observes the site {next(iter(run.observed))!r}; readings belong in `measure`")
    return run


def _no_draws(name: str, _: Any) -> None:
    raise ModelError(f"`measure` draws the site {name!r}; it must return the readings' distribution instead")


def _widest(*arrays: Any) -> Any:
    dtype = jnp.result_type(*(array.dtype for array in arrays))
    return {"b": bool, "i": int, "u": int}.get(dtype.kind, float)


def _cast(name: str, value: Any, shape: tuple[int, ...], dtype: Any) -> jax.Array:
    try:
        return jnp.broadcast_to(jnp.asarray(value, dtype), shape)
    except ValueError:
        raise ModelError(f"the state {name!r} changes its shape between {shape} and {jnp.shape(value)}") from None
