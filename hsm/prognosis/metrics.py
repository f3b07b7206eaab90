"""Scores of remaining-life forecasts against the lives that followed (Saxena, Celaya, Saha, Saha and Goebel 2010)."""

from __future__ import annotations

import numpy as np
import pandas as pd

ALPHA = 0.2
"""The error that alpha-lambda accuracy allows, as a share of the true remaining life."""
HORIZON_BAND = 0.1
"""The error that the prognostic horizon allows, as a share of the whole life."""
_EARLY, _LATE = 13, 10  # the PHM08 challenge's scales of error, in units of time


def scored(draws: np.ndarray, truth: np.ndarray) -> dict[str, np.ndarray]:
    """For each row of finite draws, its summary and its scores against the true remaining life."""
    ordered, count = np.sort(draws, axis=1), draws.shape[1]
    low, median, high = np.quantile(ordered, [0.05, 0.5, 0.95], axis=1, method="inverted_cdf")
    half_gap = ordered @ (2 * np.arange(count) + 1 - count) / count**2  # half the mean distance between two draws
    return {
        "true_rul": truth,
        "rul_mean": draws.mean(axis=1),
        "rul_q05": low,
        "rul_q50": median,
        "rul_q95": high,
        "crps": np.abs(draws - truth[:, None]).mean(axis=1) - half_gap,
        "level": ((draws < truth[:, None]).mean(axis=1) + (draws <= truth[:, None]).mean(axis=1)) / 2,
    }


def metrics(cases: pd.DataFrame) -> dict[str, float]:
    """The figures of one predictor, from its cases in order of time."""
    truth = cases["true_rul"]
    late, miss = cases["rul_mean"] - truth, (cases["rul_q50"] - truth).abs()
    with np.errstate(over="ignore"):
        penalty = np.expm1(np.where(late < 0, -late / _EARLY, late / _LATE))
    # A unit's horizon starts with the first forecast from which on all are inside the band.
    stays_inside = (miss <= HORIZON_BAND * cases["life"])[::-1].groupby(cases["unit"]).cummin()[::-1]
    warning_time = (cases["life"] - cases["time"]).where(stays_inside, 0).groupby(cases["unit"]).max()
    return {
        "cases": len(cases),
        "rmse": np.sqrt((late**2).mean()),
        "mae": miss.mean(),
        "crps": cases["crps"].mean(),
        "coverage": truth.between(cases["rul_q05"], cases["rul_q95"]).mean(),
        "phm08": penalty.mean(),
        "alpha_lambda": (miss <= ALPHA * truth).mean(),
        "prognostic_horizon": warning_time.mean(),
        "relative_accuracy": (1 - miss / truth).mean(),
    }
