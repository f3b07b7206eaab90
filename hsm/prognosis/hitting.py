"""Summaries of hitting times of which some are cut off by a horizon (Echauz et al. 2017, section 2.1.1)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, stats

from hsm.core.display import as_html
from hsm.core.errors import DataError
from hsm.core.lives import Lives

_LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_FEWEST_HITS = 5
_FARTHEST_MEAN = 100  # times the last time
_MOST_AT_THE_START = 0.01  # the share of hits at time 0, which that law cannot give, that it may leave out


@dataclass(frozen=True, repr=False)
class HittingTimes:
    """What `hsm.hitting_times` and `Forecast.hitting_times` give.

    Attributes:
        survival: The Kaplan-Meier chance of not having hit, just after each time of a hit, and at the last time.
        inverse_gaussian: SciPy's distribution of greatest censored likelihood. It is the law of a Wiener process
            with drift, and so reaches past the horizon. None if it is unfit, for the `reason` given.
    """

    survival: pd.Series
    inverse_gaussian: stats.rv_continuous | None
    reason: str = ""

    def __repr__(self) -> str:
        return f"{self.summary()}" + f"\nno inverse Gaussian: {self.reason}" * bool(self.reason)

    def _repr_html_(self) -> str:
        notes = [f"no inverse Gaussian: {self.reason}"] * bool(self.reason)
        return as_html("Hitting times", self.summary(), notes=notes)

    def summary(self) -> pd.DataFrame:
        """A row for each estimate. Kaplan-Meier's mean stops at the last time, and its quantiles past that are inf."""
        times, survival = self.survival.index.to_numpy(), self.survival.to_numpy()
        reached = np.searchsorted(1 - survival, np.array([*_LEVELS.values()]) - 1e-12)
        mean = np.diff(times, prepend=0) @ np.append(1, survival[:-1])
        rows = {"kaplan-meier": [mean, *np.append(times, np.inf)[reached]]}
        if self.inverse_gaussian:
            rows["inverse-gaussian"] = [self.inverse_gaussian.mean(), *self.inverse_gaussian.ppf([*_LEVELS.values()])]
        return pd.DataFrame.from_dict(rows, orient="index", columns=["mean", *_LEVELS])


def hitting_times(times: ArrayLike, hit: ArrayLike | None = None) -> HittingTimes:
    """Summarise the times at which paths hit a limit or, where `hit` is false, were last seen short of it."""
    try:
        ages = np.asarray(times, float)
    except (TypeError, ValueError) as error:
        raise DataError(f"`times` must be numbers: {error}") from None
    marks = np.ones(ages.shape, bool) if hit is None else np.asarray(hit)
    if ages.ndim != 1 or not ages.size or marks.shape != ages.shape:
        raise DataError("`times` and `hit` must be lists of one length, and not empty")
    if (bad := np.flatnonzero(~pd.Series(marks, dtype=object).isin([0, 1]))).size:
        raise DataError(f"hit {bad[0]} is {marks.tolist()[bad[0]]!r}, but must be True or False")
    ended = marks.astype(bool)
    if (bad := np.flatnonzero(~((ages >= 0) & (ages < np.inf)))).size:
        raise DataError(f"time {bad[0]} is {ages[bad[0]]}; give a path that never hit its last time, and hit=False")
    ordered, failed = Lives(ages, ended).kaplan_meier()
    survival = pd.Series(1 - failed, pd.Index(ordered, name="time"), name="survival").groupby(level=0).min()
    if len(np.unique(ages[ended])) < _FEWEST_HITS:
        return HittingTimes(survival, None, f"there are fewer than {_FEWEST_HITS} different times of a hit")
    if (share := (ended & (ages == 0)).mean()) > _MOST_AT_THE_START:
        return HittingTimes(survival, None, f"{share:.0%} of the paths are past the limit from the start")
    law = _inverse_gaussian(ages[ended & (ages > 0)], ages[~ended])
    if law.mean() > _FARTHEST_MEAN * ages.max():
        return HittingTimes(survival, None, "the hits show no drift towards the limit, so they do not fix its mean")
    return HittingTimes(survival, law)


def _inverse_gaussian(hits: np.ndarray, censored: np.ndarray) -> stats.rv_continuous:
    unit = hits.mean()
    cuts, counts = np.unique(censored / unit, return_counts=True)

    def misfit(logs: np.ndarray) -> float:
        mean, concentration = np.exp(logs)
        law = {"mu": mean / concentration, "scale": concentration}
        return -stats.invgauss.logpdf(hits / unit, **law).sum() - counts @ stats.invgauss.logsf(cuts, **law)

    start = np.log([1, 1 / max(np.mean(unit / hits) - 1, 1e-12)])
    mean, concentration = np.exp(optimize.minimize(misfit, start, method="Nelder-Mead", bounds=[(-2, 14), (-14, 30)]).x)
    return stats.invgauss(mean / concentration, scale=concentration * unit)
