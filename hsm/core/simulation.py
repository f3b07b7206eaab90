"""Simulate fleets from any declared model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hsm.core import paths
from hsm.core.chunks import part, rows_of, similar_units
from hsm.core.declaration import Declaration
from hsm.core.errors import DataError, ModelError
from hsm.core.failure import State
from hsm.core.fleet import Fleet
from hsm.core.program import Model, Program, prior_positions, values_at
from hsm.core.random import Key, Stream, fold, new_keys
from hsm.core.runtime import compiled, select, take
from hsm.core.sites import Values
from hsm.core.steps import Rows, lay_out


def simulate(
    model: Model,
    params: Mapping[str, Any] | None = None,
    *,
    times: ArrayLike,
    units: int = 10,
    inputs: Mapping[str, ArrayLike] | None = None,
    sensors: tuple[str, ...] = ("value",),
    run_to_failure: bool = False,
    seed: int = 0,
) -> Fleet:
    """Simulate a fleet from a model.

    Args:
        model: A function of the fleet that calls `hsm.state_space`.
        params: Values for its parameters. Any that are left out are drawn from the prior.
        times: The ages at which units are read: one list for all, or a row for each unit.
        units: How many, unless `times` has a row for each.
        inputs: By name, values that broadcast to the shape (units, times).
        sensors: The names of what `measure` gives.
        run_to_failure: Whether a unit's record ends, as failed, at its first reading past a `Threshold`. A `Hazard`
            always ends it, with a reading at the moment of failure.
        seed: The same seed gives the same fleet.
    """
    schedule, rng = blank_fleet(times, units, inputs or {}, sensors), np.random.default_rng(seed)
    program = Program(model, schedule)
    if unknown := set(params or {}) - set(program.outline.shapes):
        raise ModelError(f"the model has no parameter {min(unknown)!r}; it has {list(program.outline.shapes)}")
    drawn = values_at(program, prior_positions(program, 1, rng)[0])
    return simulate_on(program, program.checked(drawn | dict(params or {})), schedule, run_to_failure, rng)


def blank_fleet(times: ArrayLike, units: int, inputs: Mapping[str, ArrayLike], sensors: tuple[str, ...]) -> Fleet:
    """A schedule: a fleet whose readings are all missing."""
    ages = np.asarray(times, float)
    if ages.ndim not in (1, 2) or not ages.size or units < 1:
        raise DataError("a simulation needs at least one unit, and `times` as a list or as a row for each unit")
    ages = np.broadcast_to(ages, (units, len(ages))) if ages.ndim == 1 else ages
    columns = {"unit": np.arange(1, len(ages) + 1)[:, None], "time": ages, **dict.fromkeys(sensors, np.nan), **inputs}
    try:
        frame = pd.DataFrame({name: np.broadcast_to(cells, ages.shape).ravel() for name, cells in columns.items()})
    except ValueError:
        raise DataError(f"each input must broadcast to the shape (units, times), which is {ages.shape}") from None
    return Fleet.from_frame(frame, value=sensors, inputs=[*inputs])


def simulate_on(program: Program, params: Values, schedule: Fleet, stop: bool, rng: np.random.Generator) -> Fleet:
    """New units, read when those of `schedule` are."""
    rows, column = lay_out(schedule, program.outline.max_step)
    times, readings, struck, crossed = _lives(program, params, rows, new_keys(rng, len(schedule)))
    is_read = np.zeros(rows.live.shape, bool)
    is_read[schedule.unit, column] = True
    ends = (struck | (stop & is_read & (np.cumsum(crossed, axis=1) > 0))) & rows.live
    unit, kept = np.nonzero((is_read | ends) & (np.cumsum(ends, axis=1) - ends == 0))
    if (bad := ~np.isfinite(readings[unit, kept]).all(axis=1)).any():
        place = f"unit {schedule.units[unit[bad][0]]!r}, time {times[unit, kept][bad][0]:g}"
        raise ModelError(f"the simulated reading of {place} is not finite; use other parameters, or stop at failure")
    inputs = {name: values[unit, kept] for name, values in rows.inputs.items()}
    return Fleet(schedule.units, unit, times[unit, kept], readings[unit, kept], schedule.sensors, inputs, ends.any(1))


def replicate(program: Program, positions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each position, readings of new units at the rows of the program's fleet, whatever fails on the way."""
    fleet, max_step = program.fleet, program.outline.max_step
    readings = np.empty((len(positions), *fleet.values.shape))
    for units in similar_units(fleet, max_step):
        chunk, places = part(fleet, units), np.concatenate(rows_of(fleet, units))
        rows, column = lay_out(chunk, max_step)
        for replica, position in zip(readings, positions, strict=True):
            replica[places] = _readings(program, position, rows, new_keys(rng, len(chunk)))[chunk.unit, column]
    return np.where(np.isnan(fleet.values), np.nan, readings)


def _new_unit(declaration: Declaration, rows: Rows, key: Key) -> tuple[Values, State]:
    traits = declaration.draw_traits(Stream(fold(key, 0))).result
    return traits, paths.random_walk(declaration, traits, rows, fold(key, 1), {}).states


@compiled
def _readings(program: Program, position: jax.Array, rows: Rows, keys: Key) -> jax.Array:
    declaration = program.at(position)[0].result

    def of_unit(rows: Rows, key: Key) -> jax.Array:
        traits, states = _new_unit(declaration, rows, key)
        return paths.read(declaration, traits, rows, states, fold(key, 2))

    return jax.vmap(of_unit)(rows, keys)


@compiled
def _lives(program: Program, params: Values, rows: Rows, keys: Key) -> tuple[jax.Array, ...]:
    """At each row: the time, the readings, whether a hazard strikes, and whether a threshold has been reached."""
    declaration = program.declare(params)
    failure = declaration.failure

    def of_unit(rows: Rows, key: Key) -> tuple[jax.Array, ...]:
        traits, states = _new_unit(declaration, rows, key)

        def step(carry: tuple[State, jax.Array], item: tuple[State, Rows]) -> tuple[Any, Any]:
            (before, budget), (after, row) = carry, item
            share, left = select(
                row.dt > 0, failure.spend(before, after, row.moving_step(traits), budget), (jnp.array(jnp.inf), budget)
            )
            early = 1 - jnp.minimum(share, 1)
            state = jax.tree.map(lambda a, b: b + early * (a - b) if b.dtype.kind == "f" else b, before, after)
            return (after, left), (state, row.time - early * row.dt, share <= 1)

        budget = -jnp.log(Stream(fold(key, 3)).uniform())
        states, times, struck = jax.lax.scan(step, (take(states, 0), budget), (states, rows))[1]
        readings = paths.read(declaration, traits, rows._replace(time=times), states, fold(key, 2))
        return times, readings, struck, (jax.vmap(failure.margins)(states, times) <= 0).any(axis=1)

    return jax.vmap(of_unit)(rows, keys)
