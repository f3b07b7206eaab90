"""The look that all plots share. It is set on each figure, so Matplotlib's settings and backend are never touched."""

from __future__ import annotations

import base64
import io
import itertools
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hsm.core.display import printable

INK, MUTED, FAINT = "#1f2933", "#66727f", "#e6e9ed"
FITTED, FORECAST, FAILURE = "#2166ac", "#d9820b", "#b3261e"
TEXT_SIZE = 9
ALONE = 1.5
"""How much larger a small plot of the report is drawn when it stands alone."""

# Told apart with the common kinds of colour blindness.
_SERIES = (FITTED, FORECAST, "#1b9e77", "#b0559b", "#56b4e9", "#8c510a", MUTED, INK)
_DOTS_PER_INCH = 170


class Picture(NamedTuple):
    """A figure that a page can hold without any other file."""

    source: str
    width: int
    height: int

    @classmethod
    def of(cls, figure: Figure) -> Picture:
        # Lossless WebP is a third the size of PNG for these flat colours. Here, `quality` is only the effort.
        content, options = io.BytesIO(), {"lossless": True, "quality": 25, "method": 1}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")  # the page has every name as text too
            figure.savefig(content, format="webp", dpi=_DOTS_PER_INCH, facecolor="white", pil_kwargs=options)
        width, height = figure.get_size_inches() * _DOTS_PER_INCH
        return cls(f"data:image/webp;base64,{base64.b64encode(content.getvalue()).decode()}", int(width), int(height))


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot has chosen a backend, which these plots never ask it to."""
        self.savefig(content := io.BytesIO(), format="png")
        return content.getvalue()


def blank(width: float, height: float) -> Figure:
    return _Figure((width, height), facecolor="white", layout="constrained")


def stacked(width: float, heights: Sequence[float]) -> tuple[Figure, list[Axes]]:
    """A figure of panels, one above the other, that share their x axis. Sizes are in inches."""
    figure = blank(width, sum(heights) + 0.45)
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    return figure, [tidy(axes) for axes in panels]


def single(width: float = 3.3, height: float = 1.5) -> tuple[Figure, Axes]:
    figure, (axes,) = stacked(width, [height])
    return figure, axes


def tidy(axes: Axes) -> Axes:
    axes.set_facecolor("white")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.tick_params(colors=MUTED, labelsize=TEXT_SIZE - 0.5, length=3)
    axes.tick_params(axis="y", length=0)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))
        axis.get_offset_text().set(color=MUTED, fontsize=TEXT_SIZE - 0.5)
    return axes


def name_axes(axes: Axes, x: str | None = None, y: str | None = None, longest: int = 60) -> None:
    for axis, name in ((axes.xaxis, x), (axes.yaxis, y)):
        if name is not None:
            axis.set_label_text(literal(name, longest), color=MUTED, fontsize=TEXT_SIZE)


def titled(figure: Figure, title: str, scale: float = 1.0) -> Figure:
    """For a plot that stands alone, without the caption that it has in the report."""
    figure.set_size_inches(*scale * figure.get_size_inches())
    figure.suptitle(literal(title, 48), color=INK, fontsize=TEXT_SIZE + 2)
    return figure


def as_probability(axes: Axes, ticks: Sequence[float] = (0, 1)) -> None:
    axes.set_ylim(0, 1.03)
    axes.set_yticks(ticks, [f"{tick:.0%}" for tick in ticks])
    axes.grid(axis="y", color=FAINT, linewidth=0.6)


def legend(figure: Figure, handles: Sequence[Any], names: Sequence[str], below: bool = False) -> None:
    """Outside the panels, in as many columns as fit."""
    labels = [f" {literal(name)}" for name in names]  # the space keeps a name such as "_old" from being hidden
    columns = max(int(figure.get_figwidth() / (0.45 + 0.075 * max(map(len, labels)))), 1)
    options = {"fontsize": TEXT_SIZE, "labelcolor": INK, "handlelength": 1.3, "handletextpad": 0.3, "columnspacing": 1}
    place: Any = f"outside {'lower' if below else 'upper'} center"
    figure.legend(handles, labels, loc=place, ncols=columns, frameon=False, **options)


def literal(name: str, longest: int = 28) -> str:
    """A user's name as a label: short enough to leave room for the plot, and never read as mathematics."""
    name, half = printable(" ".join(name.split())), longest // 2
    return (name if len(name) <= longest else f"{name[: half - 1]}…{name[-half:]}").replace("$", r"\$")


def shades(count: int) -> Any:
    """Light to dark, for values that have an order."""
    return colormaps["Purples"](np.linspace(0.3, 0.8, count))


def colours(count: int) -> list[str]:
    return list(itertools.islice(itertools.cycle(_SERIES), count))
