"""Open a saved fit."""

from __future__ import annotations

from pathlib import Path

from hsm.core.program import Model
from hsm.files.fits import read_fit
from hsm.models.catalogue import rebuild
from hsm.prognosis.empirical import METHOD, EmpiricalFit
from hsm.prognosis.fit import Fit


def load(path: str | Path, *, model: Model | None = None) -> Fit:
    """Open a fit file. Nothing that it names is imported or run, so a user's own `model` is given again."""
    saved = read_fit(path)
    return (EmpiricalFit if saved.posterior.method == METHOD else Fit)(saved, rebuild(saved.model, model))
