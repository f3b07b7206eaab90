"""Sort the rows that arrive for a unit: those that are new, those that are repeats, and those that cannot be right."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from hsm.core.runtime import take
from hsm.files.monitor_state import Entries, MonitorState, Standing
from hsm.prognosis.monitoring.clock import Clock

IF_REPLACED = "If the part was replaced, send its readings again with --replaced"


@dataclass
class Intake:
    """One unit's share of an update."""

    state: MonitorState
    clock: Clock
    sensors: int
    standing: Standing
    warnings: list[str] = field(default_factory=list)

    def start_anew(self, sent: Entries) -> bool:
        """Begin a new life, unless this replacement has been reported before. Says whether it did."""
        unit, life = self.standing.unit, self.standing.life
        digest = hashlib.sha256(repr(self._keys(sent)).encode()).hexdigest()
        is_same = digest == self.standing.first_readings
        if self.clock is Clock.AGES or not len(sent.stamp):
            # Any new part may read the same at age 0, so that alone shows no repeat.
            so_far = self._keys(self.state.entries(unit, life, first=len(sent.stamp) + 1))
            if (is_same and sent.stamp.any()) or (so_far == self._keys(sent) and not self.standing.failed):
                return False
        elif is_same or not self._unknown(sent, range(life)).any():
            return False
        elif sent.stamp[0] == self.standing.alarm_since:  # they were taken for the old part's, and did not fit it
            self.state.remove(self.state.entries(unit, life, sent.stamp[0], sent.stamp[-1]))
        self.standing = Standing(unit, life + 1, digest)
        self.state.keep_belief(unit, None)
        return True

    def take_in(self, sent: Entries, has_failed: bool, is_new_part: bool) -> Entries:
        """Record the rows that are new, and give them."""
        unit, life = self.standing.unit, self.standing.life
        fresh = self._unknown(sent, [life])
        old = fresh & self._of_earlier_parts(sent, fresh, is_new_part)
        fresh &= ~old
        latest = self.state.entries(unit, life, last=1).stamp.max(initial=-np.inf)
        if self.standing.failed:
            fresh &= ~self.refuse(sent, fresh & (sent.stamp > latest), f"the unit had failed. {IF_REPLACED}")
        if (late := fresh & (sent.stamp < latest)).any():
            known = self.state.entries(unit, life, sent.stamp[0], sent.stamp[-1])
            clashes = late & np.isin(sent.stamp, known.stamp[self.is_read(known)]) & self.is_read(sent)
            fresh &= ~self.refuse(sent, clashes, f"the unit has another reading then, and later ones. {IF_REPLACED}")
        if has_failed and not old[-1]:
            self.standing = self.standing._replace(failed=True)
        return self.state.add(unit, life, take(sent, fresh))

    def refuse(self, entries: Entries, chosen: np.ndarray, cause: str) -> np.ndarray:
        self.warn(entries, chosen, f"is left out: {cause}")
        return chosen

    def warn(self, entries: Entries, chosen: np.ndarray, text: str) -> None:
        if chosen.any():
            first, others = self.clock.shown(entries.stamp[chosen][0]), int(chosen.sum()) - 1
            place = f"unit {self.standing.unit!r}: the reading at {first}" + f" (like {others} more)" * bool(others)
            self.warnings.append(f"{place} {text}")

    def is_read(self, entries: Entries) -> np.ndarray:
        return ~np.isnan(entries.cells[:, : self.sensors]).all(axis=1)

    def _of_earlier_parts(self, sent: Entries, fresh: np.ndarray, is_new_part: bool) -> np.ndarray:
        """A date shows for certain which part a reading is of. An age does not, so a match there is told of."""
        lives = range(self.standing.life)
        repeats = ~self._unknown(sent, lives)
        if self.clock is Clock.AGES:
            cause = "a part that has since been replaced read the same at that age"
            return self.refuse(sent, fresh & repeats & (not is_new_part), cause)
        end = np.concatenate(
            [[-np.inf], *(self.state.entries(self.standing.unit, k, last=1).stamp for k in lives)]
        ).max()
        return repeats | self.refuse(sent, fresh & ~repeats & (sent.stamp < end), "the part has been replaced since")

    def _unknown(self, sent: Entries, lives: Iterable[int]) -> np.ndarray:
        """Which rows these lives do not hold. A row that one file has twice is two readings."""
        unit, span = self.standing.unit, (sent.stamp.min(initial=np.inf), sent.stamp.max(initial=-np.inf))
        known = Counter(key for life in lives for key in self._keys(self.state.entries(unit, life, *span)))
        unknown = np.empty(len(sent.stamp), bool)
        for index, key in enumerate(self._keys(sent)):
            unknown[index], known[key] = known[key] <= 0, known[key] - 1
        return unknown

    def _keys(self, entries: Entries) -> list[tuple[float, ...]]:
        """Inputs are no part of it, since a file's missing ones are filled in from the rows beside them."""
        table = np.column_stack([entries.stamp, entries.cells[:, : self.sensors]])
        return [*map(tuple, np.where(np.isnan(table), np.inf, table).tolist())]
