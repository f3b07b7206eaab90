"""Set the ensemble up from past lives, and give its single number an interval from its errors on them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

import numpy as np
from scipy import stats

from hsm.core.errors import DataError, ModelError
from hsm.core.fleet import Fleet
from hsm.core.lives import Lives
from hsm.core.steps import usual_gap
from hsm.core.trend import Trend
from hsm.models.built_in import (
    BuiltIn,
    Options,
    Scales,
    require_counts,
    require_number,
    require_one_of,
    require_one_sensor,
    require_positive,
    restored,
    written,
)
from hsm.models.empirical import Forecaster, Futures, Record, empirical, levels
from hsm.models.kalman_ensemble.bases import BASES, Base
from hsm.models.kalman_ensemble.ensemble import Ensemble

_COMBINATIONS = {
    "kalman": "a Kalman filter combines the bagged models",
    "median": "the forecast is the bagged models' median",
    "mean": "the forecast is the bagged models' mean",
    "weighted": "the forecast is the bagged models' globally weighted average",
    "single": "the forecast is that of one model of all the readings",
    "mttf": "the forecast is the mean life less the age, whatever the readings",
}
_FEWEST_LIVES, _ENOUGH_LIVES = 2, 5
_WINDOWS_A_LIFE = 6.5
_LEAST_SPREAD = 0.02  # of lives, as a share of their mean
_STAGES = np.array([0.1, 0.35, 0.65, 0.9])  # the shares of life that seem left, about which errors are pooled
_LEVELS = np.linspace(0, 1, 101)
_APPROXIMATION = "the method itself gives no interval; this one is calibrated on its errors for the training units"
_STALLED = 3  # the mean lives that a unit's own readings must leave it, for the ensemble to have missed them
_NO_RATE = "one reading gives no rate of wear, so the forecast is from the fleet's lives and its age alone"
_SLOW = "its readings hardly move towards the threshold, so the forecast leans on the fleet's lives and may be short"
_OUTLIVED = "it has outlived every training unit and hardly wears, so the forecast only extends its own readings"


def kalman_ensemble(
    *,
    threshold: float | None = None,
    combine: Literal["kalman", "median", "mean", "weighted", "single", "mttf"] = "kalman",
    base: Literal["line", "exponential"] | Base = "line",
    window: int | None = None,
    bags: int = 5,
    fraction: float = 5.0,
    smoothing: float = 0.1,
    grow: bool = True,
) -> BuiltIn:
    """Extrapolate each unit's own readings to the threshold, by bagged models of consecutive windows of them.

    The method gives one number. The interval about it comes from its errors on the training units that failed.

    Args:
        threshold: The value at which a unit fails.
        combine: How the models' remaining lives become one: by the "kalman" filter, the "median", the "mean", or the
            globally "weighted" average. The baselines are a "single" model of all readings, and "mttf", the mean life.
        base: The model, or your own as `base(before, after, gaps)`. It is given a bag of steps, as their first and last
            readings and lengths, and returns a function from an array of levels to the ages at which they are passed.
        window: How many steps a window holds (K). By default a typical life has about six windows.
        bags: How many models each window gets (H).
        fraction: The size of a bag over that of its window. Above 1 steadies the models of noisy readings.
        smoothing: The filter's process variance (q), in squared usual gaps between readings. Less smooths more.
        grow: Whether each further window adds its models. Otherwise those of the first two are kept.
    """
    require_number(threshold=threshold)
    require_one_of("combine", combine, tuple(_COMBINATIONS))
    require_one_of("base", "line" if callable(base) else base, tuple(BASES))
    require_one_of("grow", grow, (True, False))
    require_counts(window=window, bags=bags)
    require_positive(fraction=fraction, smoothing=smoothing)
    options = {"threshold": threshold, "combine": combine, "base": base, "window": window, "bags": bags}
    options |= {"fraction": fraction, "smoothing": smoothing, "grow": grow}
    return empirical("kalman-ensemble", _learn, _Calibrated, options, _APPROXIMATION)


def _learn(fleet: Fleet, options: Options) -> Scales:
    require_one_sensor(fleet)
    if (threshold := options["threshold"]) is None:
        raise ModelError("kalman-ensemble extrapolates readings to the level of failure, so give it with --threshold")
    lives, records, trend = Lives.of(fleet, threshold), Record.each_of(fleet), Trend.of(fleet, threshold)
    seen = {
        unit: records[unit].first(np.sum(records[unit].times < lives.age[unit])) for unit in np.flatnonzero(lives.ended)
    }
    seen = {unit: record for unit, record in seen.items() if record.age > 0}
    if len(seen) < _FEWEST_LIVES:
        raise DataError(
            f"kalman-ensemble takes its mean life and its intervals from at least {_FEWEST_LIVES} units that were read "
            f"until they reached {threshold:g} or failed, but this fleet has {len(seen)}. Try --model trend"
        )
    spread, gap = lives.remaining(0.0, 1000), usual_gap(fleet)
    scales = {
        "sign": 1 if trend.side(threshold) == "above" else -1,
        "start": trend.start,
        "gap": gap,
        "window": options["window"] or max(round(spread.mean() / gap / _WINDOWS_A_LIFE), 2),
        "life": spread.mean(),
        "life_variance": spread.var() + (_LEAST_SPREAD * spread.mean()) ** 2,
        "lives": len(seen),
    }
    ensemble = _ensemble(options, scales)
    cases = [(record.times, ensemble.estimates(record), lives.age[unit]) for unit, record in seen.items()]
    errors = _errors(cases, ensemble.life)
    return scales | {"errors": errors.tolist(), "fleet": written(_completed(lives, records, ensemble))}


def _completed(lives: Lives, records: list[Record], ensemble: Ensemble) -> Lives:
    """Kaplan-Meier says nothing beyond the last failure, so units that ran longer end where the ensemble has them."""
    age, ended = lives.age.copy(), lives.ended.copy()
    for unit in np.flatnonzero(~ended & (age >= age[ended].max())):
        if len(records[unit].times):
            age[unit] += max(ensemble.estimates(records[unit])[-1], 0)
            ended[unit] = True
    return Lives(age, ended)


def _ensemble(options: Options, scales: Scales) -> Ensemble:
    given = {name: options[name] for name in ("threshold", "combine", "bags", "fraction", "grow")}
    learned = {name: scales[name] for name in ("sign", "window", "life", "life_variance")}
    base = options["base"] if callable(options["base"]) else BASES[options["base"]]
    return Ensemble(base=base, wander=options["smoothing"] * scales["gap"], **given, **learned)


def _stage(ages: np.ndarray, estimates: np.ndarray, life: float) -> tuple[np.ndarray, np.ndarray]:
    """Each estimate's weights on the stages, and its size: one that is never 0, so that its ratio to the truth is."""
    left = np.maximum(estimates, 0)
    weights = [np.interp(left / (left + ages + 1e-9 * life), _STAGES, peak) for peak in np.eye(len(_STAGES))]
    return np.array(weights), left + 0.1 * life


def _errors(cases: list[tuple[np.ndarray, np.ndarray, float]], mean_life: float) -> np.ndarray:
    """For each stage, quantiles of the log ratio of the true size to the estimated one."""
    ages, estimates = (np.concatenate([case[k] for case in cases]) for k in (0, 1))
    truth = np.concatenate([life - times for times, _, life in cases])
    shares = np.concatenate([np.full(len(times), 1 / len(times)) for times, *_ in cases])  # units count alike
    weights, sizes = _stage(ages, estimates, mean_life)
    errors = np.log(_stage(ages, truth, mean_life)[1] / sizes)
    found = np.array(
        [np.quantile(errors, _LEVELS, weights=shares * (w + 1e-3), method="inverted_cdf") for w in weights]
    )
    return _widened(found, len(cases))


def _widened(quantiles: np.ndarray, units: int) -> np.ndarray:
    """Few units show less than the whole spread, so it is widened as a Student-t prediction interval is."""
    middle = np.median(quantiles, axis=-1, keepdims=True)
    widening = stats.t.ppf(0.95, max(units - 1, 2)) / stats.norm.ppf(0.95) * np.sqrt(1 + 1 / units)
    return middle + widening * (quantiles - middle)


class _Calibrated(Forecaster):
    can_fail = True

    def __init__(self, options: Options, scales: Scales) -> None:
        self.ensemble, self.errors, self.start = _ensemble(options, scales), np.array(scales["errors"]), scales["start"]
        self.fleet = restored(scales["fleet"], Lives)
        self.reason = _COMBINATIONS[options["combine"]]
        self.facts = {"window": scales["window"], "mean_life": scales["life"], "lives": scales["lives"]}
        if scales["lives"] < _ENOUGH_LIVES:
            self.warnings = (f"the intervals rest on {scales['lives']} lives; fit at least {_ENOUGH_LIVES} that ended",)

    def futures(self, record: Record, count: int) -> Futures:
        note = _NO_RATE * (len(record.times) == 1)
        record = record if len(record.times) else Record(np.zeros(1), np.array([self.start]))
        lives = self._lives(record, self.ensemble.estimates(record), count)[:, -1]
        if self.ensemble.combine != "mttf" and np.ptp(record.times) and record.age > self.ensemble.life / 2:
            own_life = self.ensemble.own_life(record)
            if own_life > _STALLED * self.ensemble.life:
                note = _SLOW if record.age < self.fleet.age.max() else _OUTLIVED
            if note == _OUTLIVED:
                lives = own_life * np.exp(np.interp(levels(count), _LEVELS, self.errors[-1]))
        level, room = record.values[-1], self.ensemble.threshold - record.values[-1]
        slopes = room / np.maximum(lives, 1e-3 * self.ensemble.life)
        return Futures(lives, lambda ages: level + np.outer(slopes, ages - record.age), note)

    def past(self, record: Record, count: int) -> Mapping[str, np.ndarray]:
        estimates = self.ensemble.estimates(record)
        lives = self._lives(record, estimates, count)
        return {"wear": record.values[None], "estimate": estimates[None], "remaining_life": lives}

    def _lives(self, record: Record, estimates: np.ndarray, count: int) -> np.ndarray:
        weights, sizes = _stage(record.times, estimates, self.ensemble.life)
        errors = np.transpose([np.interp(levels(count), _LEVELS, stage) for stage in self.errors]) @ weights
        lives = sizes * np.exp(errors) - 0.1 * self.ensemble.life
        # The first reading has no model yet, and so none of the models' errors.
        lives[:, 0] = _widened(self.fleet.remaining(record.times[0], count), self.fleet.ended.sum())
        return np.maximum(lives, 0)
