"""The part of the report on decisions."""

from __future__ import annotations

from typing import Any, NamedTuple

from hsm.core.fleet import Fleet
from hsm.maintenance import Costs, Policy
from hsm.maintenance.decisions import REPLACE, decided
from hsm.prognosis.fit import Fit
from hsm.report.outlook import Outlook


class Plan(NamedTuple):
    costs: Costs
    policy: Policy
    gap: float
    rows: list[dict[str, Any]]
    """Of the units that have not failed, the soonest to be replaced first."""

    @classmethod
    def of(cls, fit: Fit, fleet: Fleet | None, outlook: Outlook, costs: Costs, policy: Policy, seed: int) -> Plan:
        table = decided(fit, fit.fleet if fleet is None else fleet, outlook.forecast, policy, seed)[
            ~outlook.fleet.failed
        ]
        rows = sorted(
            table.to_dict("records"),
            key=lambda row: (row["decision"] != REPLACE, row["planned_time"] - row["time"], -row["risk"]),
        )
        return cls(costs, policy, policy._origin.cadence.gap, rows)
