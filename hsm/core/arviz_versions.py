"""The one place that knows how ArviZ 0.23 (`InferenceData`) and ArviZ 1 (`DataTree`) differ."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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


def summary(draws: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """ArviZ's summary of scalars along (chain, draw). `low` and `high` bound the 90% highest-density interval."""
    data = xr.Dataset({f"_{k}": (("chain", "draw"), values) for k, values in enumerate(draws.values())})
    interval = {"hdi_prob": 0.9} if is_legacy() else {"ci_prob": 0.9, "ci_kind": "hdi"}
    with np.errstate(all="ignore"):
        table = arviz().summary(data, round_to="none", **interval).loc[list(data)]
        table["ess_tail"] = mixing(data)[2].to_dataarray().to_numpy()  # the versions' own tails differ
    table = pd.DataFrame(table).rename(columns=dict(zip(table.columns[2:4], ("low", "high"), strict=True)))
    return table.set_axis(list(draws))[["mean", "sd", "low", "high", "mcse_mean", "ess_bulk", "ess_tail", "r_hat"]]


def draw_trace(axes: Axes, draws: np.ndarray, diverging: np.ndarray, colours: Sequence[str]) -> None:
    """ArviZ's trace of one scalar along (chain, draw), with a colour for each chain and a tick for each divergence."""
    data = container({"posterior": _chains("value", draws), "sample_stats": _chains("diverging", diverging)})
    line = {"linewidth": 0.5, "alpha": 0.7}
    if is_legacy():
        density = axes.inset_axes((0, 0, 1, 1))  # this version always draws one beside the trace
        options = {"compact": False, "chain_prop": {"color": colours}, "trace_kwargs": line}
        _plot("plot_trace", data, axes=np.array([[density, axes]]), show=False, **options)
        density.remove()
    else:
        _plot("plot_trace", data, plot_collection=_collection(axes, draws, colours), visuals={"trace": line})


def draw_ranks(axes: Axes, draws: np.ndarray, colours: Sequence[str]) -> None:
    """ArviZ's rank plot of one scalar along (chain, draw). `how_to_read_ranks` says which kind that is."""
    data = container({"posterior": _chains("value", draws)})
    if is_legacy():
        _plot("plot_rank", data, ax=axes, colors=colours, bins=16, ref_line_kwargs={"linewidth": 0.6}, show=False)
    else:
        visuals = {"ecdf_lines": {"linewidth": 1}}
        _plot("plot_rank", data, plot_collection=_collection(axes, draws, colours), visuals=visuals)


def how_to_read_ranks() -> str:
    if is_legacy():
        return "Each chain's ranks among all the draws should make a flat histogram."
    return "Each chain's ranks among all the draws should be uniform, which keeps its line near the middle."


def _plot(name: str, data: Any, **options: Any) -> None:
    """Call an ArviZ plot, without the warnings on ArviZ's own use of Matplotlib (0.23) and xarray (1)."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Passing a dict or None as alias_mapping|Dataset.to_array is deprecated")
        getattr(arviz(), name)(data, backend="matplotlib", **options)


def _chains(name: str, values: np.ndarray) -> xr.Dataset:
    return xr.Dataset(
        {name: (("chain", "draw"), values)}, {"chain": range(len(values)), "draw": range(values.shape[1])}
    )


def _collection(axes: Axes, draws: np.ndarray, colours: Sequence[str]) -> Any:
    """Make ArviZ 1 draw on these axes. Left to itself it opens a figure through pyplot, which picks a backend."""
    targets = {"/": xr.Dataset({"figure": np.array(axes.figure)}), "plot": xr.Dataset({"value": np.array(axes)})}
    aes = {"color": ["chain"], "overlay": ["chain"]}
    return arviz().PlotCollection(
        _chains("value", draws), xr.DataTree.from_dict(targets), aes=aes, backend="matplotlib", color=list(colours)
    )
