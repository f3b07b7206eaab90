"""The part of the report that compares fits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hsm.core.fleet import Fleet
from hsm.prognosis.comparison import Comparison
from hsm.prognosis.fit import Fit
from hsm.report import style
from hsm.report.comparison_plots import MOST_UNITS, lives_figure, plot_comparison, standings_of
from hsm.report.outlook import Outlook
from hsm.report.parameter_plots import overlay_figure, scalars
from hsm.report.style import Picture
from hsm.report.wording import listed

_MOST_PARAMETERS = 9
# A lead counts if it is two standard errors and, since those are unreliable for close fits, also this large.
_LEAST_LEAD = 4


@dataclass(frozen=True)
class Contest:
    comparison: Comparison
    conclusion: str
    colours: dict[str, str]
    scores: Picture
    shared_count: int
    posteriors: dict[str, Picture]
    lives: Picture | None
    without_rule: list[str]

    @classmethod
    def of(
        cls,
        comparison: Comparison,
        fits: Mapping[str, Fit],
        best: Outlook,
        fleet: Fleet | None,
        horizon: float | None,
        seed: int,
    ) -> Contest:
        """`fits` are in the comparison's order, and `best` is the outlook of the first."""
        colours = dict(zip(fits, style.colours(len(fits)), strict=True))
        shared = _shared(fits)
        posteriors = {name: Picture.of(overlay_figure(shared[name], colours)) for name in [*shared][:_MOST_PARAMETERS]}
        leader, *others = fits
        urgent = [standing for standing in best.standings if standing.status == "running"][:MOST_UNITS]
        units, lives = [standing.unit for standing in urgent], {leader: urgent} if urgent and best.can_fail else {}
        for name in others:
            if urgent and fits[name].can_fail:
                lives[name] = standings_of(fits[name], fleet, units, horizon, seed)
        return cls(
            comparison=comparison,
            conclusion=conclusion(comparison),
            colours=colours,
            scores=Picture.of(plot_comparison(comparison)),
            shared_count=len(shared),
            posteriors=posteriors,
            lives=Picture.of(lives_figure(units, lives, colours)) if lives else None,
            without_rule=[name for name, fit in fits.items() if not fit.can_fail],
        )


def conclusion(comparison: Comparison) -> str:
    leader, others = comparison.table.index[0], comparison.table[1:]
    close = -others["elpd_diff"] < np.maximum(2 * others["diff_se"], _LEAST_LEAD)
    level, behind = ([f"“{name}”" for name in others.index[chosen]] for chosen in (close, ~close))
    if not level:
        return f"“{leader}” predicts unseen units best, and is clearly ahead of {listed(behind)}."
    rest = f" It is clearly ahead of {listed(behind)}." if behind else ""
    return f"“{leader}” scores best, but these readings cannot tell it apart from {listed(level)}.{rest}"


def _shared(fits: Mapping[str, Fit]) -> dict[str, dict[str, np.ndarray]]:
    """The draws of each parameter that several fits have, by its name and then by theirs."""
    draws: dict[str, dict[str, np.ndarray]] = {}
    for name, fit in fits.items():
        for parameter, values in scalars(fit).items():
            if np.ptp(values) > 0:
                draws.setdefault(parameter, {})[name] = values
    return {parameter: by_fit for parameter, by_fit in draws.items() if len(by_fit) > 1}
