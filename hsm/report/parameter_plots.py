"""Plots of one parameter's draws."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from hsm.core.arviz_versions import draw_ranks, draw_trace
from hsm.core.errors import DataError, ModelError
from hsm.prognosis.fit import Fit
from hsm.report import style
from hsm.report.arguments import named_fits, one_fit

_WIDEST_VIEW = 8  # as a multiple of the posterior's own range
_LOG_RATIO = 100  # a view that spans a greater ratio gets a logarithmic axis
_KERNELS = 2000
FEWEST_DRAWS = 16
"""Of each chain, for it to be diagnosed or plotted."""


def plot_prior_and_posterior(fit: Fit, parameter: str) -> Figure:
    """A parameter's prior in grey and its posterior in blue, each scaled to its own peak.

    Args:
        fit: From `hsm.fit` or `hsm.load`, by a method that gives draws.
        parameter: Its name, as in the index of `Fit.summary`.
    """
    posterior = _draws(fit, parameter)
    figure = style.titled(prior_figure(scalars(fit, "prior")[parameter], posterior), parameter, style.ALONE)
    style.legend(figure, figure.axes[0].lines, ["prior", "posterior"], below=True)
    return figure


def plot_trace(fit: Fit, parameter: str) -> Figure:
    """Each chain's draws of a parameter in their order, with a black tick for each divergence.

    The arguments are those of `plot_prior_and_posterior`. A lone chain is shown as its two halves.
    """
    draws = _draws(fit, parameter)
    if not has_trace(fit):
        raise ModelError(f"the draws of {fit.method!r} have no order to trace; fit by 'nuts' or 'pmmh'")
    return style.titled(trace_figure(fit, draws), parameter, style.ALONE)


def plot_ranks(fit: Fit, parameter: str) -> Figure:
    """Each chain's ranks among all the draws of a parameter, which should be uniform.

    The arguments are those of `plot_prior_and_posterior`. A lone chain is shown as its two halves.
    """
    draws = _draws(fit, parameter)
    if not has_ranks(fit):
        raise ModelError(f"{fit.method!r} has no chains to rank; fit by 'nuts', 'pmmh' or 'smc'")
    return style.titled(rank_figure(draws), parameter, style.ALONE)


def plot_posteriors(fits: Sequence[Fit] | Mapping[str, Fit], parameter: str) -> Figure:
    """The posteriors of a parameter that several fits have, each scaled to its own peak.

    Args:
        fits: By name, or in a list to be named for their models.
        parameter: Its name, as in the index of `Fit.summary`.
    """
    draws = {name: _draws(fit, parameter) for name, fit in named_fits(fits).items()}
    figure = overlay_figure(draws, dict(zip(draws, style.colours(len(draws)), strict=True)))
    style.legend(style.titled(figure, parameter, style.ALONE), figure.axes[0].lines, [*draws], below=True)
    return figure


def has_trace(fit: Fit) -> bool:
    return fit.method in ("nuts", "pmmh")


def has_ranks(fit: Fit) -> bool:
    return "rhat" in fit.diagnostics


def as_chains(draws: np.ndarray) -> np.ndarray:
    """A lone chain becomes its two halves, which is how its convergence was judged."""
    return draws[:, draws.size % 2 :].reshape(2, -1) if len(draws) == 1 < draws.size else draws


def scalars(fit: Fit, group: str = "posterior") -> dict[str, np.ndarray]:
    """Each element of each fleet-wide parameter along (chain, draw), named as in `Fit.summary`."""
    groups = fit._saved.posterior.groups
    variables = groups[group].drop_dims("unit", errors="ignore") if group in groups else {}
    return {
        f"{name}{list(index) or ''}": draws.to_numpy()[:, :, *index].astype(float)
        for name, draws in variables.items()
        for index in np.ndindex(draws.shape[2:])
    }


def trace_figure(fit: Fit, draws: np.ndarray) -> Figure:
    stats = fit._saved.posterior.groups["sample_stats"]
    diverging = as_chains(stats["diverging"].to_numpy()) if "diverging" in stats else np.zeros(draws.shape)
    figure, axes = style.single()
    draw_trace(axes, draws, diverging.astype(bool), style.colours(len(draws)))
    _restyle(axes, "draw")
    return figure


def rank_figure(draws: np.ndarray) -> Figure:
    figure, axes = style.single()
    draw_ranks(axes, draws, style.colours(len(draws)))
    _restyle(axes, "rank among all chains")
    axes.set_yticks([])
    return figure


def prior_figure(prior: np.ndarray, posterior: np.ndarray) -> Figure:
    """Each density is scaled to its own peak, and the view stays near the posterior, however wide the prior is."""
    figure, axes = style.single()
    prior = prior[np.isfinite(prior)]
    positive = min(prior.min(), posterior.min()) > 0
    forth, back = (np.log, np.exp) if positive else (np.asarray, np.asarray)
    low, high = forth(np.quantile(posterior, [0.002, 0.998]))
    room = (_WIDEST_VIEW - 1) / 2 * (high - low)
    wide = np.clip(forth(np.quantile(prior, [0.02, 0.98])), low - room, high + room)
    view = back([min(low, wide[0]), max(high, wide[1])])
    _draw_densities(axes, [prior, posterior], [style.MUTED, style.FITTED], view, positive)
    return figure


def overlay_figure(posteriors: Mapping[str, np.ndarray], colours: Mapping[str, str]) -> Figure:
    figure, axes = style.single()
    ends = np.array([np.quantile(draws, [0.002, 0.998]) for draws in posteriors.values()])
    positive = all(draws.min() > 0 for draws in posteriors.values())
    view = np.array([ends.min(), ends.max()])
    _draw_densities(axes, [*posteriors.values()], [colours[name] for name in posteriors], view, positive)
    return figure


def _draws(fit: Fit, parameter: str) -> np.ndarray:
    known = scalars(one_fit(fit))
    if parameter not in known:
        raise DataError(f"the fit of {fit.model_name} has no parameter {parameter!r}; it has {[*known]}")
    draws = as_chains(known[parameter])
    if draws.shape[1] < FEWEST_DRAWS or not np.ptp(draws) > 0:
        raise ModelError(f"the fit of {fit.model_name} by {fit.method!r} has too few draws of {parameter!r} to plot")
    return draws


def _draw_densities(
    axes: Axes, samples: Sequence[np.ndarray], colours: Sequence[str], view: np.ndarray, positive: bool
) -> None:
    logarithmic = positive and view[1] > _LOG_RATIO * view[0]
    grid = (np.geomspace if logarithmic else np.linspace)(view[0], view[1], 300)
    for draws, colour in zip(samples, colours, strict=True):
        density = _density(draws.ravel(), positive, logarithmic)
        heights = density(grid)
        heights /= max(heights.max(), density(np.quantile(draws, np.linspace(0.1, 0.9, 17))).max())
        axes.fill_between(grid, heights, color=colour, alpha=0.18, linewidth=0)
        axes.plot(grid, heights, color=colour, linewidth=1.3)
    if logarithmic:
        axes.set_xscale("log")
        axes.xaxis.set(major_locator=LogLocator(numticks=5), minor_locator=NullLocator())
    axes.set(ylim=(0, 1.05), yticks=[])
    style.name_axes(axes, x="value")


def _density(draws: np.ndarray, positive: bool, logarithmic: bool) -> Callable[[np.ndarray], np.ndarray]:
    """A kernel estimate, up to a factor. The bandwidth comes from the quartiles, so heavy tails do not blur it."""
    centres = np.quantile(np.log(draws) if positive else draws, (np.arange(_KERNELS) + 0.5) / _KERNELS)
    spread = np.ptp(np.quantile(centres, [0.25, 0.75])) or np.ptp(centres) or 1.0
    width = spread * min(len(draws), _KERNELS) ** -0.2

    def at(points: np.ndarray) -> np.ndarray:
        distances = ((np.log(points) if positive else points)[:, None] - centres) / width
        heights = np.exp(-(distances.clip(-30, 30) ** 2) / 2).mean(axis=1)
        return heights / points if positive and not logarithmic else heights

    return at


def _restyle(axes: Axes, x: str) -> None:
    """Replace ArviZ's titles and sizes with those of the report."""
    axes.set_title("")
    for text in axes.texts:
        text.set(color=style.MUTED, fontsize=style.TEXT_SIZE - 1)
    style.name_axes(style.tidy(axes), x, "")
