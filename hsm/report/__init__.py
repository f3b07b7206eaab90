"""The HTML report, and those of its plots that are of use alone."""

from hsm.report.backtest_plot import plot_backtest
from hsm.report.comparison_plots import plot_comparison
from hsm.report.fan_plot import plot_fan
from hsm.report.page import write_report
from hsm.report.policy_page import write_policy_report
from hsm.report.policy_plots import plot_costs, plot_trade_off
from hsm.report.risk_plot import plot_risk
from hsm.report.tracking_plots import plot_burndown, plot_likelihood_profile, plot_parameter_history
from hsm.report.unit_plot import plot_unit

__all__ = [
    "plot_backtest",
    "plot_burndown",
    "plot_comparison",
    "plot_costs",
    "plot_fan",
    "plot_likelihood_profile",
    "plot_parameter_history",
    "plot_risk",
    "plot_trade_off",
    "plot_unit",
    "write_policy_report",
    "write_report",
]
