"""What to do with each unit today."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hsm.core.errors import DataError, ModelError
from hsm.core.fleet import Fleet, is_last
from hsm.maintenance.costs import Costs, checked_costs
from hsm.maintenance.inspections import Cadence, uptimes
from hsm.maintenance.inspector import Inspector, checked_fit, origin_of, until_now
from hsm.maintenance.policy import Policy, train
from hsm.maintenance.rules import ByRisk, replaces
from hsm.prognosis.fit import Fit
from hsm.prognosis.forecast import Forecast

REPLACE, CONTINUE, RUN_TO_FAILURE = "replace now", "continue", "run to failure"
_NOTES = (
    "it has failed",
    "it is probably past the threshold",
    "it is read less often than the policy expects, so its risk is greater than this; inspect it by its planned time",
)
_MOST_PLANS = 4096  # the later inspections that are weighed as times to replace


def decide(
    fit: Fit,
    fleet: Fleet | None,
    costs: Costs,
    *,
    policy: Policy | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Decide on each unit at its last reading.

    The columns are `unit`, `time`, the `decision` ("replace now", "continue" or "run to failure"), the `planned_time`,
    the `risk` of failure before the next inspection, and a `note`. The planned time is the age at which to replace the
    unit if no further reading came. It is inf where no such age would pay.

    Args:
        fit: Of a state-space model with a failure rule.
        fleet: Any units, or None for those that were fitted.
        costs: What a replacement and a failure cost.
        policy: One that was trained for this fit and these costs. By default, "optimal-stopping" is trained now.
        seed: The same seed gives the same decisions.
        progress: As for `hsm.fit`.
    """
    check_policy(policy, fit, costs)
    forecast = fit.predict(fleet, seed=seed)
    return decided(
        fit, fit.fleet if fleet is None else fleet, forecast, policy or default_policy(fit, costs, seed, progress), seed
    )


def decided(fit: Fit, fleet: Fleet, forecast: Forecast, policy: Policy, seed: int) -> pd.DataFrame:
    rule, cadence = policy._real_rule, policy._origin.cadence
    seen = until_now(fit, fleet, cadence, seed, whole=isinstance(rule, ByRisk) and rule.lead_time > 0)
    last = is_last(seen.unit)
    age, due, past = seen.age[last], rule.due(seen)[last], seen.past[last]
    is_over = fleet.failed | (past >= 0.5)
    now = is_over | (replaces(rule, seen)[last] & (age > 0))
    planned = np.where(np.isfinite(due) | policy.runs_to_failure, due, _best_ages(forecast, age, policy))
    causes = np.select([fleet.failed, is_over, _is_read_less_often(fleet, cadence)], _NOTES, "")
    return pd.DataFrame(
        {
            "unit": fleet.units,
            "time": age,
            "decision": np.where(now, REPLACE, RUN_TO_FAILURE if policy.runs_to_failure else CONTINUE),
            "planned_time": np.where(now, age, _rounded(planned, cadence)),
            "risk": np.where(fleet.failed, 1, past + (1 - past) * seen.next_risk[last]),
            "note": [
                "; ".join(filter(None, [cause, forecast.notes.get(unit)]))
                for unit, cause in zip(fleet.units, causes, strict=True)
            ],
        }
    )


def default_policy(fit: Fit, costs: Costs, seed: int, progress: bool | None) -> Policy:
    return train("optimal-stopping", Inspector(fit, seed=seed, progress=progress).simulated(), costs, seed=seed)


def check_policy(policy: Policy | None, fit: Fit, costs: Costs) -> None:
    fit, costs = checked_fit(fit), checked_costs(costs)
    if not isinstance(policy, Policy | None):
        raise DataError(f"expected a Policy, from `train` or `load_policy`, not {type(policy).__name__}")
    if policy is None:
        return
    policy._origin.require(origin_of(fit, policy._origin.cadence), f"the policy {policy.name} was")
    if not np.isclose(policy.costs.ratio, costs.ratio, rtol=1e-6, atol=0):
        raise ModelError(f"the policy {policy.name} was trained for {policy.costs}, not for {costs}; train it again")


def _rounded(ages: np.ndarray, cadence: Cadence) -> np.ndarray:
    """To about a millionth of a gap. A cadence keeps nine digits, so its gap of 196 may be 196.00000002."""
    return ages.round(6 - int(np.floor(np.log10(cadence.gap))))


def _is_read_less_often(fleet: Fleet, cadence: Cadence) -> np.ndarray:
    """Whether both of a unit's latest gaps are far longer than the policy expects."""
    gaps = [np.diff(np.unique(fleet.time[rows]))[-2:] for rows in fleet.rows]
    return np.array([len(own) == 2 and own.min() > 1.5 * cadence.gaps[-1] for own in gaps])


def _best_ages(forecast: Forecast, ages: np.ndarray, policy: Policy) -> np.ndarray:
    """The later inspection with the greatest expected gain, where time is worth the policy's cost rate."""
    gap, costs = np.median(policy._origin.cadence.gaps), policy.costs

    def best(lives: np.ndarray) -> float:
        lives = np.sort(lives[lives > 0])
        if np.isinf(lives).all():
            return np.inf
        count = np.ceil(lives[np.isfinite(lives)][-1] / gap)
        ahead = gap * np.unique(np.linspace(1, count, int(min(count, _MOST_PLANS))).round())
        risk = np.searchsorted(lives, ahead * (1 + 1e-9), side="right") / len(lives)
        gains = policy.cost_rate * uptimes(ahead, risk) - costs.failure * risk
        return np.inf if np.isinf(lives[-1]) and gains.argmax() == len(gains) - 1 else ahead[gains.argmax()]

    waits = ages - forecast.time  # a forecast starts at the last reading
    return ages + np.array([best(forecast._lives(unit) - wait) for unit, wait in enumerate(waits)])
