"""The replacement policies by name, behind one interface."""

from __future__ import annotations

import os
from dataclasses import dataclass, field

import numpy as np

from hsm.core.display import as_html
from hsm.core.errors import DataError, ModelError
from hsm.files.policies import write_policy
from hsm.maintenance.agents import ByAgent
from hsm.maintenance.costs import Costs, amount, checked_costs
from hsm.maintenance.lifetimes import Lifetimes, Origin
from hsm.maintenance.rules import ByAge, ByCostRate, ByRisk, Never, Rule, replaces
from hsm.maintenance.stopping import LookAhead, OneStep, optimal_stopping
from hsm.models.built_in import written

POLICIES = (
    "ideal",
    "corrective",
    "age",
    "risk-limit",
    "cost-rate",
    "optimal-stopping",
    "dqn-ann",
    "dqn-dnn",
    "dqn-rnn",
)
RULES = {
    "never": Never,
    "age": ByAge,
    "risk": ByRisk,
    "cost rate": ByCostRate,
    "one step": OneStep,
    "look ahead": LookAhead,
    "agent": ByAgent,
}
"""By the names that saved policies know them by."""


@dataclass(frozen=True, repr=False, eq=False)
class Policy:
    """What `train` and `load_policy` give.

    Attributes:
        name: One of `POLICIES`.
        costs: Those that it was trained for.
        cost_rate: On the lives that it was trained on, and so a little flattering.
    """

    name: str
    costs: Costs
    cost_rate: float
    _origin: Origin = field(repr=False)
    _rule: Rule | None = field(repr=False)
    """None for the ideal policy, which has hindsight instead."""

    def __repr__(self) -> str:
        return f"<Policy {self.name}, for {self.costs}: {self.description}>"

    def _repr_html_(self) -> str:
        rate = f"for {self.costs}, it cost {self.cost_rate:.4g} per unit of time on the lives that it was trained on"
        return as_html(f"Policy {self.name}: {self.description}", notes=[rate])

    @property
    def runs_to_failure(self) -> bool:
        """Whether it never replaces a running unit, because that was not found to pay."""
        return isinstance(self._rule, Never)

    @property
    def description(self) -> str:
        """The rule in words."""
        match self._rule:
            case None:
                return "replace at the last inspection before failure, which takes hindsight"
            case Never():
                return "run to failure"
            case ByAge(age):
                return f"replace at the first inspection from the age {age:.4g} on"
            case ByRisk(limit, 0):
                return f"replace once the risk before the next inspection reaches {100 * limit:.2g}%"
            case ByRisk(limit, lead):
                return f"order a replacement, which takes {lead:g}, once the risk of waiting reaches {100 * limit:.2g}%"
            case ByCostRate():
                return "replace once waiting no longer lowers the unit's own expected cost rate"
            case ByAgent():
                return "replace once a Q-network values that above running on"
        return "replace once the life still to be gained is worth less than the risk"

    def replaces(self, lives: Lifetimes) -> np.ndarray:
        """For each inspection of each life in turn, whether it would replace the unit there."""
        self._origin.require(checked_lives(lives).origin, f"the policy {self.name} was")
        return _in_hindsight(lives, self.costs) if self._rule is None else replaces(self._rule, lives.seen)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file for `load_policy`. An existing file is replaced whole or not at all."""
        rule = self._real_rule
        kind = next(name for name, known in RULES.items() if type(rule) is known)
        about = {"name": self.name, "costs": vars(self.costs), "cost_rate": self.cost_rate}
        write_policy(path, about | {"origin": written(self._origin), "kind": kind, "rule": written(rule)})

    @property
    def _real_rule(self) -> Rule:
        if self._rule is None:
            raise ModelError("the ideal policy needs hindsight, so it is only a bound; use another")
        return self._rule


def train(
    name: str,
    lives: Lifetimes,
    costs: Costs,
    *,
    lead_time: float = 0.0,
    unused_life_cost: float | None = None,
    seed: int = 0,
) -> Policy:
    """Train a replacement policy. One that does not surely save on running to failure does just that instead.

    Args:
        name: One of `POLICIES`.
        lives: Recorded lives, simulated ones, or their sum.
        costs: What a replacement and a failure cost.
        lead_time: For "risk-limit": how long a replacement takes to arrange.
        unused_life_cost: For "risk-limit": the cost of each unit of time by which a replacement is early (c_UL), to
            weigh against `costs.failure` (c_UB). By default, the replacement cost over the mean life.
        seed: For the networks and the regression.
    """
    check_names([name])
    lives, costs, lead_time = checked_lives(lives), checked_costs(costs), amount("the lead time", lead_time)
    if name == "ideal":
        return Policy(
            name, costs, lives.cost_rate(lives.outcome(_in_hindsight(lives, costs)), costs), lives.origin, None
        )
    never = np.zeros(len(lives.seen), bool)
    rule = _learned(name, lives, costs, lead_time, unused_life_cost, seed) if costs.failure and len(never) else Never()
    stops, has_own_aim = replaces(rule, lives.seen), name == "risk-limit" and unused_life_cost is not None
    if not (has_own_aim or lives.surely_saves(lives.outcome(stops), lives.outcome(never), costs)):
        rule, stops = Never(), never
    outcome = lives.outcome(stops, steadied=not isinstance(rule, Never | ByAge))
    return Policy(name, costs, lives.cost_rate(outcome, costs), lives.origin, rule)


def _learned(name: str, lives: Lifetimes, costs: Costs, lead_time: float, unused: float | None, seed: int) -> Rule:
    match name:
        case "corrective":
            return Never()
        case "age":
            return ByAge.learned(lives, costs)
        case "risk-limit":
            cadence = lives.origin.cadence
            if lead_time + cadence.gaps[-1] > cadence.offsets[-1]:
                raise DataError(
                    f"these lives' risks do not reach past a lead time of {lead_time:g}; give it as `reach`"
                )
            unused = costs.replace / np.average(lives.life, weights=lives.weight) if unused is None else unused
            return ByRisk.learned(lives, costs.failure, amount("the cost of unused life", unused), lead_time)
        case "cost-rate":
            return ByCostRate(costs.ratio)
        case "optimal-stopping":
            return optimal_stopping(lives, costs, np.random.default_rng(seed))
    return ByAgent.learned(name.removeprefix("dqn-"), lives, costs, seed)


def _in_hindsight(lives: Lifetimes, costs: Costs) -> np.ndarray:
    """Each unit is replaced at its last inspection, unless the life that this gives up is worth more than a failure."""
    stops = last = ~lives.goes_on & lives.failed[lives.seen.unit]
    while True:  # the cost rate falls in each round
        rate = lives.cost_rate(lives.outcome(stops), costs)
        better = last & (rate * (lives.next_age - lives.seen.age) < costs.failure)
        if lives.cost_rate(lives.outcome(better), costs) >= rate:
            return stops
        stops = better


def check_names(names: list[str]) -> None:
    if unknown := [name for name in names if name not in POLICIES]:
        raise DataError(f"there is no policy {unknown[0]!r}; there are {', '.join(POLICIES)}")


def checked_lives(lives: object) -> Lifetimes:
    if not isinstance(lives, Lifetimes):
        raise DataError(
            f"expected Lifetimes, from an Inspector's `recorded` or `simulated`, not {type(lives).__name__}"
        )
    return lives
