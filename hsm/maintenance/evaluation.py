"""The one evaluator: what policies cost on given lives."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from hsm.core.errors import DataError
from hsm.maintenance.costs import Costs
from hsm.maintenance.lifetimes import Lifetimes, Outcome
from hsm.maintenance.policy import Policy, checked_lives
from hsm.maintenance.rules import LIMITS, ByAge, ByRisk, Never, Rule, replaces

_FIGURES = ("cost_rate", "failure_share", "mean_life")
_RESAMPLES = 1000


def evaluate(policies: Iterable[Policy], lives: Lifetimes, *, seed: int = 0) -> pd.DataFrame:
    """A row for each policy, at its own costs.

    `cost_rate` is the total cost over the total time run, `failure_share` the share of lives that end in failure, and
    `mean_life` the mean time run. Each has a 90% bootstrap interval over the lives, as `_low` and `_high`.
    """
    policies, lives = list(policies), checked_lives(lives)
    if not policies or not all(isinstance(policy, Policy) for policy in policies):
        raise DataError("expected a list of policies, from `train` or `load_policy`")
    rows = [
        scored({policy.name: lives.outcome(policy.replaces(lives))}, lives, policy.costs, seed) for policy in policies
    ]
    return pd.concat(rows)


def scored(outcomes: Mapping[str, Outcome], lives: Lifetimes, costs: Costs, seed: int) -> pd.DataFrame:
    """Every policy meets the same resamples."""
    counts = np.random.default_rng(seed).multinomial(len(lives), np.full(len(lives), 1 / len(lives)), _RESAMPLES)
    weights = np.vstack([np.ones(len(lives)), counts]) * lives.weight

    def row(outcome: Outcome) -> list[float]:
        time, failures = ((weights * values).sum(axis=1) / weights.sum(axis=1) for values in outcome)
        figures = np.array([(costs.replace + costs.failure * failures) / time, failures, time])
        return [*figures[:, 0], *np.quantile(figures[:, 1:], [0.05, 0.95], axis=1).T.ravel()]

    columns = [*_FIGURES, *(f"{figure}_{end}" for figure in _FIGURES for end in ("low", "high"))]
    return pd.DataFrame(map(row, outcomes.values()), pd.Index(list(outcomes), name="policy"), columns)


def trade_offs(outcomes: Mapping[str, Outcome], lives: Lifetimes) -> pd.DataFrame:
    """Failures against lost life, for some outcomes and along the whole range of two simple rules."""
    ages = np.unique(np.quantile(lives.life, np.linspace(0, 1, 41))) - lives.origin.cadence.gap
    swept: dict[str, list[Rule]] = {
        "any age": [*map(ByAge, ages.tolist()), Never()],
        "any risk limit": [*(ByRisk(limit, 0.0) for limit in LIMITS), Never()],
    }
    named = [(name, lives.outcome(replaces(rule, lives.seen))) for name, rules in swept.items() for rule in rules]
    mean = partial(np.average, weights=lives.weight)
    rows = [
        (name, mean(outcome.failures), 1 - mean(outcome.time) / mean(lives.life))
        for name, outcome in [*outcomes.items(), *named]
    ]
    return pd.DataFrame(rows, columns=["policy", "failure_share", "lost_life"])
