"""Open a saved fit."""

from __future__ import annotations

from pathlib import Path

from hsm.core.errors import DataError, ModelError
from hsm.core.program import Model
from hsm.files.fits import read_fit
from hsm.models.catalogue import rebuild
from hsm.prognosis.empirical import METHOD, EmpiricalFit
from hsm.prognosis.fit import Fit


def load(path: str | Path, *, model: Model | None = None) -> Fit:
    """Open a fit file. Nothing that it names is imported or run, so a user's own `model` is given again."""
    saved = read_fit(path)
    try:
        rebuilt = rebuild(saved.model, model)
    except (ModelError, KeyError, TypeError) as error:
        if model is not None:
            raise
        raise DataError(
            f"{path}: this hsm cannot rebuild its model ({error}); if a later one wrote it, upgrade hsm"
        ) from error
    return (EmpiricalFit if saved.posterior.method == METHOD else Fit)(saved, rebuilt)
