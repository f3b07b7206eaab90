"""The policy of least cost per unit time in the long run, by regression on beliefs.

A policy's cost rate is below g just when a life's expected cost, less g for each unit of time run, is below 0. So, with
time worth g, the best policy solves a stopping problem, and its own cost rate is a better g (Dinkelbach 1967). Running
on to the next inspection gains g times the uptime, less the failure cost times the risk. Where that is negative, it may
still pay for the sake of what follows, which is regressed on the belief (Longstaff and Schwartz 2001).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hsm.maintenance.costs import Costs
from hsm.maintenance.features import Scaling, summaries
from hsm.maintenance.inspections import Inspections
from hsm.maintenance.lifetimes import Lifetimes
from hsm.maintenance.rules import at_once, replaces

_ROUNDS = 6
_NEURONS, _RIDGE = 96, 1e-5


class OneStep(NamedTuple):
    """Replace once the next gap loses. That is the best policy if such a loss, once begun, goes on."""

    worth: float
    """Of a unit of time, in replacement costs."""
    ratio: float

    @classmethod
    def learned(cls, lives: Lifetimes, costs: Costs) -> OneStep:
        rule = cls(float(1 / np.average(lives.life, weights=lives.weight)), costs.ratio)
        for _ in range(_ROUNDS):
            rule = rule._replace(worth=_worth(lives, replaces(rule, lives.seen), costs))
        return rule

    def gains(self, seen: Inspections) -> np.ndarray:
        return self.worth * seen.next_uptime - self.ratio * seen.next_risk

    def realised(self, lives: Lifetimes) -> np.ndarray:
        """What running on from each inspection to the next did gain."""
        return self.worth * (lives.next_age - lives.seen.age) - self.ratio * lives.next_failures

    def due(self, seen: Inspections) -> np.ndarray:
        return at_once(seen, self.gains(seen) <= 0)


class LookAhead(NamedTuple):
    """Also counts what a unit is worth at the next inspection, by ridge regression on a random layer of neurons."""

    step: OneStep
    scaling: Scaling
    hidden: np.ndarray
    weights: np.ndarray

    def basis(self, seen: Inspections) -> np.ndarray:
        inputs = np.column_stack([self.scaling.applied(summaries(seen)), np.ones(len(seen))])
        return np.column_stack([inputs, np.tanh(inputs @ self.hidden)])

    def stops(self, seen: Inspections, basis: np.ndarray) -> np.ndarray:
        return self.step.gains(seen) + (1 - seen.next_risk) * np.maximum(basis @ self.weights, 0) <= 0

    def due(self, seen: Inspections) -> np.ndarray:
        return at_once(seen, self.stops(seen, self.basis(seen)))


def optimal_stopping(lives: Lifetimes, costs: Costs, rng: np.random.Generator) -> OneStep | LookAhead:
    """The regression is kept only if it surely saves on lives that it has not met. Otherwise it is only noise."""
    step, inputs = OneStep.learned(lives, costs), summaries(lives.seen)
    hidden = rng.normal(0, 2 / np.sqrt(inputs.shape[1]), (inputs.shape[1] + 1, _NEURONS))
    blank = LookAhead(step, Scaling.of(inputs), hidden, np.zeros(sum(hidden.shape)))
    basis, is_odd = blank.basis(lives.seen), np.arange(len(lives)) % 2 == 1
    if len(np.unique(is_odd[lives.seen.unit])) < 2:
        return step
    halves = [_improved(blank, lives.where(half), basis[half[lives.seen.unit]], costs) for half in (~is_odd, is_odd)]
    unmet = np.where(is_odd[lives.seen.unit], *(half.stops(lives.seen, basis) for half in halves))
    new, old = (lives.outcome(stops, steadied=True) for stops in (unmet, replaces(step, lives.seen)))
    return _improved(blank, lives, basis, costs) if lives.surely_saves(new, old, costs) else step


def _improved(rule: LookAhead, lives: Lifetimes, basis: np.ndarray, costs: Costs) -> LookAhead:
    """By policy iteration. Errors of the regression can make a round worse, so the best one is taken."""
    tried = []
    for _ in range(_ROUNDS):
        rule = rule._replace(weights=_regressed(rule, lives, basis))
        worth = _worth(lives, rule.stops(lives.seen, basis), costs)
        tried.append((worth, rule))
        rule = rule._replace(step=rule.step._replace(worth=worth))
    return min(tried, key=lambda scored: scored[0])[1]


def _regressed(rule: LookAhead, lives: Lifetimes, basis: np.ndarray) -> np.ndarray:
    """On the inspections whose next gap loses, above all those where it loses little."""
    gains, stops = rule.step.gains(lives.seen), rule.stops(lives.seen, basis)
    asked = np.flatnonzero((gains <= 0) & lives.goes_on)
    if not len(asked):
        return rule.weights
    totals = np.append(0, np.cumsum(np.where(stops, 0, rule.step.realised(lives))))
    ends = np.flatnonzero(stops | ~lives.goes_on)
    prospects = totals[ends[np.searchsorted(ends, asked + 1)] + 1] - totals[asked + 1]
    shares = lives.weight[lives.seen.unit[asked]] / (rule.step.worth * lives.seen.cadence.gap - gains[asked])
    weighted = basis[asked].T * shares / shares.sum()
    return np.linalg.solve(weighted @ basis[asked] + _RIDGE * np.eye(basis.shape[1]), weighted @ prospects)


def _worth(lives: Lifetimes, stops: np.ndarray, costs: Costs) -> float:
    return lives.cost_rate(lives.outcome(stops, steadied=True), costs) / costs.replace
