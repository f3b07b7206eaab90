"""Learn each unit's own parameters as its readings arrive, by a bank of filters (Echauz et al. 2017, section 2)."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import softmax

from hsm.core.display import as_html, printable
from hsm.core.errors import DataError, HsmWarning, ModelError
from hsm.core.fleet import Fleet, is_last
from hsm.core.program import Model, Program
from hsm.core.random import Key, new_keys
from hsm.core.runtime import compiled, in_shares, take
from hsm.core.sites import Values
from hsm.core.steps import Rows, lay_out, padded
from hsm.inference.choice import choose_filter
from hsm.inference.filters.base import Filter, Unit, run_filter
from hsm.inference.filters.particle import ParticleFilter
from hsm.inference.posterior import Posterior
from hsm.prognosis.bank import Bank
from hsm.prognosis.fitting import prepared
from hsm.prognosis.forecast import Forecast
from hsm.prognosis.forecasting import Request, forecast
from hsm.prognosis.quantities import QUANTILES

_PARTICLES = 128
_FEWEST_EFFECTIVE = 3
_MEMBERS_DRAWN = 128
_MOST_TERMS = 200_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Tracking:
    """What `hsm.track` gives. All that it says of a time follows from the readings up to that time.

    Attributes:
        fleet: The readings.
        members: A row for each filter of the bank, and a column for each unknown.
        history: Each unknown at each row, in the layout of `Fit.states`.
    """

    fleet: Fleet
    members: pd.DataFrame
    history: pd.DataFrame
    _bank: Bank = field(compare=False)
    _filter: Filter
    _program: Program
    _log_likelihoods: np.ndarray
    """Along (row, member), less what has been forgotten."""

    def __repr__(self) -> str:
        title, last = self._shown()
        return printable(f"<{title}>\n{last.to_string(index=False)}", keep="\n")

    def _repr_html_(self) -> str:
        return as_html(*self._shown(), index=False)

    def _shown(self) -> tuple[str, pd.DataFrame]:
        last = self.history.drop_duplicates(["unit", "variable"], keep="last")
        return f"Tracking of {len(self.fleet)} units by {len(self.members)} filters", last

    def profile(self, unit: str, time: float | None = None) -> pd.DataFrame:
        """The `members`, with their `log_likelihood` and `weight` at a time, by default the unit's last."""
        log_likelihood = self._log_likelihoods[self._row(unit, time)]
        return self.members.assign(log_likelihood=log_likelihood, weight=softmax(log_likelihood + self._bank.log_prior))

    def predict(
        self, unit: str, time: float | None = None, *, horizon: float | None = None, draws: int = 4096, seed: int = 0
    ) -> Forecast:
        """A unit's forecast from its last reading by that time. The other arguments are those of `Fit.predict`."""
        row, total = self._row(unit, time), np.cumsum(self.profile(unit, time)["weight"])
        drawn = take(self._bank.params, np.searchsorted(total, (np.arange(_MEMBERS_DRAWN) + 0.5) / _MEMBERS_DRAWN))
        axes = {name: ("chain", "draw", *(f"{name}_dim_{k}" for k in range(v.ndim - 1))) for name, v in drawn.items()}
        groups = {"posterior": xr.Dataset({name: (axes[name], values[None]) for name, values in drawn.items()})}
        posterior = Posterior(groups, "bank", self._filter.name, asdict(self._filter), "", {}, (), ())  # type: ignore[call-overload]
        rows = np.arange(len(self.fleet.time))
        seen = self.fleet.where((self.fleet.unit == self.fleet.unit[row]) & (rows <= row))
        return forecast(self._program, posterior, seen, Request(horizon, None, draws, seed))

    def burndown(
        self, unit: str, times: ArrayLike | None = None, *, horizon: float | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """The summary of a unit's forecast at each of some times, by default up to 20 of its readings'."""
        if times is None:
            own = self.fleet.select([str(unit)]).time
            times = own[np.unique(np.linspace(0, len(own) - 1, 20).round().astype(int))]
        each = [self.predict(unit, time, horizon=horizon, draws=1024, seed=seed) for time in np.atleast_1d(times)]
        return pd.concat([one.summary() for one in each], ignore_index=True)

    def _row(self, unit: str, time: float | None) -> int:
        if str(unit) not in self.fleet.units:
            raise DataError(f"the fleet has no unit {unit!r}")
        rows = self.fleet.rows[self.fleet.units.index(str(unit))]
        if not (count := np.count_nonzero(self.fleet.time[rows] <= (np.inf if time is None else time))):
            raise DataError(f"unit {unit!r} has no reading by time {time}")
        return rows.start + int(count) - 1


def track(
    model: Model | str,
    fleet: Fleet,
    params: Mapping[str, Any] | None = None,
    *,
    grid: Mapping[str, Sequence[float]] | None = None,
    size: int = 1600,
    memory: float | None = None,
    filter: Filter | str | None = None,
    threshold: float | None = None,
    seed: int = 0,
) -> Tracking:
    """Follow each unit's own parameters through its readings, with a filter for each of many values of them.

    Args:
        model: As for `hsm.fit`, without traits: here every parameter is a unit's own.
        fleet: The readings.
        params: Values for the parameters that are known. The others are the unknowns.
        grid: For each unknown, the values to try, in every combination. By default one or two unknowns get a grid over
            their prior, and more get draws from it.
        size: About how many filters there are, without a `grid`.
        memory: The time over which evidence fades by a factor of e, so that the bank can follow a sudden change. By
            default it never does.
        filter: By default the most exact that serves the model; a particle filter then has 128 particles.
        threshold: As for `hsm.fit`.
        seed: The same seed gives the same result.
    """
    if not (memory is None or memory > 0) or size < 2:
        raise DataError(f"memory must be a positive time and size at least 2, not {memory} and {size}")
    program, rng = prepared(model, fleet, threshold)[1], np.random.default_rng(seed)
    if program.outline.traits:
        raise ModelError(f"a bank learns each unit's parameters, so make the trait {min(program.outline.traits)!r} one")
    chosen, bank, fleet = choose_filter(program, filter), Bank.of(program, params or {}, grid, size, rng), program.fleet
    if isinstance(chosen, ParticleFilter) and chosen.particles is None:
        chosen = replace(chosen, particles=_PARTICLES)
    if len(bank.members) * len(fleet.time) > _MOST_TERMS:
        raise DataError(f"{len(bank.members)} filters over {len(fleet.time)} rows are too many; track fewer units")
    key = new_keys(rng)  # shared, so that chance favours no member
    kept = np.concatenate([_remembered(program, chosen, bank, fleet.select([u]), memory, key) for u in fleet.units])
    if (lost := ~np.isfinite(kept + bank.log_prior).any(axis=1)).any():
        place = f"unit {fleet.units[fleet.unit[lost][0]]!r} at time {fleet.time[lost][0]:g}"
        raise ModelError(f"no filter of the bank can explain the reading of {place}; widen the grid or the noise")
    weights = softmax(kept + bank.log_prior, axis=1)
    _warn_if_coarse(fleet, bank, weights)
    return Tracking(fleet, bank.members, _history(fleet, bank.members, weights), bank, chosen, program, kept)


def _remembered(program: Program, filter: Filter, bank: Bank, unit: Fleet, memory: float | None, key: Key) -> Any:
    rows, column = lay_out(unit, program.outline.max_step)
    rows = padded(rows, lay_out(program.fleet, program.outline.max_step)[0].time.shape[1])
    terms = in_shares(
        lambda some: _terms(program, filter, take(bank.params, some), take(rows, 0), key), len(bank.members)
    )
    sums = np.maximum(np.nan_to_num(terms.T, nan=-np.inf), -np.inf if memory is None else -1e6)
    for row in range(1, len(sums)):
        sums[row] += sums[row - 1] * (1 if memory is None else np.exp(-rows.dt[0, row] / memory))
    return sums[column]


@compiled
def _terms(program: Program, filter: Filter, params: Values, rows: Rows, key: Key) -> jax.Array:
    """The log likelihood of each row given those before it, along (member, row)."""

    def of_member(values: Values) -> jax.Array:
        return run_filter(filter, Unit(program, program.declare(values), {}), rows, key, lambda _, term: term).history

    return filter.map(of_member, params)


def _history(fleet: Fleet, members: pd.DataFrame, weights: np.ndarray) -> pd.DataFrame:
    def of_unknown(name: str, values: np.ndarray) -> pd.DataFrame:
        order, mean = np.argsort(values), weights @ values
        total = weights[:, order].cumsum(axis=1)
        quantiles = {title: values[order][(total < level).sum(axis=1)] for title, level in QUANTILES.items()}
        spread = np.sqrt((weights * (values - mean[:, None]) ** 2).sum(axis=1))
        about = {"unit": np.array(fleet.units, object)[fleet.unit], "variable": name, "time": fleet.time}
        return pd.DataFrame(about | {"mean": mean, "sd": spread} | quantiles)

    return pd.concat([of_unknown(str(name), own.to_numpy()) for name, own in members.items()], ignore_index=True)


def _warn_if_coarse(fleet: Fleet, bank: Bank, weights: np.ndarray) -> None:
    effective = 1 / (weights[is_last(fleet.unit)] ** 2).sum(axis=1)
    if effective.min() < _FEWEST_EFFECTIVE:
        warnings.warn(
            f"unit {fleet.units[effective.argmin()]!r} ends with its weight on about {effective.min():.1f} of the "
            f"{len(bank.members)} filters, so its intervals are too narrow. Use a finer `grid`, or a larger `size`",
            HsmWarning,
            stacklevel=3,
        )
