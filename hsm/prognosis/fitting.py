"""Fit a model to a fleet."""

from __future__ import annotations

import hashlib
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hsm.core.errors import DataError, HsmWarning, ModelError
from hsm.core.fleet import Fleet, checked_fleet
from hsm.core.program import Model, Program, bind, forget_bindings, position_of
from hsm.core.runtime import take
from hsm.core.version import __version__
from hsm.core.workers import Scheduler, workers_of
from hsm.files.checkpoints import checkpoint_at
from hsm.files.fits import Saved
from hsm.files.packing import packed
from hsm.inference.choice import Choice, choose, choose_filter
from hsm.inference.filters.base import Filter
from hsm.inference.methods.base import Settings
from hsm.inference.posterior import Posterior, infer
from hsm.models.built_in import BuiltIn, as_modelled, first_guess
from hsm.models.catalogue import describe, named
from hsm.prognosis.auto import AUTO, select
from hsm.prognosis.empirical import fit_empirical
from hsm.prognosis.fit import Fit
from hsm.prognosis.progress import progress_bar
from hsm.prognosis.thresholds import receding, with_threshold
from hsm.prognosis.training import infer_with_training

_RESERVED_NAMES = ("chain", "draw", "unit")

_NO_FAILURES = (
    "no unit has failed, so the data only limit the hazard, and its size comes from the prior. If some did fail, mark "
    "them in a column `failed`, or add --run-to-failure"
)


def fit(
    model: Model | str,
    fleet: Fleet,
    *,
    method: str | None = None,
    filter: Filter | str | None = None,
    threshold: float | None = None,
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    init: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    scheduler: Scheduler = None,
) -> Fit:
    """Fit a model to a fleet. A fit that should not be trusted warns, and keeps the warning.

    Args:
        model: A function of the fleet that calls `hsm.state_space`, a built-in model or its name, or "auto".
        fleet: The readings.
        method: "nuts", "pmmh", "smc", "map" or "em". By default, the best that the model's structure allows.
        filter: A filter or its name, or "latent" for NUTS on the whole path. By default, the best for the method.
        threshold: The level at which a unit fails, in place of the model's own.
        chains: How many chains, or for "smc" populations. They share the machine's cores.
        draws: For each chain. By default chains run until they converge, within a limit.
        warmup: How many iterations of each chain go to adaptation.
        init: Values of all the parameters, from which to look for the posterior.
        seed: The same seed gives the same fit.
        progress: Whether to show progress on standard error. By default, only on a terminal.
        checkpoint: A file in which to keep the work as it is done. Delete it once the fit is saved.
        resume: Whether to go on from that file, if there is one. The draws are those of an unbroken run.
        scheduler: A Dask scheduler's address, a Dask `Client`, or "local", among whose workers to share the chains.
    """
    for name, count in (("chains", chains), ("draws", draws), ("warmup", warmup)):
        if count is not None and count < 1:
            raise ModelError(f"{name} must be at least 1, not {count}")
    model = named(model) if isinstance(model, str) and model != AUTO else model
    if isinstance(model, BuiltIn) and model.forecaster:
        if method or filter or init:
            raise ModelError(f"{model.name} is no state-space model, so it takes no method, filter or init")
        return fit_empirical(model, checked_fleet(fleet), threshold)
    identity = partial(_identity, model, fleet, threshold, [method, filter, chains, draws, warmup, seed], init)
    with (
        checkpoint_at(checkpoint, resume, identity) as recall,
        workers_of(scheduler) as workers,
        progress_bar(progress) as report,
    ):
        settings = Settings(np.random.default_rng(seed), report, chains, draws, warmup, workers=workers, recall=recall)
        reasons = []
        if model == AUTO:
            model, reason, start = select(
                checked_fleet(fleet), threshold, partial(_choice, method=method, filter=filter), settings
            )
            settings, reasons = replace(settings, init=start), [reason]
        model, program = prepared(model, fleet, threshold)
        if np.isnan(fleet.values).all() and not program.outline.has_hazard:
            raise DataError("every reading is missing, so there is nothing to fit")
        choice = _choice(model, program, method, filter)
        choice = choice._replace(reason="; ".join([*reasons, choice.reason]))
        if isinstance(model, BuiltIn) and model.solve:
            model, program, posterior = infer_with_training(model, program.fleet, choice, settings, init)
        else:
            start = settings.init if init is None else position_of(program, init)
            posterior = infer(program, choice, replace(settings, init=start, guess=first_guess(model)))
    return _finished(model, fleet, threshold, posterior, program)


def assume(
    model: Model | str,
    fleet: Fleet,
    params: Mapping[str, Any],
    *,
    filter: Filter | str | None = None,
    threshold: float | None = None,
    seed: int = 0,
) -> Fit:
    """A `Fit` whose parameters are known, for states and forecasts without any fitting."""
    model, program = prepared(model, fleet, threshold)
    choice = Choice("given", choose_filter(program, filter), "the parameters were given")
    settings = Settings(np.random.default_rng(seed), lambda *_: None, init=position_of(program, params))
    return _finished(model, fleet, threshold, infer(program, choice, settings), program)


def prepared(model: Model | str, fleet: Fleet, threshold: float | None) -> tuple[Model, Program]:
    """The model with its scales fixed, and its program."""
    checked_fleet(fleet)
    forget_bindings()
    model = named(model) if isinstance(model, str) else model
    if isinstance(model, BuiltIn):
        model = with_threshold(model, fleet, threshold).scaled_to(fleet)  # type: ignore[attr-defined]
    fleet = as_modelled(model, fleet)
    program = bind(with_threshold(model, fleet, threshold), fleet)
    if taken := [name for name in _RESERVED_NAMES if name in program.outline.shapes | program.outline.traits]:
        raise ModelError(f"the site name {taken[0]!r} is that of an axis of the draws; rename the site")
    return model, program


def _identity(
    model: Model | str, fleet: Fleet, threshold: float | None, settings: list[Any], init: Mapping[str, Any] | None
) -> str:
    """A digest of all that decides a fit's draws."""
    fleet = checked_fleet(fleet)
    if isinstance(model, BuiltIn) and "options" in describe(model):
        declared: Any = describe(model)
    else:
        declared = model if model == AUTO else prepared(model, fleet, threshold)[1].identity
    start = {name: np.asarray(value, float) for name, value in (init or {}).items()}
    level = None if threshold is None else float(threshold)
    arrays = packed([fleet.unit, fleet.time, fleet.values, dict(fleet.inputs), fleet.failed, start])
    return hashlib.sha256(repr([__version__, declared, level, settings]).encode() + arrays).hexdigest()


def _choice(model: Model, program: Program, method: str | None, filter: Filter | str | None) -> Choice:
    if not program.outline.size:
        return Choice("given", choose_filter(program, filter), "the model has no parameters to sample")
    if isinstance(model, BuiltIn) and model.inference and filter is None:
        method, usual = method or model.inference[0], model.inference[1]
        if usual and method != "em":
            return choose(program, method, usual)._replace(reason=f"the {usual} filter is this model's default")
    return choose(program, method, filter)


def _finished(model: Model, fleet: Fleet, threshold: float | None, posterior: Posterior, program: Program) -> Fit:
    unfailed = program.outline.has_hazard and not fleet.failed.any() and posterior.method != "given"
    doubts = filter(None, [receding(model, program.fleet), _NO_FAILURES * unfailed])
    posterior = replace(posterior, warnings=(*doubts, *posterior.warnings))
    if isinstance(model, BuiltIn) and model.approximation:
        own = model.approximation.format_map(model.scales or {})
        posterior = replace(posterior, approximations=(own, *posterior.approximations * bool(program.outline.size)))
    for warning in posterior.warnings:
        warnings.warn(warning, HsmWarning, stacklevel=3)
    covered = program.covered(take(posterior.draws(program, 1), 0))
    description = describe(model) | {"parameters": [*program.outline.shapes], "likelihood": covered}
    return Fit(Saved(description, None if threshold is None else float(threshold), fleet, posterior), model)
