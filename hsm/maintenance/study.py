"""Train several policies, and score them on lives that they did not see."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hsm.core.display import as_html
from hsm.core.fleet import Fleet
from hsm.core.runtime import in_parallel
from hsm.maintenance.costs import Costs, amount, checked_costs
from hsm.maintenance.evaluation import scored, trade_offs
from hsm.maintenance.evidence import FOLDS, Evidence, Source
from hsm.maintenance.inspector import Inspector
from hsm.maintenance.lifetimes import Lifetimes
from hsm.maintenance.policy import POLICIES, Policy, check_names, train
from hsm.models.built_in import require_one_of
from hsm.prognosis.fit import Fit
from hsm.prognosis.progress import progress_bar


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """What `compare_policies` gives.

    Attributes:
        table: As from `evaluate`, with a last column `scored_on`: "test", "history" or "simulated".
        policies: By name, trained on all the training lives.
        best: The name of the cheapest on those lives, which the scores had no part in choosing. None if there is only
            the ideal policy.
        trade_offs: The `failure_share` and the share of `lost_life` on the scored lives, for each `policy` and, as
            "any age" and "any risk limit", along the whole range of those two.
        costs: Those that were given.
        notes: What the policies were trained and scored on, and what the figures leave out.
    """

    table: pd.DataFrame
    policies: Mapping[str, Policy]
    best: str | None
    trade_offs: pd.DataFrame
    costs: Costs
    notes: tuple[str, ...]
    _fit: Fit = field(repr=False)

    def __repr__(self) -> str:
        return "\n".join([self.table.iloc[:, :3].to_string(), *(f"note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        best = f"; the cheapest in training is {self.best}" if self.best else ""
        return as_html(f"Policies for {self.costs}{best}", self.table, notes=self.notes)


def compare_policies(
    fit: Fit,
    history: Fleet | None,
    costs: Costs,
    *,
    test: Fleet | None = None,
    policies: Sequence[str] = POLICIES,
    train_on: Source | None = None,
    simulated: int | None = None,
    lead_time: float = 0.0,
    unused_life_cost: float | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Study:
    """Score on the test units, else on the history by three folds, and without whole lives on simulated ones.

    Args:
        fit: Of a state-space model with a failure rule.
        history: Past units, or None for those that were fitted. They also show how often units are inspected.
        costs: What a replacement and a failure cost.
        test: Other units that ran to failure.
        policies: Their names.
        train_on: By default "both" kinds of lives, or "simulated" ones if the history has too few whole ones.
        simulated: How many lives to simulate, as for `Inspector.simulated`.
        lead_time: As for `train`.
        unused_life_cost: As for `train`.
        seed: The same seed gives the same study.
        progress: As for `hsm.fit`.
    """
    names = [*dict.fromkeys([policies] if isinstance(policies, str) else policies)]
    check_names(names)
    require_one_of("train_on", train_on, (None, "recorded", "simulated", "both"))
    checked_costs(costs)
    amount("the cost of unused life", unused_life_cost or 0)
    inspector = Inspector(fit, history, reach=amount("the lead time", lead_time), seed=seed, progress=progress)
    evidence = Evidence.of(inspector, fit.fleet if history is None else history, test, train_on, simulated)
    unseen = evidence.unseen
    folds = np.random.default_rng(seed).permutation(len(unseen)) % FOLDS
    sets = [evidence.training(), *(evidence.training(folds != fold) for fold in range(FOLDS) if evidence.has_folds)]
    with progress_bar(progress) as report:
        jobs, done = [*itertools.product(names, sets)], itertools.count(1)
        report("training policies", 0, len(jobs))

        def trained(job: tuple[str, Lifetimes]) -> Policy:
            policy = train(*job, costs, lead_time=lead_time, unused_life_cost=unused_life_cost, seed=seed)
            report("training policies", next(done), len(jobs))
            return policy

        found = iter(in_parallel(trained, jobs))
    final, outcomes = {}, {}
    for name in names:
        final[name], *by_fold = itertools.islice(found, len(sets))
        if by_fold and name != "ideal":
            stops = np.choose(folds[unseen.seen.unit], [policy.replaces(unseen) for policy in by_fold])
        else:
            stops = final[name].replaces(unseen)
        outcomes[name] = unseen.outcome(stops)
    table = scored(outcomes, unseen, costs, seed).assign(scored_on=evidence.scored_on)
    best = min((name for name in names if name != "ideal"), key=lambda name: final[name].cost_rate, default=None)
    notes = [*evidence.notes, *_remarks(table, final, len(unseen)), *(f"in this fit, {text}" for text in fit.warnings)]
    return Study(table, final, best, trade_offs(outcomes, unseen), costs, tuple(notes), fit)


def _remarks(table: pd.DataFrame, policies: Mapping[str, Policy], lives: int) -> Iterator[str]:
    learned = [name for name in policies if name not in ("ideal", "corrective")]
    if idle := [name for name in learned if policies[name].runs_to_failure]:
        yield f"replacing early was not found to pay under {', '.join(idle)}, so the answer there is to run to failure"
    if (table["failure_share"][learned] == 0).any():
        yield (
            f"where none of the {lives} lives failed, the intervals leave failures out, though up to "
            f"{1 - 0.05 ** (1 / lives):.1%} of other units could fail"
        )
