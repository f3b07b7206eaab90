"""The part of the report on one fit: its verdict, its summary and the plots behind them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hsm.core.arviz_versions import summary
from hsm.core.fleet import Fleet
from hsm.prognosis.empirical import EmpiricalFit
from hsm.prognosis.fit import Fit
from hsm.report.check_plots import paths_figure, replicated, statistic_figure
from hsm.report.checks import predictive_checks, worst
from hsm.report.parameter_plots import (
    FEWEST_DRAWS,
    as_chains,
    has_ranks,
    has_trace,
    prior_figure,
    rank_figure,
    scalars,
    trace_figure,
)
from hsm.report.style import Picture
from hsm.report.verdict import Verdict
from hsm.report.wording import number, within

_MOST_ROWS = 60
_POINT_METHODS = ("em", "given")
_OMISSIONS = {
    "em": "EM gives one value for each parameter, so there are no traces, ranks or posterior to plot.",
    "given": "The parameters were given, so there are no traces, ranks or posterior to plot.",
    "empirical": "These are the method's settings. It has no posterior, so there is nothing to trace or rank.",
    "map": "The draws of a Laplace approximation are independent, so there are no chains to trace or rank.",
    "smc": "SMC's draws have no order, so there are no traces. The ranks compare its independent populations.",
}
_HEADINGS = {
    "mean": "Mean",
    "sd": "SD",
    "low": "90% from",
    "high": "to",
    "mcse_mean": "MCSE",
    "ess_bulk": "ESS bulk",
    "ess_tail": "ESS tail",
    "r_hat": "R-hat",
}


class Parameter(NamedTuple):
    name: str
    prior: str
    """The prior's 90% interval, which may reach far outside the plot."""
    pictures: dict[str, Picture]


@dataclass(frozen=True)
class Diagnostics:
    fit: Fit
    verdict: Verdict
    table: pd.DataFrame
    """The summary, as text."""
    parameter_count: int
    parameters: list[Parameter]
    omission: str
    paths: dict[str, Picture]
    statistics: dict[str, Picture]

    @classmethod
    def of(cls, fit: Fit, most: int) -> Diagnostics:
        """Of more than `most` parameters, those that mixed worst are plotted or, without chains, the scalars first."""
        if isinstance(fit, EmpiricalFit):
            table = _as_text(fit.summary()[["mean"]])
            return cls(fit, Verdict.of(fit, None), table, len(table), [], _OMISSIONS[fit.method], {}, {})
        fleet, replicas = replicated(fit)
        checks = predictive_checks(fleet, replicas)
        verdict = Verdict.of(fit, checks)
        draws = {name: as_chains(values) for name, values in scalars(fit).items()}
        enough = all(values.shape[1] >= FEWEST_DRAWS for values in draws.values())
        table = _summary(fit, draws, enough)
        if not draws:
            omission = "The model has no parameters, so there is nothing to summarise, trace or rank."
        elif enough or fit.method in _POINT_METHODS:
            omission = _OMISSIONS.get(fit.method, "")
        else:
            omission = "There are too few draws to diagnose or plot."
        plotted = [name for name in draws if enough and np.ptp(draws[name]) > 0]
        if len(plotted) > most:
            plotted.sort(key=lambda name: table.loc[name, "ess_bulk"] if "ess_bulk" in table else "[" in name)
        priors = scalars(fit, "prior")
        parameters = [_parameter(fit, name, draws[name], priors[name]) for name in plotted[:most]]
        statistics = {finding.title: Picture.of(statistic_figure(finding.check)) for finding in verdict.findings}
        paths = _paths(fleet, worst(checks).sensor, replicas) if checks else {}
        return cls(
            fit,
            verdict,
            _as_text(table[:_MOST_ROWS]),
            len(draws),
            parameters,
            omission,
            paths,
            statistics,
        )


def _summary(fit: Fit, draws: dict[str, np.ndarray], enough: bool) -> pd.DataFrame:
    if not draws or not enough:
        return pd.DataFrame({"mean": [values.mean() for values in draws.values()]}, list(draws))
    table = summary(draws)
    return table if "rhat" in fit.diagnostics else table[["mean", "sd", "low", "high"]]


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    def cell(row: pd.Series, column: str) -> str:
        if column not in ("mean", "low", "high") and (row["sd"] == 0 or not np.isfinite(row[column])):
            return "constant" if row["sd"] == 0 else "did not mix"
        if column in ("r_hat", "ess_bulk", "ess_tail"):
            return format(row[column], ".3f" if column == "r_hat" else ",.0f")
        return within(row[column], row[column] if column == "mcse_mean" else row.get("sd", 0))

    headings = [_HEADINGS[column] for column in table] if "sd" in table else ["Value"]
    return pd.DataFrame([[cell(row, column) for column in table] for _, row in table.iterrows()], table.index, headings)


def _parameter(fit: Fit, name: str, draws: np.ndarray, prior: np.ndarray) -> Parameter:
    figures = {"Prior and posterior": prior_figure(prior, draws)}
    if has_trace(fit):
        figures["Trace"] = trace_figure(fit, draws)
    if has_ranks(fit):
        figures["Ranks"] = rank_figure(draws)
    low, high = np.nanquantile(prior, [0.05, 0.95], method="inverted_cdf")
    interval = " to ".join(
        number(end) if high - low > 0.1 * abs(end) else within(end, high - low) for end in (low, high)
    )
    return Parameter(name, interval, {title: Picture.of(figure) for title, figure in figures.items()})


def _paths(fleet: Fleet, sensor: str, replicas: np.ndarray) -> dict[str, Picture]:
    shown = {"The real fleet": None, "One simulated fleet": 0}
    return {title: Picture.of(paths_figure(fleet, sensor, replicas, replica)) for title, replica in shown.items()}
