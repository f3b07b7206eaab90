"""The built-in models by name, and their description in a fit file."""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import numpyro.distributions as dist

from hsm.core.errors import ModelError
from hsm.core.levels import LearnedLevel
from hsm.core.program import Model
from hsm.models.adaptive_gamma import adaptive_gamma
from hsm.models.built_in import BuiltIn, Prior
from hsm.models.fleet_trend import trend
from hsm.models.hidden_gamma import hidden_gamma
from hsm.models.hybrid import hybrid
from hsm.models.inverse_gaussian import inverse_gaussian
from hsm.models.kalman_ensemble import kalman_ensemble
from hsm.models.learned_path import learned_path
from hsm.models.linear_hazard import linear_hazard
from hsm.models.local_trend import local_trend
from hsm.models.multi_sensor import multi_sensor
from hsm.models.trajectory_library import trajectory_library
from hsm.models.weibull import weibull
from hsm.models.wiener import wiener

MODELS: dict[str, Callable[..., BuiltIn]] = {
    "hidden-gamma": hidden_gamma,
    "wiener": wiener,
    "inverse-gaussian": inverse_gaussian,
    "learned-path": learned_path,
    "multi-sensor": multi_sensor,
    "weibull": weibull,
    "linear-hazard": linear_hazard,
    "hybrid": hybrid,
    "adaptive-gamma": adaptive_gamma,
    "local-trend": local_trend,
    "trend": trend,
    "trajectory-library": trajectory_library,
    "kalman-ensemble": kalman_ensemble,
}

# The only priors that a fit file can name: loading never looks a name up anywhere else.
_FAMILIES = {
    family.__name__: family
    for family in (
        *(dist.Normal, dist.LogNormal, dist.HalfNormal, dist.Cauchy, dist.HalfCauchy, dist.StudentT, dist.Laplace),
        *(dist.Gamma, dist.InverseGamma, dist.Exponential, dist.Weibull, dist.Beta, dist.Uniform, dist.LogUniform),
    )
}


def named(name: str, **options: Any) -> BuiltIn:
    if name not in MODELS:
        raise ModelError(f"there is no model {name!r}; the models are auto, {', '.join(MODELS)}, or FILE.py:FUNCTION")
    try:
        inspect.signature(MODELS[name]).bind(**options)
    except TypeError as error:
        raise ModelError(f"{name} {error}") from None
    return MODELS[name](**options)


def describe(model: Model) -> dict[str, Any]:
    """What JSON can say about a model. It has `options` only if that is enough to rebuild it."""
    if not isinstance(model, BuiltIn):
        return {"name": getattr(model, "__name__", type(model).__name__)}
    description = {"name": model.name, "scales": model.scales}
    try:
        recipe = {
            "options": {name: _option(value) for name, value in model.options.items()},
            "priors": {name: _written(p) for name, p in model.overrides.items()},
        }
        return description | json.loads(json.dumps(recipe, default=np.generic.item))
    except TypeError:
        return description


def rebuild(description: Mapping[str, Any], given: Model | None) -> Model | None:
    """The model that was described, or the one `given` again, with the scales that were stored."""
    if given is None and "options" in description:
        priors = {name: _read(prior) for name, prior in description["priors"].items()}
        options = dict(description["options"])
        if isinstance(level := options.get("threshold"), dict):
            fields: dict[str, Any] = level | {name: tuple(level[name]) for name in ("coefficients", "ages")}
            options["threshold"] = LearnedLevel(**fields)
        given = named(description["name"], **options, **priors)
    if isinstance(given, BuiltIn):
        if given.name != description["name"]:
            raise ModelError(f"the fit is of the model {description['name']!r}, not {given.name!r}")
        return replace(given, scales=description["scales"])
    return given


def _option(value: Any) -> Any:
    return asdict(value) if isinstance(value, LearnedLevel) else value


def _written(prior: Prior) -> Any:
    if not isinstance(prior, dist.Distribution):
        return prior
    if type(prior) not in _FAMILIES.values():
        raise TypeError(type(prior))
    return {"family": type(prior).__name__} | {k: np.asarray(getattr(prior, k)).tolist() for k in prior.arg_constraints}


def _read(prior: Any) -> Prior:
    if not isinstance(prior, dict):
        return prior
    return _FAMILIES[prior["family"]](**{name: np.asarray(value) for name, value in prior.items() if name != "family"})
