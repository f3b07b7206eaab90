"""Plots of one parameter's draws."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from hsm.core.arviz_versions import draw_ranks, draw_trace
from hsm.prognosis.fit import Fit
from hsm.report import style

_WIDEST_VIEW = 8  # as a multiple of the posterior's own range
_LOG_RATIO = 100  # a view that spans a greater ratio gets a logarithmic axis
_KERNELS = 2000


def scalars(fit: Fit, group: str = "posterior") -> dict[str, np.ndarray]:
    """Each element of each fleet-wide parameter along (chain, draw), named as in `Fit.summary`."""
    groups = fit._saved.posterior.groups
    variables = groups[group].drop_dims("unit", errors="ignore") if group in groups else {}
    return {
        f"{name}{list(index) or ''}": draws.to_numpy()[:, :, *index].astype(float)
        for name, draws in variables.items()
        for index in np.ndindex(draws.shape[2:])
    }


def trace_figure(draws: np.ndarray, diverging: np.ndarray) -> Figure:
    figure, axes = style.single()
    draw_trace(axes, draws, diverging, style.colours(len(draws)))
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
