"""Whole lives simulated from a posterior, each read as some real unit was."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hsm.core import paths
from hsm.core.errors import ModelError
from hsm.core.fleet import Fleet, is_last
from hsm.core.lives import Lives
from hsm.core.program import Program
from hsm.core.random import Key, Stream, fold, new_keys
from hsm.core.runtime import compiled, select, take
from hsm.core.sites import Values
from hsm.core.steps import Rows, lay_out, padded
from hsm.inference.posterior import Posterior
from hsm.prognosis.future import Path, ages_at_failure

BATCH, _BLOCK = 64, 64  # units and steps at a time
_ROWS = (64, 256, 1024, 4096)  # a batch is simulated again with the next of these until its units have failed


def simulated_lives(
    program: Program, posterior: Posterior, schedule: Fleet, batches: int, rng: np.random.Generator
) -> tuple[Fleet, Lives]:
    """Each unit has parameters of its own. Its record stops short of its failure, but keeps at least one row."""
    params = take(posterior.draws(program, BATCH * batches), rng.permutation(BATCH * batches).reshape(batches, BATCH))
    fleets, lives = zip(*(_batch(program, take(params, k), schedule, rng) for k in range(batches)), strict=True)
    fleet = Fleet(
        units=tuple(f"simulated {unit + 1}" for unit in range(BATCH * batches)),
        unit=np.concatenate([fleet.unit + BATCH * k for k, fleet in enumerate(fleets)]),
        time=np.concatenate([fleet.time for fleet in fleets]),
        values=np.concatenate([fleet.values for fleet in fleets]),
        sensors=schedule.sensors,
        inputs={name: np.concatenate([fleet.inputs[name] for fleet in fleets]) for name in schedule.inputs},
        failed=np.zeros(BATCH * batches, bool),
    )
    return fleet, Lives(*map(np.concatenate, zip(*lives, strict=True)))


def _batch(program: Program, params: Values, schedule: Fleet, rng: np.random.Generator) -> tuple[Fleet, Lives]:
    usable = [rows for rows in schedule.rows if schedule.time[rows.stop - 1] > 0]
    patterns, keys = [usable[k] for k in rng.integers(len(usable), size=BATCH)], new_keys(rng, BATCH)
    for length in _ROWS:
        fleet = _continued(schedule, patterns, length)
        rows, column = lay_out(fleet, program.outline.max_step)
        readings, ages = _lived(program, params, rows, keys)
        if not np.isinf(ages).any():
            break
    values = np.where(np.isnan(fleet.values), np.nan, readings[fleet.unit, np.minimum(column, readings.shape[1] - 1)])
    running = fleet.time < ages[fleet.unit] * (1 - 1e-12)
    if np.isnan(ages).any() or (~np.isfinite(values) & ~np.isnan(fleet.values))[running].any():
        raise ModelError(
            "some simulated lives become NaN before they fail: the model is undefined in a state they reach"
        )
    fleet = replace(fleet, values=np.where(running[:, None], values, np.nan))
    lives = Lives(np.where(np.isinf(ages), fleet.time[is_last(fleet.unit)], ages), np.isfinite(ages))
    return fleet.where(running | np.roll(is_last(fleet.unit), 1)), lives


def _continued(schedule: Fleet, patterns: list[slice], length: int) -> Fleet:
    """Units of one length. Each takes a real one's gaps, inputs and missing readings, and repeats their later half."""
    gaps = np.where(np.roll(is_last(schedule.unit), 1), schedule.time, np.diff(schedule.time, prepend=0))

    def source(pattern: slice) -> np.ndarray:
        own = np.arange(pattern.start, pattern.stop)
        moving = own[gaps[own] > 0]
        return np.append(own, np.resize(moving[len(moving) // 2 :], length))[:length]

    rows = np.stack([source(pattern) for pattern in patterns])
    return Fleet(
        units=tuple(map(str, range(len(rows)))),
        unit=np.repeat(np.arange(len(rows)), length),
        time=gaps[rows].cumsum(axis=1).ravel(),
        values=schedule.values[rows.ravel()],
        sensors=schedule.sensors,
        inputs=take(dict(schedule.inputs), rows.ravel()),
        failed=np.zeros(len(rows), bool),
    )


def _lived(program: Program, params: Values, rows: Rows, keys: Key) -> tuple[np.ndarray, np.ndarray]:
    """The readings until all have failed, and the ages at which they did."""
    rows, readings = padded(rows, -(-rows.time.shape[1] // _BLOCK) * _BLOCK), []
    lives = _born(program, params, take(rows, np.s_[:, 0]), keys)
    for first in range(0, rows.time.shape[1], _BLOCK):
        lives, read = _aged(program, params, lives, take(rows, np.s_[:, first : first + _BLOCK]), keys, first)
        readings.append(read)
        if not lives.running.any():
            break
    return np.concatenate(readings, axis=1), ages_at_failure(lives, keys[0])


@compiled
def _born(program: Program, params: Values, first: Rows, keys: Key) -> Path:
    def of_unit(params: Values, row: Rows, key: Key) -> Path:
        declaration, stream = program.declare(params), Stream(fold(key, 1))
        traits = declaration.draw_traits(Stream(fold(key, 0))).result
        return Path.begun(declaration, declaration.begin(row.moving_step(traits), stream).result, row.time, stream)

    return jax.vmap(of_unit)(params, first, keys)


@compiled
def _aged(program: Program, params: Values, lives: Path, rows: Rows, keys: Key, first: jax.Array) -> Any:
    def of_unit(params: Values, path: Path, rows: Rows, key: Key) -> tuple[Path, jax.Array]:
        declaration, block = program.declare(params), fold(key, 3 + first)
        traits = declaration.draw_traits(Stream(fold(key, 0))).result

        def step(path: Path, item: tuple[Rows, jax.Array]) -> tuple[Path, Any]:
            row, stream = item[0], Stream(fold(block, 0), item[1])
            path = select(row.dt > 0, path.moved(declaration, row.moving_step(traits), stream), path)
            return path, path.state

        path, states = jax.lax.scan(step, path, (rows, jnp.arange(_BLOCK)))
        return path, paths.read(declaration, traits, rows, states, fold(block, 1))

    return jax.vmap(of_unit)(params, lives, rows, keys)
