"""Put the report together, and write it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

import numpy as np

from hsm.core.fleet import Fleet
from hsm.files.atomic import check_writable
from hsm.maintenance import Costs, Policy
from hsm.maintenance.costs import checked_costs
from hsm.maintenance.decisions import check_policy, default_policy
from hsm.prognosis.beliefs import conformed
from hsm.prognosis.comparison import compare
from hsm.prognosis.fit import Fit
from hsm.prognosis.progress import progress_bar
from hsm.prognosis.tallies import check_request
from hsm.report.arguments import named_fits
from hsm.report.contest import Contest
from hsm.report.diagnostics import Diagnostics
from hsm.report.outlook import Outlook
from hsm.report.plan import Plan
from hsm.report.rendering import write_page
from hsm.report.units import Units

_MOST_UNITS = 24
_MOST_PARAMETERS, _MOST_PARAMETERS_IN_ALL = 8, 16


def write_report(
    fits: Fit | Sequence[Fit] | Mapping[str, Fit],
    path: str | os.PathLike[str],
    *,
    fleet: Fleet | None = None,
    horizon: float | None = None,
    refit: bool = True,
    costs: Costs | None = None,
    policy: Policy | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> None:
    """Write one HTML file that works offline: units by urgency, whether to trust the fit, and its diagnostics.

    Args:
        fits: One fit, or several to the same readings, in a list or by name. Several are compared, and the units are
            shown under the best.
        path: The file. An existing one is replaced whole or not at all.
        fleet: The units to show; by default those that were fitted.
        horizon: As for `Fit.predict`. For a model without a failure rule, how far the fans reach.
        refit: As for `hsm.compare`.
        costs: If given, the report has each unit's decision too.
        policy: As for `hsm.maintenance.decide`. With several fits, it must be for the best.
        seed: The same seed gives the same report.
        progress: As for `hsm.fit`.
    """
    named = _checked(fits, fleet, horizon)
    check_writable(path)
    if costs is not None or policy is not None:
        costs = checked_costs(costs)
    comparison = compare(named, refit=refit, seed=seed, progress=progress) if len(named) > 1 else None
    if comparison:
        named = {name: named[name] for name in comparison.table.index}
    best = next(iter(named.values()))
    if costs:
        check_policy(policy, best, costs)
        policy = policy or default_policy(best, costs, seed, progress)
    with progress_bar(progress) as report:
        report("forecasting for the report", 0, None)
        outlook = Outlook.of(best, fleet, horizon, seed, _MOST_UNITS)
        contest = comparison and Contest.of(comparison, named, outlook, fleet, horizon, seed)
        plan = Plan.of(best, fleet, outlook, costs, policy, seed) if costs and policy else None
        report("drawing the report", 0, None)
        most = int(np.clip(_MOST_PARAMETERS_IN_ALL // len(named), 2, _MOST_PARAMETERS))
        diagnostics = {name: Diagnostics.of(fit, most) for name, fit in named.items()}
        write_page(path, "page.html", best=best, contest=contest, plan=plan, units=Units.of(outlook), fits=diagnostics)


def _checked(
    fits: Fit | Sequence[Fit] | Mapping[str, Fit], fleet: Fleet | None, horizon: float | None
) -> dict[str, Fit]:
    """The fits by name. Whatever is wrong with the arguments is raised here, before a comparison's long refits."""
    named = named_fits(fits)
    check_request(horizon)
    for fit in named.values():
        _ = fit.can_fail  # raises if the fit was loaded without its model
        if fleet is not None:
            conformed(fleet, fit.fleet)
    return named
