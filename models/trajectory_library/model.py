"""Build the library, and choose how to use it by forecasting each of its units from the others."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from hsm.core.errors import DataError, ModelError
from hsm.core.fleet import Fleet
from hsm.core.lives import Lives
from hsm.core.steps import usual_gap
from hsm.core.trend import Trend
from hsm.models.built_in import BuiltIn, Options, Scales, require_number, require_one_of, require_one_sensor, written
from hsm.models.empirical import Record, empirical
from hsm.models.trajectory_library.library import Drawn, Library, Rule, mark_of, stretches
from hsm.models.trajectory_library.rvm import Smooth

_WEIGHTS, _ANCHORS = ("tempered", "sum", "last"), (0, 1, 4, 16)
_BLURS = (0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.13, 0.16, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 1.0)
_FEWEST_UNITS, _FEWEST_READINGS = 3, 4
_SHARES, _MOST_TRIED, _DRAWS = (0.2, 0.35, 0.5, 0.65, 0.8, 0.9), 60, 200
_APPROXIMATION = "forecasts reweight past trajectories, so they are no posterior"


class _Case(NamedTuple):
    """A unit of the library, cut short after `seen` readings."""

    unit: int
    record: Record
    residuals: np.ndarray
    seen: int
    life: float


def trajectory_library(
    *,
    threshold: float | None = None,
    weights: Literal["sum", "last", "tempered"] | None = None,
    anchor: int | None = None,
) -> BuiltIn:
    """Forecast a unit from the past units that it resembles, each smoothed by relevance vector regression.

    A trajectory fails where it reaches the threshold or, without one, where its unit did. What is left as None is
    chosen by forecasting each training unit from the others.

    Args:
        threshold: The value at which a unit fails.
        weights: A trajectory's weight is the "sum" of the readings' likelihoods (the paper's eq. 14), that of the
            "last" alone (eq. 13), or their "tempered" product, to the power of one over their number.
        anchor: Each trajectory is moved to pass through the mean of so many latest readings. The paper has 0.
    """
    require_number(threshold=threshold)
    require_one_of("weights", weights, (None, *_WEIGHTS))
    if not (anchor is None or (isinstance(anchor, int) and anchor >= 0)):
        raise ModelError(f"anchor is {anchor!r}, but must be a number of readings from 0 on, or None")
    options = {"threshold": threshold, "weights": weights, "anchor": anchor}
    return empirical("trajectory-library", _learn, Library, options, _APPROXIMATION)


def _learn(fleet: Fleet, options: Options) -> Scales:
    require_one_sensor(fleet)
    threshold, records = options["threshold"], Record.each_of(fleet)
    used = np.flatnonzero([len(np.unique(record.times)) >= _FEWEST_READINGS for record in records])
    if len(used) < _FEWEST_UNITS:
        raise DataError(
            f"trajectory-library needs the past readings of at least {_FEWEST_UNITS} units, with {_FEWEST_READINGS} "
            f"each, but this fleet has {len(used)}. For a single unit, try --model trend or hidden-gamma"
        )
    records, lives, trend = [records[unit] for unit in used], Lives.of(fleet, threshold), Trend.of(fleet, threshold)
    smooths = [_smoothed(record.times.tobytes(), record.values.tobytes()) for record in records]
    scales = {
        "smooths": [written(smooth) for smooth in smooths],
        "marks": [mark_of(record) for record in records],
        "ends": lives.age[used].tolist(),
        "failed": lives.ended[used].tolist(),
        "sign": 1 if threshold is None or trend.side(threshold) == "above" else -1,
        "noise": float(np.median([smooth.noise for smooth in smooths])),
        "gap": usual_gap(fleet),
    }
    library = Library(options, scales | {"rule": Rule("sum", 0)._asdict(), "reason": ""})
    rule, reason = _chosen(library, records, options)
    return scales | {"rule": rule._asdict(), "reason": reason}


@functools.lru_cache(1024)
def _smoothed(times: bytes, values: bytes) -> Smooth:
    """The folds of a backtest, and fits at other thresholds, meet the same units again."""
    return Smooth.of(np.frombuffer(times), np.frombuffer(values))


def _chosen(library: Library, records: list[Record], options: Options) -> tuple[Rule, str]:
    """Scored on remaining lives if two or more units failed, and else on their later readings."""
    by_lives = library.failed.sum() >= 2
    cases = [*_cases(library, records, np.flatnonzero(library.failed | ~by_lives))]
    weights = _WEIGHTS if options["weights"] is None else [options["weights"]]
    anchors = _ANCHORS if options["anchor"] is None else [options["anchor"]]
    rules = [Rule(*pair) for pair in product(weights, anchors)]
    if by_lives and cases:
        rule = min((_blurred(library, cases, rule) for rule in rules), key=lambda scored: scored[1])[0]
    else:
        rule = min(rules, key=lambda rule: sum(_path_error(library, case, rule) for case in cases))
    anchored = {0: "no anchor", 1: "an anchor at the last reading"}.get(rule.anchor)
    told = f"{rule.weights} weights and {anchored or f'an anchor at the last {rule.anchor} readings'}"
    target = "remaining lives" if by_lives else "later readings"
    return rule, f"{told} best forecast the {target} of units left out" if len(rules) > 1 else f"{told}, as asked"


def _cases(library: Library, records: list[Record], units: np.ndarray) -> Iterator[_Case]:
    for unit in units[:: -(-len(units) // _MOST_TRIED)]:
        record, life, residuals = records[unit], library.ends[unit], library.residuals(records[unit])
        for seen in np.unique(np.searchsorted(record.times, np.multiply(_SHARES, life), side="right")):
            if seen:
                yield _Case(unit, record, residuals, seen, life)


def _drawn(library: Library, case: _Case, rule: Rule) -> Drawn:
    return library.drawn(case.record.times[case.seen - 1], case.residuals[:, : case.seen], rule, _DRAWS, case.unit)


def _path_error(library: Library, case: _Case, rule: Rule) -> float:
    picks, offsets, *_ = _drawn(library, case, rule)
    errors = case.residuals[picks, case.seen :].mean(axis=0) - offsets.mean()
    return float(np.sqrt(np.mean(errors**2))) if errors.size else 0.0


def _blurred(library: Library, cases: list[_Case], rule: Rule) -> tuple[Rule, float]:
    """The rule with the least blur whose 90% intervals hold enough lives, and its mean error then (CRPS)."""
    lives = np.stack([_drawn(library, case, rule).lives for case in cases]).clip(max=10 * library.ends.max())
    truth = np.array([[case.life - case.record.times[case.seen - 1]] for case in cases])
    units = len({case.unit for case in cases})
    for blur in _BLURS:
        draws = np.sort(lives * stretches(blur, _DRAWS), axis=1)
        low, high = np.quantile(draws, [0.05, 0.95], axis=1, keepdims=True)
        # As in conformal prediction, a few units must be covered more often for a new one to be covered as asked.
        if np.mean((low <= truth) & (truth <= high)) >= min(0.9 * (units + 1) / units, 0.97):
            break
    half_gap = draws @ (2 * np.arange(_DRAWS) + 1 - _DRAWS) / _DRAWS**2
    return rule._replace(blur=blur), float(np.mean(np.abs(draws - truth).mean(axis=1) - half_gap))
