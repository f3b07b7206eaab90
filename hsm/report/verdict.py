"""Whether to trust a fit, in plain words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hsm.inference.methods.convergence import LEAST_ESS, MOST_RHAT
from hsm.prognosis.fit import Fit
from hsm.report.checks import Check, worst
from hsm.report.wording import counted, listed, number, percent, sentence

Level = Literal["good", "care", "poor"]

_NARROW_PASS = 0.05
_METHODS = {
    "nuts": "Sampled by NUTS",
    "pmmh": "Sampled by particle marginal Metropolis-Hastings",
    "smc": "Sampled by tempered sequential Monte Carlo",
    "map": "Optimised to the posterior's mode",
    "em": "Estimated by expectation-maximisation",
    "given": "Filtered at fixed parameters",
}
_FILTERS = {
    "kalman": "with the Kalman filter",
    "extended": "with the extended Kalman filter",
    "probit": "with the Kalman filter and the probit form of the hazard",
    "latent": "on the whole latent path",
}
_FIGURES = {
    "rhat": ("Worst R-hat", f"at most {MOST_RHAT}"),
    "ess_bulk": ("Fewest effective draws", f"at least {LEAST_ESS}"),
    "ess_tail": ("Fewest effective draws in a tail", f"at least {LEAST_ESS // 2}"),
    "divergences": ("Divergences", "none"),
    "grid_error": ("Shift that a finer grid would make, in posterior sd", "near 0"),
    "likelihood_variance": ("Variance of the estimated log likelihood", "about 1 or less"),
    "acceptance_rate": ("Acceptance rate", ""),
    "laplace_misfit": ("Misfit of the Laplace approximation, in log density a parameter", "below 1"),
    "log_evidence": ("Log evidence", ""),
    "log_evidence_se": ("Standard error of the log evidence", ""),
    "iterations": ("Iterations", ""),
}
TITLES = {
    "coverage": "Readings inside the band",
    "increments": "Spread of increments",
    "units": "Spread between units",
    "bend": "Bend of the paths",
}
# What a check means if it passes, if the real statistic is too low, and if it is too high.
_MEANINGS = {
    "coverage": ("", "The model misses the level or the spread of the readings.", ""),
    "increments": (
        "Changes from one reading to the next vary as much as the model expects.",
        "Most changes from one reading to the next are steadier than the model expects. Look for outliers and jumps, "
        "or try another process.",
        "Changes from one reading to the next vary more than the model expects, so its intervals may be too narrow.",
    ),
    "units": (
        "Units differ in their rates as much as the model expects.",
        "Units are more alike in their rates than the model expects, so its intervals may be too wide.",
        "Units differ in their rates more than the model expects, so fast ones may fail sooner than forecast. Give "
        "each unit a rate of its own (unit_rates, or traits).",
    ),
    "bend": (
        "Rates change over a unit's record as the model expects.",
        *(
            f"Paths bend {way} more than the model expects, which biases remaining life. Try a power-law clock, or "
            "wear that depends on the state."
            for way in ("downwards", "upwards")
        ),
    ),
}


class Finding(NamedTuple):
    """One kind of check, told by the sensor that does worst in it."""

    title: str
    text: str
    check: Check


@dataclass(frozen=True)
class Verdict:
    level: Level
    headline: str
    cause: str
    method: str
    figures: list[tuple[str, str, str]]
    """Each as its name, its value and what is wanted of it."""
    findings: list[Finding]
    unchecked: list[str]

    @classmethod
    def of(cls, fit: Fit, checks: Sequence[Check] | None) -> Verdict:
        """There are no `checks` of a model that cannot simulate."""
        if checks is None:
            return cls(*_judged(fit, [], []), sentence(fit.reason), [], [], [])
        by_kind = {kind: [check for check in checks if check.kind == kind] for kind in TITLES}
        findings = [_finding(same) for same in by_kind.values() if same]
        unchecked = [TITLES[kind].lower() for kind, same in by_kind.items() if not same]
        filtered = _FILTERS.get(fit.filter_name, f"with the {fit.filter_name} filter")
        method = f"{_METHODS.get(fit.method, fit.method)} {filtered} ({fit.reason})."
        figures = [
            (title, _figure(name, float(fit.diagnostics[name])), wanted)
            for name, (title, wanted) in _FIGURES.items()
            if name in fit.diagnostics
        ]
        return cls(*_judged(fit, findings, unchecked), method, figures, findings, unchecked)


def _judged(fit: Fit, findings: Sequence[Finding], unchecked: Sequence[str]) -> tuple[Level, str, str]:
    if fit.warnings:
        return "poor", "Do not rely on this fit yet", f"It has {counted(len(fit.warnings), 'warning')}."
    if failed := [finding.title.lower() for finding in findings if finding.check.failed]:
        return "care", "Use this fit with care", f"The model does not match the readings in: {listed(failed)}."
    if fit.approximations:
        return "care", "Use this fit with care", sentence(fit.approximations[0])
    if unchecked:
        return "care", "Use this fit with care", "The readings are too few for some of the checks."
    return "good", "This fit passed every check", "The sampler converged, and the model reproduces the readings."


def _finding(checks: Sequence[Check]) -> Finding:
    check = worst(checks)
    is_low = check.p_value > 0.5
    text = _MEANINGS[check.kind][0 if not check.failed else 1 if is_low else 2]
    if check.kind == "coverage":
        inside = sentence(f"{percent(check.observed)} of the readings lie inside the simulated fleets' band")
        text = f"{inside} About {percent(check.replicated.mean())} should. {text}".strip()
    elif not check.failed and check.tail < _NARROW_PASS:
        text = f"It is {'lower' if is_low else 'higher'} than in most simulated fleets, but may be so by chance."
    if check.sensors_checked > 1:
        failures = f"It fails for {sum(one.failed for one in checks)} of {counted(len(checks), 'sensor')}. "
        text += f" {failures * check.failed}The worst sensor is {check.sensor}."
    return Finding(TITLES[check.kind], text, check)


def _figure(name: str, value: float) -> str:
    if not np.isfinite(value):
        return "could not be estimated"
    formats = {"rhat": ".3f", "ess_bulk": ",.0f", "ess_tail": ",.0f", "log_evidence": ",.2f"}
    return format(value, formats[name]) if name in formats else number(value, 9 if value.is_integer() else 2)
