"""Carry a unit's lanes on through its new rows, in compiled programs whose shapes never change."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hsm.core.errors import ModelError
from hsm.core.fleet import Fleet
from hsm.core.random import Key, fold
from hsm.core.runtime import compiled, select, take
from hsm.core.steps import Rows, lay_out
from hsm.inference.lanes import Follower, Lanes, Proposal, spread
from hsm.prognosis.future import Present
from hsm.prognosis.monitoring.plausibility import is_implausible

_BLOCK = 16
_PATHS = 4096
_CREDIT = 64  # how many rows may be filtered again for each new one, on average


@dataclass
class Streamed:
    """One unit's lanes. All fleets here are of that unit alone, as the model reads it."""

    follower: Follower
    whole: Callable[[], Fleet]
    """Gives its record to the end of the new rows. Only a renewal of the lanes needs that."""
    lanes: Any = None
    credit: int = 0
    """How many rows renewals may still filter again."""

    def read(self, new: Fleet, age: float) -> np.ndarray:
        """Read on from `age`, and say which of the new rows are implausible."""
        rows, column = self._laid_out(replace(new, time=new.time - age))
        rows, odd = rows._replace(time=rows.time + age), np.zeros(len(rows.time), bool)
        done = int(self.lanes is None or column[0] > 0)  # a first row that only marks the present is no step
        if self.lanes is None:
            odd[0] = self._begin(_prior(self.follower), rows, new.units[0])
        self.credit += _CREDIT * len(odd)
        while True:
            done = self._advance(rows, done, odd, new.units[0])
            self._renew(to_go=len(odd) - done)
            if done == len(odd):
                return odd[column]

    def _laid_out(self, fleet: Fleet) -> tuple[Rows, np.ndarray]:
        rows, column = lay_out(fleet, self.follower.program.outline.max_step)
        return take(rows, 0), column

    def _begin(self, proposal: Proposal, rows: Rows, name: str) -> bool:
        """Says whether the model rules the first reading out."""
        self.lanes = _drawn(self.follower, proposal, take(rows, 0))
        if np.isfinite(self.lanes.log_weights).any():
            return False
        _pass_over(rows, 0, name)
        self._begin(proposal, rows, name)
        return True

    def _advance(self, rows: Rows, done: int, odd: np.ndarray | None, name: str) -> int:
        """Read a block, and give the number of rows then done. Given `odd` to mark, it may stop early for a renewal."""
        block = take(rows, np.minimum(done + np.arange(_BLOCK), len(rows.time) - 1))
        count = min(_BLOCK, len(rows.time) - done)
        count, self.lanes, marks, is_stuck = _read_on(self.follower, self.lanes, block, count, odd is not None)
        if is_stuck:
            _pass_over(rows, done + count, name)
        if odd is not None:
            odd[done : done + count + is_stuck] |= marks[: count + is_stuck]
        return done + int(count)

    def _renew(self, to_go: int) -> None:
        round_, share = 0, np.float64(0)
        while self.follower.can_renew:
            self.lanes, share, is_done, proposal = _judged(self.follower, self.lanes, round_, share)
            if is_done or (round_ == 0 and self.credit < 0):
                return
            rows, name = take(self._laid_out(self.whole())[0], slice(-to_go or None)), self.whole().units[0]
            self._begin(proposal, rows, name)
            done, round_, self.credit = 1, round_ + 1, self.credit - len(rows.time)
            while done < len(rows.time):
                done = self._advance(rows, done, None, name)


def present_of(follower: Follower, lanes: Lanes, age: float) -> Present:
    return Present(np.float64(age), *_present(follower, lanes))


def _pass_over(rows: Rows, index: int, name: str) -> None:
    """Take a reading that the model rules out as missing."""
    if np.isnan(rows.reading[index]).all():
        raise ModelError(f"unit {name!r}, time {rows.time[index]:g}: the model is undefined in every state it can have")
    rows.reading[index] = np.nan


@compiled
def _prior(follower: Follower) -> Proposal:
    return follower.prior()


@compiled
def _drawn(follower: Follower, proposal: Proposal, first: Rows) -> Lanes:
    return follower.drawn(proposal, first)


@compiled
def _judged(follower: Follower, lanes: Lanes, round_: jax.Array, share: jax.Array) -> tuple[Any, ...]:
    return *follower.judged(lanes, round_, share), follower.refitted(lanes)


@compiled
def _read_on(follower: Follower, lanes: Lanes, rows: Rows, count: jax.Array, is_new: jax.Array) -> tuple[Any, ...]:
    """How many rows were read, the lanes, which rows are implausible, and whether the next is impossible."""

    def goes_on(carry: tuple[Any, ...]) -> jax.Array:
        index, lanes, _, is_stuck = carry
        will_do = follower.judged(lanes, 0, 0.0)[2] if follower.can_renew else True
        return (index < count) & ~is_stuck & (will_do | ~is_new | (index == 0))

    def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        index, lanes, marks, _ = carry
        row = take(rows, index)
        stepped = follower.step(lanes, row)
        is_stuck = ~jnp.isfinite(stepped.log_weights).any()
        marks = marks.at[index].set(is_stuck | is_implausible(follower, lanes, row, is_new))
        return index + ~is_stuck, select(is_stuck, lanes, stepped), marks, is_stuck

    return jax.lax.while_loop(goes_on, step, (0, lanes, jnp.zeros(_BLOCK, bool), False))


@compiled
def _present(follower: Follower, lanes: Lanes) -> tuple[Any, ...]:
    """As in a forecast, the draws of the parameters count alike, unless the readings rule them out."""
    draws, keys = follower.draws, fold(fold(follower.key, 1 << 28), jnp.arange(2))
    shares = jnp.exp(follower.log_shares(lanes)).reshape(-1, draws)
    kept = spread(1.0 * (shares.sum(axis=0) > 0), draws, keys[0])

    def of_path(lane: jax.Array, key: Key) -> tuple[Any, Any]:
        return follower.site_values(lanes, lane), follower.draw(lanes, lane, key)[1]

    def of_draw(draw: jax.Array, key: Key) -> tuple[Any, Any]:
        own = fold(key, jnp.arange(_PATHS // draws))
        if len(shares) == 1:
            return jax.vmap(of_path, (None, 0))(draw, own)
        return jax.vmap(of_path)(draw + draws * spread(shares[:, draw], len(own), key), own)

    return take(follower.params, kept), *jax.vmap(of_draw)(kept, fold(keys[1], jnp.arange(draws)))
