"""Sort the rows that arrive for a unit: those that are new, those that are repeats, and those that cannot be right."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from hsm.core.runtime import take
from hsm.files.monitor_state import Entries, MonitorState, Standing
from hsm.prognosis.monitoring.arrivals import Arrival
from hsm.prognosis.monitoring.clock import Clock

IF_REPLACED = "If the part was replaced, send its readings again with --replaced"
_ANOTHER = "the unit has another reading then"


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
        unit, life, earlier = self.standing.unit, self.standing.life, self.standing.first_readings
        digest = hashlib.sha256(repr(self._keys(sent)).encode()).hexdigest()[:16]
        if self.clock is Clock.AGES or not len(sent.stamp):
            # Any new part may read the same at age 0, so that alone shows no repeat.
            so_far = self._keys(self.state.entries(unit, life, first=len(sent.stamp) + 1))
            if (digest in earlier and sent.stamp.any()) or (so_far == self._keys(sent) and not self.standing.failed):
                return False
        elif digest in earlier or not self._unknown(sent, range(life)).any():
            return False
        elif self.state.is_odd(unit, life, sent.stamp[0]):  # they were taken for the old part's, and did not fit it
            self.state.hand_on(unit, life, sent.stamp[0])
        elif not self._unknown(sent, [life]).any():
            self.warn(sent, sent.stamp > -np.inf, "was sent before, so it stays with the old part")
        self.standing = Standing(unit, life + 1, f"{earlier} {digest}".strip())
        self.state.keep_belief(unit, None)
        return True

    def take_in(self, arrival: Arrival, is_new_part: bool) -> Entries:
        """Record the rows that are new, and give them."""
        unit, life, sent = self.standing.unit, self.standing.life, self._with_known_inputs(arrival)
        fresh, latest = self._unknown(sent, [life]), self.state.entries(unit, life, last=1).stamp.max(initial=-np.inf)
        out = fresh & self._of_earlier_parts(sent, fresh, latest, is_new_part)
        if self.standing.failed:
            out |= self.refuse(sent, fresh & ~out & (sent.stamp > latest), f"the unit had failed. {IF_REPLACED}")
        known = self.state.entries(unit, life, sent.stamp.min(initial=np.inf), sent.stamp.max(initial=-np.inf))
        sent, clashes, is_changed = self._beside(known, sent, fresh)
        fresh &= self.is_read(sent) | ~np.isin(sent.stamp, known.stamp)
        out |= self.refuse(sent, clashes & ~out & (sent.stamp < latest), f"{_ANOTHER}, and later ones. {IF_REPLACED}")
        self.warn(sent, clashes & ~out, f"counts as a second one: {_ANOTHER}")
        self.warn(sent, is_changed & ~out, "was sent before with other inputs, which stand")
        if (ends := arrival.is_failure & ~out).any() and not self.standing.failed:
            self.standing = self.standing._replace(failed=True)
            self.warn(sent, ends & (sent.stamp < max(latest, sent.stamp[-1])), f"is marked failed. {IF_REPLACED}")
        added = self.state.add(unit, life, take(sent, fresh & ~out))
        self.state.remove(
            take(known, ~self.is_read(known) & np.isin(known.stamp, added.stamp))
        )  # they stood in for these
        return added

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

    def _with_known_inputs(self, arrival: Arrival) -> Entries:
        """An input that a file leaves empty at first holds on from the record, as it would within one file."""
        sent = arrival.entries
        if not arrival.is_guessed.any():
            return sent
        before = self.state.entries(self.standing.unit, self.standing.life, until=sent.stamp[0], last=1).cells
        return sent._replace(cells=np.where(arrival.is_guessed, before, sent.cells)) if len(before) else sent

    def _beside(self, known: Entries, sent: Entries, fresh: np.ndarray) -> tuple[Entries, np.ndarray, np.ndarray]:
        """Compare rows with the recorded ones at their stamps, sensor by sensor.

        Gives the rows less the values that are recorded already, which fresh rows have another value for some sensor,
        and which repeats have other inputs.
        """
        cells, (clashes, is_changed) = sent.cells.copy(), np.zeros((2, len(fresh)), bool)
        spans = np.searchsorted(known.stamp, sent.stamp), np.searchsorted(known.stamp, sent.stamp, side="right")
        for row in np.flatnonzero((spans[1] > spans[0]) & self.is_read(sent)):
            values, inputs = np.split(known.cells[spans[0][row] : spans[1][row]], [self.sensors], axis=1)
            own = cells[row, : self.sensors]
            own[(values == own).any(axis=0)] = np.nan
            clashes[row] = fresh[row] and (~np.isnan(values + own)).any()
            is_changed[row] = not fresh[row] and not (inputs == cells[row, self.sensors :]).all(axis=1).any()
        return sent._replace(cells=cells), clashes, is_changed

    def _of_earlier_parts(self, sent: Entries, fresh: np.ndarray, latest: float, is_new_part: bool) -> np.ndarray:
        """A date shows for certain which part a reading is of. An age does not, so a match there is told of."""
        unit, lives = self.standing.unit, range(self.standing.life)
        repeats = fresh & ~self._unknown(sent, lives)
        if self.clock is not Clock.AGES:
            end = np.concatenate([[-np.inf], *(self.state.entries(unit, life, last=1).stamp for life in lives)]).max()
            return repeats | self.refuse(
                sent, fresh & ~repeats & (sent.stamp < end), "the part has been replaced since"
            )
        # Rounded values do recur by chance, so a lone match is the new part's if it is the very next reading due.
        due = [self.state.entries(unit, life, np.nextafter(latest, np.inf), first=1).stamp for life in lives]
        if is_new_part or (repeats.sum() == 1 and any(sent.stamp[repeats] == stamp for stamp in due if len(stamp))):
            return np.zeros_like(repeats)
        return self.refuse(sent, repeats, "a part that has since been replaced read the same at that age")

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
