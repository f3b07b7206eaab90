"""The rules that need no more than a number or two: by age, by risk and by cost rate."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from hsm.maintenance.costs import Costs
from hsm.maintenance.inspections import Inspections
from hsm.maintenance.lifetimes import Lifetimes

_AGES_TRIED = 400
LIMITS = np.append(np.geomspace(1e-5, 0.1, 41), np.linspace(0.15, 1, 18))


class Rule(Protocol):
    def due(self, seen: Inspections) -> np.ndarray:
        """At each inspection, the age from which the unit is to be replaced. It is infinite while that is open."""


def replaces(rule: Rule, seen: Inspections) -> np.ndarray:
    return rule.due(seen) <= seen.age * (1 + 1e-9)


def at_once(seen: Inspections, stops: np.ndarray) -> np.ndarray:
    return np.where(stops, seen.age, np.inf)


class Never(NamedTuple):
    def due(self, seen: Inspections) -> np.ndarray:
        return np.full(len(seen), np.inf)


class ByAge(NamedTuple):
    age: float

    @classmethod
    def learned(cls, lives: Lifetimes, costs: Costs) -> ByAge:
        ages = np.unique(np.quantile(lives.seen.age, np.linspace(0, 1, _AGES_TRIED), method="inverted_cdf"))
        return min(
            map(cls, ages.tolist()), key=lambda rule: lives.cost_rate(lives.outcome(replaces(rule, lives.seen)), costs)
        )

    def due(self, seen: Inspections) -> np.ndarray:
        return np.full(len(seen), self.age)


class ByRisk(NamedTuple):
    """Susto et al. (2018), section 5.3. An order takes `lead_time`, and is not taken back.

    It is placed once the risk of failing before an order at the next inspection could be met reaches the `limit`.
    """

    limit: float
    lead_time: float

    @classmethod
    def learned(cls, lives: Lifetimes, break_cost: float, unused_life_cost: float, lead_time: float) -> ByRisk:
        def cost(rule: ByRisk) -> float:
            time, breaks = lives.outcome(replaces(rule, lives.seen), steadied=True)
            return lives.weight @ (break_cost * breaks + unused_life_cost * (lives.life - time))

        return min((cls(limit, lead_time) for limit in LIMITS[::-1].tolist()), key=cost)

    def due(self, seen: Inspections) -> np.ndarray:
        if not self.lead_time:
            return at_once(seen, seen.next_risk >= self.limit)
        orders = np.mean([seen.risk_within(self.lead_time + gap) for gap in seen.cadence.gaps], axis=0) >= self.limit
        first = np.full(seen.unit.max(initial=0) + 1, np.inf)
        np.minimum.at(first, seen.unit[orders], seen.age[orders])
        return np.where(first[seen.unit] <= seen.age, first[seen.unit] + self.lead_time, np.inf)


class ByCostRate(NamedTuple):
    """Skordilis (2019), Algorithm 2: replace unless some later time gives this unit a lower cost rate (eq. 4.19)."""

    ratio: float
    """Of the failure cost to the replacement cost."""

    def due(self, seen: Inspections) -> np.ndarray:
        later = seen.cadence.offsets > seen.cadence.gap
        risk = np.column_stack([seen.next_risk, seen.risk[:, later]])
        uptime = np.column_stack([seen.next_uptime, seen.uptime[:, later]])
        return at_once(seen, (self.ratio * risk * seen.age[:, None] >= uptime).all(axis=1))
