"""Which filter and method serve a model, which pair is best, and why the others are refused."""

from __future__ import annotations

from typing import NamedTuple

from hsm.core.errors import ModelError
from hsm.core.program import Program
from hsm.inference.filters.base import Filter
from hsm.inference.filters.grid import GridFilter
from hsm.inference.filters.kalman import ExtendedKalmanFilter, KalmanFilter
from hsm.inference.filters.particle import ParticleFilter
from hsm.inference.filters.probit import ProbitKalmanFilter
from hsm.inference.methods import em, latent

LATENT = "latent"
"""In place of a filter's name: no filter, so that NUTS samples the whole path."""

FILTERS: dict[str, Filter] = {
    filter.name: filter
    for filter in (KalmanFilter(), GridFilter(), ParticleFilter(), ExtendedKalmanFilter(), ProbitKalmanFilter())
}

# For each method, its filters from best to worst.
_PAIRS = {
    "nuts": ("kalman", "grid", LATENT),
    "pmmh": ("particle", "kalman", "grid"),
    "smc": ("kalman", "grid", "particle"),
    "map": ("kalman", "grid"),
    "em": ("kalman", "particle"),
}
METHODS = tuple(_PAIRS)
# Approximations, so never a default. They serve the methods that the grid does.
_ON_REQUEST = ("extended", "probit")

_MERITS = {
    "kalman": "the model is linear and Gaussian, so the Kalman filter serves it",
    "grid": "the model has one continuous state, so the grid filter serves it",
    "particle": "the particle filter serves every model",
    **{name: f"the {name} Kalman filter was asked for" for name in _ON_REQUEST},
    LATENT: "the model is continuous, so NUTS can sample its whole latent path",
}


class Choice(NamedTuple):
    method: str
    filter: Filter | None
    """None for NUTS on the latent path."""
    reason: str


def choose(program: Program, method: str | None, filter: Filter | str | None) -> Choice:
    """The best pair that agrees with what the user asked for."""
    if method is not None and method not in _PAIRS:
        raise ModelError(f"there is no method {method!r}; the methods are {', '.join(METHODS)}")
    asked = None if filter is None else _name(filter, [*FILTERS, LATENT])
    methods = METHODS if method is None else (method,)
    wanted = [(m, name) for m in methods for name in (_PAIRS[m] if asked is None else (asked,))]
    refused = {pair: _refusal(program, *pair) for pair in wanted}
    chosen = next((pair for pair in wanted if refused[pair] is None), None)
    if chosen is None:
        causes = "; ".join(dict.fromkeys(str(refused[pair]) for pair in wanted if pair[0] == methods[0]))
        possible = [f"{m} + {name}" for m in METHODS for name in _PAIRS[m] if _refusal(program, m, name) is None]
        raise ModelError(f"{causes}. These pairs of method and filter serve this model: {', '.join(possible)}")
    _require_settings(program, filter)
    passed_over = [str(refused[pair]) for pair in wanted[: wanted.index(chosen)] if asked is None]
    reason = "as asked" if method and asked else "; ".join([*dict.fromkeys(passed_over), _MERITS[chosen[1]]])
    return Choice(chosen[0], filter if isinstance(filter, Filter) else FILTERS.get(chosen[1]), reason)


def choose_filter(program: Program, filter: Filter | str | None) -> Filter:
    """The filter that was asked for, if it serves the model, or else the most exact one that does."""
    possible = [name for name, candidate in FILTERS.items() if candidate.refusal(program) is None]
    name = possible[0] if filter is None else _name(filter, [*FILTERS])
    if name not in possible:
        raise ModelError(f"{_refusal(program, 'pmmh', name)}. These filters can: {', '.join(possible)}")
    _require_settings(program, filter)
    return filter if isinstance(filter, Filter) else FILTERS[name]


def _require_settings(program: Program, filter: Filter | str | None) -> None:
    if isinstance(filter, Filter) and (cause := filter.refusal(program)):
        raise ModelError(f"the {filter.name} filter cannot serve this model: {cause}")


def _name(filter: Filter | str, names: list[str]) -> str:
    name = filter.name if isinstance(filter, Filter) else filter
    if name not in names:
        raise ModelError(f"there is no filter {name!r}; the filters are {', '.join(names)}")
    return name


def _refusal(program: Program, method: str, name: str) -> str | None:
    if ("grid" if name in _ON_REQUEST else name) not in _PAIRS[method]:
        why = {
            "particle": "it needs a gradient, which a particle filter's estimate lacks",
            "grid": "it needs paths with a density, which paths on a grid lack",
            **dict.fromkeys(_ON_REQUEST, "it needs paths from the model's own smoother, not an approximate one"),
            LATENT: "only NUTS samples the latent path",
        }
        return f"{method} cannot use {name!r}: {why[name]}"
    if name == LATENT:
        return (cause := latent.refusal(program)) and f"NUTS cannot sample the latent path: {cause}"
    if cause := FILTERS[name].refusal(program):
        return f"the {name} filter cannot serve this model: {cause}"
    if method == "em" and (cause := em.refusal(program)):
        return f"EM cannot serve this model: {cause}"
    return None
