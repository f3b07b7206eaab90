"""Bring one unit's belief and standing up to date with its recorded readings."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from hsm.core.fleet import Fleet
from hsm.core.random import new_keys
from hsm.core.runtime import take
from hsm.files.monitor_state import Entries
from hsm.files.packing import packed, unpacked
from hsm.inference.filters.grid import Grid
from hsm.inference.filters.kalman import Gaussian
from hsm.inference.filters.particle import Cloud
from hsm.inference.filters.window import Window
from hsm.inference.lanes import Follower, Lanes, Proposal
from hsm.models.built_in import reads_features, row_by_row
from hsm.prognosis.fit import Fit
from hsm.prognosis.forecasting import Prospect
from hsm.prognosis.monitoring.clock import Clock
from hsm.prognosis.monitoring.intake import IF_REPLACED, Intake
from hsm.prognosis.monitoring.streaming import Streamed, present_of
from hsm.prognosis.schedule import Plan
from hsm.prognosis.tallies import Tally

_FINENESS = 4  # which, without traits, gives as many draws of the parameters as a forecast has
_CONTEXT = 256  # a model's features of a row may depend on so many of the unit's first rows, and of its latest


class Memory(NamedTuple):
    lanes: Any
    credit: int
    stamp: Any
    serial: Any
    """With `stamp`, of the last row that was read."""
    inputs: dict[str, Any]
    is_kept: bool
    """Otherwise it has learned nothing yet, and is made afresh: a filter begins better with a reading in view."""


_PARTS = (Memory, Lanes, Proposal, Grid, Window, Gaussian, Cloud)


class Watch:
    """What all units of a monitor share."""

    def __init__(self, fit: Fit, horizon: float | None, within: float, seed: int) -> None:
        self._fit, self._within, self._prospect = fit, within, Prospect.of(fit._program, horizon)
        key = new_keys(np.random.default_rng(seed))
        self._follower = Follower.of(fit._program, fit._saved.posterior, key, _FINENESS)

    def update(self, unit: Intake, fresh: Entries) -> Entries:
        """Gives those of the `fresh` entries that stay. A late one stays if it fits in among the others."""
        content = unit.state.belief(unit.standing.unit)
        stored: Memory | None = unpacked(content, _PARTS) if content else None
        late = fresh.stamp < (stored.stamp if stored else -np.inf)
        belief, odd = self._followed(unit, None if late.any() else stored)
        if (refused := late & np.isin(fresh.serial, odd.serial)).any():
            unit.refuse(fresh, refused, f"it is late, and does not fit the unit's others. {IF_REPLACED}")
            unit.state.remove(take(fresh, refused))
            (belief, odd), fresh, late = self._followed(unit, None), take(fresh, ~refused), late[~refused]
        unit.warn(fresh, late, "came late, so the unit's record was filtered again")
        if (unit.is_read(fresh) & ~late).any():
            unit.standing = unit.standing._replace(reading_alarm=bool(np.isin(fresh.serial, odd.serial).any()))
        unit.state.mark_odd(odd)
        if len(odd.stamp):
            unit.standing = unit.standing._replace(
                last_implausible=unit.clock.ages(odd.stamp[-1], unit.standing.origin)
            )
        self._forecast(unit, belief)
        unit.state.keep_belief(unit.standing.unit, packed(belief) if belief.is_kept else None)
        return fresh

    def as_fleet(self, name: str, ages: np.ndarray, cells: np.ndarray) -> Fleet:
        like = self._fit.fleet
        values, inputs = np.split(cells, [len(like.sensors)], axis=1)
        named = dict(zip(like.inputs, inputs.T, strict=True))
        return Fleet((name,), np.zeros(len(ages), int), ages, values, like.sensors, named, np.zeros(1, bool))

    def _followed(self, unit: Intake, belief: Memory | None) -> tuple[Memory, Entries]:
        """The belief after the rows that it has not read, and those of them that are implausible."""
        state, name, life = unit.state, unit.standing.unit, unit.standing.life
        entries = state.entries(name, life, belief.stamp if belief else -np.inf)
        if belief:
            entries = take(entries, (entries.stamp > belief.stamp) | (entries.serial > belief.serial))
        else:
            origin = entries.stamp[0] if len(entries.stamp) and unit.clock is not Clock.AGES else None
            unit.standing = unit.standing._replace(origin=origin, last_implausible=None)
        is_read, has_hazard = unit.is_read(entries), self._fit._program.outline.has_hazard
        if not (has_hazard or unit.standing.failed) and (belief or is_read.any()):
            entries = take(entries, np.cumsum(is_read[::-1])[::-1] > 0)  # empty rows wait for the next reading
        if not len(entries.stamp):
            return belief or self._unread(unit), entries

        def whole() -> Fleet:
            record = state.entries(name, life, until=entries.stamp[-1])
            return self._modelled(unit, take(record, slice(np.argmax(record.serial == entries.serial[-1]) + 1)))

        streamed = Streamed(self._follower, functools.cache(whole), *(belief[:2] if belief else ()))
        new = self._in_context(unit, entries) if belief else self._modelled(unit, entries)
        odd = streamed.read(new, unit.clock.ages(belief.stamp, unit.standing.origin) if belief else 0.0)
        last = entries.stamp[-1], entries.serial[-1], take(dict(new.inputs), -1)
        is_kept = bool(belief or has_hazard or is_read.any())
        return Memory(streamed.lanes, streamed.credit, *last, is_kept), take(entries, odd)

    def _unread(self, unit: Intake) -> Memory:
        """A new part, under the inputs that the old one last had."""
        name = unit.standing.unit
        lasts = (unit.state.entries(name, life, last=1).cells for life in reversed(range(unit.standing.life)))
        cells = next(filter(len, lasts)).copy()
        cells[:, : unit.sensors] = np.nan
        new = row_by_row(self._fit._known_model, self.as_fleet(name, np.zeros(1), cells))
        streamed = Streamed(self._follower, lambda: new)
        streamed.read(new, 0.0)
        return Memory(streamed.lanes, 0, 0.0, 0, take(dict(new.inputs), -1), is_kept=False)

    def _modelled(self, unit: Intake, entries: Entries) -> Fleet:
        ages = unit.clock.ages(entries.stamp, unit.standing.origin)
        return row_by_row(self._fit._known_model, self.as_fleet(unit.standing.unit, ages, entries.cells))

    def _in_context(self, unit: Intake, entries: Entries) -> Fleet:
        if not reads_features(self._fit._known_model):
            return self._modelled(unit, entries)
        earlier = functools.partial(unit.state.entries, unit.standing.unit, unit.standing.life, until=entries.stamp[0])
        first, latest = earlier(first=_CONTEXT), earlier(last=_CONTEXT)
        first = take(first, ~np.isin(first.serial, np.append(latest.serial, entries.serial)))
        parts = first, take(latest, ~np.isin(latest.serial, entries.serial)), entries
        fleet = self._modelled(unit, Entries(*map(np.concatenate, zip(*parts, strict=True))))
        return fleet.where(np.arange(len(fleet.time)) >= len(fleet.time) - len(entries.stamp))

    def _forecast(self, unit: Intake, belief: Memory) -> None:
        standing, follower = unit.standing, self._follower
        age = unit.clock.ages(belief.stamp, standing.origin)
        horizons, lives = self._prospect.horizons(age), np.zeros(1)
        if not standing.failed:
            present, plan = (
                present_of(follower, belief.lanes, age),
                Plan(np.array([-np.inf]), take(belief.inputs, None)),
            )
            lives = self._prospect.lives(standing.unit, present, plan, max(horizons[-1], self._within), follower.key)
        tally = Tally.of(lives, horizons)
        risk = (lives <= self._within * (1 + 1e-9)).mean()  # a model in discrete time fails at the very end of a step
        unit.standing = standing._replace(time=age, risk=risk, **take(tally, tally.first_adequate).columns)
