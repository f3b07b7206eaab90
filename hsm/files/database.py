"""Files that change while a run goes on are SQLite databases, which commit whole or not at all, and lock."""

from __future__ import annotations

import os
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from hsm.core.errors import DataError


class Kind(NamedTuple):
    title: str
    mark: int
    """SQLite's `application_id`."""
    format: int
    """Its `user_version`."""
    tables: Sequence[str]


class Database:
    """A file of some kind, made if need be. Without a path it is a temporary one."""

    def __init__(self, path: str | os.PathLike[str] | None, kind: Kind) -> None:
        self._name, self._kind = kind.title if path is None else os.fspath(path), kind
        self._turn, self._statement = threading.RLock(), threading.Lock()
        with self._explaining():
            file = "" if path is None else os.path.abspath(path)  # noqa: PTH100 (so that no name is special to SQLite)
            self._connection = sqlite3.connect(file, timeout=1, isolation_level=None, check_same_thread=False)
        try:
            with self.transaction():
                self._check_or_make()
        except BaseException:
            self.close()
            raise

    def __call__(self, statement: str, *values: Any) -> list[Any]:
        """Run a statement. Any thread may, while one holds the transaction."""
        with self._statement:
            return self._connection.execute(statement, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Wait until no other run has the file, however long that takes, and then keep all changes or none."""
        with self._turn, self._explaining():
            self._patiently("BEGIN IMMEDIATE")
            try:
                yield
                self._patiently("COMMIT")
            finally:
                self._connection.rollback()

    def copy_to(self, path: str | os.PathLike[str]) -> None:
        with self._turn, self._explaining():
            self("VACUUM INTO ?", os.fspath(path))

    def close(self) -> None:
        self._connection.close()

    def _patiently(self, statement: str) -> None:
        """SQLite's own wait is kept short, since Ctrl-C cannot break it."""
        while True:
            try:
                self(statement)
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                    raise

    def _check_or_make(self) -> None:
        kind, ((mark,),), ((found,),) = self._kind, self("PRAGMA application_id"), self("PRAGMA user_version")
        if not mark and not self("SELECT 1 FROM sqlite_master"):
            for statement in (f"PRAGMA application_id={kind.mark}", f"PRAGMA user_version={kind.format}", *kind.tables):
                self(statement)
        elif mark != kind.mark:
            raise DataError(f"{self._name}: a database, but not a {kind.title}")
        elif found != kind.format:
            raise DataError(f"{self._name}: has format {found}, and this hsm reads {kind.format}; upgrade hsm")

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise DataError(f"cannot write {self._name}: {error}") from error
        except sqlite3.ProgrammingError as error:
            raise DataError(f"{self._name}: {error}") from error
        except sqlite3.DatabaseError as error:
            raise DataError(f"{self._name}: not a {self._kind.title}, or one that was cut short ({error})") from error
