"""The one place that knows how ArviZ 0.23 (`InferenceData`) and ArviZ 1 (`DataTree`) differ."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr


@functools.cache
def arviz() -> Any:
    """The ArviZ module, imported on first use because that takes seconds."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing a major refactor", FutureWarning)
        import arviz

    return arviz


def is_legacy() -> bool:
    return arviz().__version__.startswith("0.")


def container(groups: Mapping[str, xr.Dataset]) -> Any:
    """The groups in whatever this ArviZ takes."""
    return arviz().InferenceData(**groups) if is_legacy() else xr.DataTree.from_dict(dict(groups))


def mixing(draws: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset]:
    """R-hat, bulk ESS and tail ESS, from the 5% and 95% quantiles, of each variable."""
    az = arviz()
    tail = az.ess(draws, method="tail", prob=(0.05, 0.95))
    return az.rhat(draws), az.ess(draws, method="bulk"), tail


def smoothed_loo(groups: Mapping[str, xr.Dataset], relative_efficiency: float) -> tuple[Any, Any]:
    """Each unit's leave-one-out log predictive density by Pareto-smoothed importance sampling, and its Pareto k."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Estimated shape parameter|The point-wise LOO", UserWarning)
        loo = arviz().loo(container(groups), pointwise=True, reff=relative_efficiency)
    return (loo.loo_i if is_legacy() else loo.elpd_i).to_numpy(), loo.pareto_k.to_numpy()
