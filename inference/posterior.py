"""Run a method, and lay its outcome out as the groups that ArviZ reads."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import xarray as xr

from hsm.core.fleet import Fleet
from hsm.core.program import Program, prior_positions, values_at
from hsm.core.runtime import precise
from hsm.core.simulation import replicate
from hsm.inference.choice import FILTERS, LATENT, Choice
from hsm.inference.filters.base import Filter
from hsm.inference.filters.kalman import ExtendedKalmanFilter, KalmanFilter
from hsm.inference.filters.probit import ProbitKalmanFilter
from hsm.inference.methods.base import Outcome, Settings
from hsm.inference.methods.convergence import Mixing
from hsm.inference.methods.em import em
from hsm.inference.methods.given import given
from hsm.inference.methods.laplace import laplace
from hsm.inference.methods.latent import latent_nuts
from hsm.inference.methods.nuts import nuts
from hsm.inference.methods.pmmh import pmmh
from hsm.inference.methods.smc import smc
from hsm.inference.structure import structure_of

_METHODS = {"nuts": nuts, "pmmh": pmmh, "smc": smc, "map": laplace, "em": em, "given": given}
APPROXIMATIONS = {
    "map": "the draws are from a Laplace approximation around the mode, not from the posterior itself",
    "given": "the parameters were given, so forecasts leave out their uncertainty",
    "em": "this is a point estimate, so forecasts leave out the uncertainty of the parameters",
}
_PRIOR_DRAWS = 1000
_REPLICAS, _MOST_REPLICATED = 100, 1_000_000


@dataclass(frozen=True)
class Posterior:
    """Draws as ArviZ's groups, and an account of how they were made that JSON can hold."""

    groups: Mapping[str, xr.Dataset]
    method: str
    filter_name: str
    filter_settings: Mapping[str, Any]
    """Of the filter that gave each unit's likelihood; after NUTS on the latent path, a particle filter's."""
    reason: str
    diagnostics: Mapping[str, Any]
    approximations: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def filter(self) -> Filter:
        return type(FILTERS["particle" if self.filter_name == LATENT else self.filter_name])(**self.filter_settings)

    @property
    def is_point(self) -> bool:
        return self.method in ("em", "given")

    def draws(self, program: Program, count: int) -> dict[str, np.ndarray]:
        """The model's parameters at `count` draws that are evenly spaced along the chains."""
        posterior = self.groups["posterior"]
        index = _evenly(posterior.sizes.get("chain", 1) * posterior.sizes.get("draw", 1), count)
        drawn = {name: np.concatenate(posterior[name].to_numpy())[index] for name in program.outline.shapes}
        return drawn or {"": np.zeros(count)}  # a model without parameters still needs an axis of draws


@precise
def sample(program: Program, choice: Choice, settings: Settings) -> Outcome:
    if choice.filter is None:
        return latent_nuts(program, settings)
    return _METHODS[choice.method](program, choice.filter, settings)


def infer(program: Program, choice: Choice, settings: Settings) -> Posterior:
    outcome = sample(program, choice, settings)
    values = values_at(program, outcome.points.position)
    diagnostics, warnings = dict(outcome.facts), outcome.warnings
    if choice.method not in APPROXIMATIONS:
        mixing = Mixing.of(program, values)
        diagnostics |= {"rhat": mixing.rhat, "ess_bulk": mixing.ess_bulk, "ess_tail": mixing.ess_tail}
        warnings = mixing.warnings + warnings
    if "diverging" in outcome.stats:
        diagnostics["divergences"] = outcome.stats["diverging"].sum()
    approximations = [APPROXIMATIONS[choice.method]] if choice.method in APPROXIMATIONS else []
    if isinstance(outcome.filter, ExtendedKalmanFilter):
        approximations.append("the extended Kalman filter treats each step as straight, and each belief as Gaussian")
    is_random = structure_of(program).start.noise_size or structure_of(program).advance.noise_size
    if isinstance(outcome.filter, ProbitKalmanFilter):
        approximations.append("the probit filter takes the hazard in closed form, and learns nothing from survival")
    elif isinstance(outcome.filter, KalmanFilter) and program.outline.has_hazard and is_random:
        approximations.append("the Kalman filter approximates the hazard, by matching a Gaussian after each step")
    settings.progress("predictive draws", 0, None)
    return Posterior(
        groups=_groups(program, outcome, values, settings.rng),
        method=choice.method,
        filter_name=choice.filter.name if choice.filter else LATENT,
        filter_settings=asdict(outcome.filter),  # type: ignore[call-overload]
        reason=choice.reason,
        diagnostics={name: np.asarray(value).tolist() for name, value in diagnostics.items()},
        approximations=tuple(approximations),
        warnings=warnings,
    )


def _groups(program: Program, outcome: Outcome, values: Any, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    fleet, points = program.fleet, outcome.points
    prior = prior_positions(program, _PRIOR_DRAWS, rng)
    flat = np.concatenate(points.position)
    count = int(np.clip(_MOST_REPLICATED // fleet.values.size, 8, _REPLICAS))

    def replicas(positions: np.ndarray) -> xr.Dataset:
        return _readings(fleet, ("chain", "draw"), replicate(program, positions, rng)[None].astype(float))

    groups = {
        "posterior": _draws(values).merge(_draws(points.traits, fleet)),
        "sample_stats": _draws(outcome.stats),
        "log_likelihood": _draws({"readings": points.by_unit}, fleet),
        "posterior_predictive": replicas(flat[_evenly(len(flat), count)]),
        "prior": _draws(values_at(program, prior[None])),
        "prior_predictive": replicas(prior[:count]),
        "observed_data": _readings(fleet, (), fleet.values),
    }
    return {name: group for name, group in groups.items() if group.data_vars or name == "posterior"}


def _draws(arrays: Mapping[str, np.ndarray], fleet: Fleet | None = None) -> xr.Dataset:
    """Arrays along (chain, draw) and, given a fleet, then along its units."""
    leading = ("chain", "draw") if fleet is None else ("chain", "draw", "unit")
    dataset = xr.Dataset(
        {
            name: ((*leading, *(f"{name}_dim_{k}" for k in range(array.ndim - len(leading)))), array)
            for name, array in arrays.items()
        }
    )
    labels = {dim: [*fleet.units] if fleet and dim == "unit" else np.arange(n) for dim, n in dataset.sizes.items()}
    return dataset.assign_coords(labels)


def _readings(fleet: Fleet, leading: tuple[str, ...], values: np.ndarray) -> xr.Dataset:
    """One variable, `readings`, along the fleet's rows and, if there are several, its sensors."""
    several = len(fleet.sensors) > 1
    dims = (*leading, "row", "sensor") if several else (*leading, "row")
    dataset = xr.Dataset({"readings": (dims, values if several else values[..., 0])})
    labels = {dim: [*fleet.sensors] if dim == "sensor" else np.arange(n) for dim, n in dataset.sizes.items()}
    return dataset.assign_coords(labels).assign_coords(
        unit=("row", np.array(fleet.units)[fleet.unit]), time=("row", fleet.time)
    )


def _evenly(total: int, count: int) -> np.ndarray:
    return ((np.arange(count) + 0.5) * total / count).astype(int)
