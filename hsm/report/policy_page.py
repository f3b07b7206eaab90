"""The report on replacement policies."""

from __future__ import annotations

import os

from hsm.core.errors import DataError
from hsm.maintenance import Study
from hsm.report.policy_plots import plot_costs, plot_trade_off
from hsm.report.rendering import write_page
from hsm.report.style import Picture


def write_policy_report(study: Study, path: str | os.PathLike[str]) -> None:
    """Write one HTML file that works offline: what each policy costs, and its failures against its lost life."""
    if not isinstance(study, Study):
        raise DataError(f"expected a Study, from hsm.maintenance.compare_policies, not {type(study).__name__}")
    table = study.table.join(study.trade_offs.set_index("policy")["lost_life"])
    pictures = {"costs": Picture.of(plot_costs(study)), "trade_off": Picture.of(plot_trade_off(study))}
    write_page(path, "policies.html", study=study, rows=table.to_dict("index"), model=study._fit.model_name, **pictures)
