"""What is kept of each unit's draws of remaining life, so that a fleet's horizon can be chosen without them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hsm.core.errors import DataError

_HORIZONS = (10, 100, 1000)  # as multiples of the greatest age
_LATE_FAILURES_ALLOWED = 0.02
_MOST_DRAWS, _MOST_PATHS = 10_000_000, 50_000_000_000


class Tally(NamedTuple):
    """Along the axis (horizon), perhaps after (unit). The fields but for the last are columns of a summary."""

    rul_mean: Any
    rul_q05: Any
    rul_q50: Any
    rul_q95: Any
    p_beyond_horizon: Any
    late: Any
    """The share of paths that fail after this horizon, and by the longest."""

    @classmethod
    def of(cls, lives: np.ndarray, horizons: list[float]) -> Tally:
        ends, quantiles = np.array(horizons)[:, None], np.quantile(lives, [0.05, 0.5, 0.95], method="inverted_cdf")
        beyond = (lives > ends).mean(axis=1)
        low, median, high = np.where(quantiles > ends, np.inf, quantiles).T
        return cls(np.minimum(lives, ends).mean(axis=1), low, median, high, beyond, beyond - beyond[-1])

    @property
    def first_adequate(self) -> int:
        """The index of the first horizon that leaves few failures of any unit out."""
        return int(np.argmax(np.atleast_2d(self.late).max(axis=0) <= _LATE_FAILURES_ALLOWED))

    @property
    def columns(self) -> dict[str, Any]:
        return dict(zip(self._fields[:-1], self[:-1], strict=True))


def horizons_for(asked: float | None, greatest_age: float, most: float = np.inf) -> list[float]:
    return [asked] if asked else [min(multiple * (greatest_age or 1.0), most) for multiple in _HORIZONS]


def check_request(horizon: float | None, draws: int = 1, units: int = 1) -> None:
    if horizon is not None and not 0 < horizon < np.inf:
        raise DataError(f"the horizon must be a positive, finite time, not {horizon}")
    if not 1 <= draws <= _MOST_DRAWS:
        raise DataError(f"a forecast needs at least one draw, and takes at most {_MOST_DRAWS:,}, not {draws}")
    if units * draws > _MOST_PATHS:
        raise DataError(f"{units:,} units of {draws:,} draws are over {_MOST_PATHS:,} paths; ask for fewer of either")
