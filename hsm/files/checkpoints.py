"""Checkpoints: the result of each piece of a fit, under a digest of its inputs.

A resumed fit starts again from the beginning, and finds the long pieces done. So it gives the draws of an unbroken run.
"""

from __future__ import annotations

import hashlib
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from blackjax.adaptation.step_size import DualAveragingAdaptationState
from blackjax.mcmc.hmc import HMCState

from hsm.core.errors import DataError, HsmError, HsmWarning
from hsm.files.database import Database, Kind
from hsm.files.packing import packed, unpacked
from hsm.inference.methods.base import Recall, afresh
from hsm.inference.methods.metropolis import Moved, Proposal
from hsm.inference.methods.optimiser import Summit
from hsm.inference.methods.smc import Population
from hsm.inference.target import Point

_CHECKPOINT = Kind(
    "checkpoint",
    int.from_bytes(b"hsmC"),
    1,
    ["CREATE TABLE pieces (fit TEXT, inputs TEXT, result BLOB, PRIMARY KEY (fit, inputs))"],
)
_RESULTS = (Point, Moved, Proposal, Population, Summit, HMCState, DualAveragingAdaptationState)


@contextmanager
def checkpoint_at(path: str | os.PathLike[str] | None, resume: bool, identity: Callable[[], str]) -> Iterator[Recall]:
    """The `identity` tells one fit from another. The file is removed only if it holds nothing."""
    if path is None:
        if resume:
            raise DataError("to resume a fit, give the path of its `checkpoint`")
        yield afresh
        return
    fit = identity()
    try:
        database = Database(path, _CHECKPOINT)
    except DataError as error:  # which is not the fault of the data
        raise HsmError(f"{error}" + "; delete it to start again" * Path(path).is_file()) from error
    with closing(database):
        with database.transaction():
            fits = {found for (found,) in database("SELECT DISTINCT fit FROM pieces")}
        if resume and fits and fit not in fits:
            raise HsmError(
                f"{os.fspath(path)}: was made with other data, settings, model or version of hsm. Give the same, or "
                "leave out --resume to start again"
            )
        pieces = _Pieces(database, fit, resume)
        try:
            yield pieces.recall
        finally:
            if not (fits or pieces.count):
                Path(path).unlink(missing_ok=True)


class _Pieces:
    def __init__(self, database: Database, fit: str, resume: bool) -> None:
        self._database, self._fit, self._resume, self._is_writable, self.count = database, fit, resume, True, 0

    def recall(self, inputs: Any, compute: Callable[[], Any]) -> Any:
        key = self._fit, hashlib.sha256(packed(inputs)).hexdigest()
        if self._resume:
            with self._database.transaction():
                found = self._database("SELECT result FROM pieces WHERE fit = ? AND inputs = ?", *key)
            if found:
                return unpacked(found[0][0], _RESULTS)
        result = compute()
        if self._is_writable:
            self._keep(key, packed(result))
        return result

    def _keep(self, key: tuple[str, str], result: bytes) -> None:
        try:
            with self._database.transaction():
                self._database("INSERT OR REPLACE INTO pieces VALUES (?, ?, ?)", *key, result)
            self.count += 1
        except DataError as error:
            self._is_writable = False
            warnings.warn(f"{error}; the fit goes on without further checkpoints", HsmWarning, stacklevel=2)
