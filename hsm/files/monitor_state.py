"""A monitor's state: every reading that it has taken, and for each unit its standing and its belief.

The readings are the record. Beliefs only spare filtering them again, so a later release may make them anew.
"""

from __future__ import annotations

import json
import math
import os
from typing import Any, NamedTuple

import numpy as np

from hsm.files.database import Database, Kind


class Standing(NamedTuple):
    """What is known of the part that a unit now has."""

    unit: str
    life: int = 0
    """How often the part has been replaced."""
    first_readings: str = ""
    """For each replacement, a digest of those that came with it."""
    failed: bool = False
    origin: float | None = None
    """The stamp of its first reading, if time counts from that."""
    time: float = 0.0
    rul_mean: float = 0.0
    rul_q05: float = 0.0
    rul_q50: float = 0.0
    rul_q95: float = 0.0
    p_beyond_horizon: float = 0.0
    risk: float = 0.0
    reading_alarm: bool = False
    last_implausible: float | None = None
    note: str = ""


class Entries(NamedTuple):
    """Some of a unit's readings, in order of time and then of arrival."""

    stamp: np.ndarray
    """The age, the number that the file gave, or milliseconds since 1970."""
    cells: np.ndarray
    """The sensors, and then the inputs."""
    serial: np.ndarray


_STATE = Kind(
    "monitor's state",
    int.from_bytes(b"hsmM"),
    1,
    [
        "CREATE TABLE settings (name TEXT PRIMARY KEY, json TEXT)",
        "CREATE TABLE readings (serial INTEGER PRIMARY KEY, unit TEXT, life INTEGER, stamp REAL, cells BLOB, odd)",
        "CREATE INDEX by_stamp ON readings (unit, life, stamp)",
        f"CREATE TABLE standings ({', '.join(Standing._fields)}, PRIMARY KEY (unit))",
        "CREATE TABLE beliefs (unit TEXT PRIMARY KEY, content BLOB)",
    ],
)
_CELL = "<f8"


class MonitorState(Database):
    """Its methods are for use within a transaction."""

    def __init__(self, path: str | os.PathLike[str] | None, width: int) -> None:
        super().__init__(path, _STATE)
        self._width = width

    def settings(self) -> dict[str, Any]:
        return {name: json.loads(text) for name, text in self("SELECT name, json FROM settings")}

    def keep_settings(self, **settings: Any) -> None:
        for name, value in settings.items():
            self("INSERT OR REPLACE INTO settings VALUES (?, ?)", name, json.dumps(value))

    def standings(self) -> list[Standing]:
        return [Standing(*row) for row in self("SELECT * FROM standings")]

    def standing(self, unit: str) -> Standing | None:
        return next((Standing(*row) for row in self("SELECT * FROM standings WHERE unit = ?", unit)), None)

    def keep_standing(self, standing: Standing) -> None:
        plain = [value.item() if isinstance(value, np.generic) else value for value in standing]
        self(f"INSERT OR REPLACE INTO standings VALUES ({', '.join('?' * len(plain))})", *plain)

    def belief(self, unit: str) -> bytes | None:
        return next((content for (content,) in self("SELECT content FROM beliefs WHERE unit = ?", unit)), None)

    def keep_belief(self, unit: str, content: bytes | None) -> None:
        self("INSERT OR REPLACE INTO beliefs VALUES (?, ?)", unit, content)

    def entries(
        self, unit: str, life: int, since: float = -math.inf, until: float = math.inf, *, first: int = -1, last: int = 0
    ) -> Entries:
        """Those of one life between two stamps, inclusive: all, or only so many of the `first` or the `last`."""
        order = "stamp DESC, serial DESC" if last else "stamp, serial"
        found = self(
            "SELECT stamp, cells, serial FROM readings WHERE unit = ? AND life = ? AND stamp BETWEEN ? AND ? "
            f"ORDER BY {order} LIMIT ?",
            *(unit, life, float(since), float(until), last or first),
        )[:: -1 if last else 1]
        cells = np.frombuffer(b"".join(row[1] for row in found), _CELL).reshape(-1, self._width)
        return Entries(np.array([row[0] for row in found]), cells, np.array([row[2] for row in found], int))

    def add(self, unit: str, life: int, entries: Entries) -> Entries:
        """Gives the entries with their serial numbers, which rise."""
        insert = "INSERT INTO readings VALUES (NULL, ?, ?, ?, ?, 0)"
        with self._statement:
            serials = [
                self._connection.execute(insert, (unit, life, float(stamp), cells.astype(_CELL).tobytes())).lastrowid
                for stamp, cells in zip(entries.stamp, entries.cells, strict=True)
            ]
        return entries._replace(serial=np.array(serials, int))

    def mark_odd(self, entries: Entries) -> None:
        for serial in entries.serial.tolist():
            self("UPDATE readings SET odd = 1 WHERE serial = ?", serial)

    def is_odd(self, unit: str, life: int, stamp: float) -> bool:
        """Whether a reading at that stamp has been found implausible."""
        return bool(self("SELECT 1 FROM readings WHERE unit = ? AND life = ? AND stamp = ? AND odd", unit, life, stamp))

    def hand_on(self, unit: str, life: int, since: float) -> None:
        """Give a life's last readings to the next."""
        self(
            "UPDATE readings SET life = life + 1, odd = 0 WHERE unit = ? AND life = ? AND stamp >= ?", unit, life, since
        )

    def remove(self, entries: Entries) -> None:
        for serial in entries.serial.tolist():
            self("DELETE FROM readings WHERE serial = ?", serial)
