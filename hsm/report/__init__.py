"""The HTML report, and each of its plots alone."""

from hsm.report.backtest_plot import plot_backtest
from hsm.report.check_plots import plot_check, plot_paths
from hsm.report.comparison_plots import plot_comparison, plot_lives
from hsm.report.fan_plot import plot_fan
from hsm.report.page import write_report
from hsm.report.parameter_plots import plot_posteriors, plot_prior_and_posterior, plot_ranks, plot_trace
from hsm.report.policy_page import write_policy_report
from hsm.report.policy_plots import plot_costs, plot_trade_off
from hsm.report.risk_plot import plot_risk
from hsm.report.tracking_plots import plot_burndown, plot_likelihood_profile, plot_parameter_history
from hsm.report.unit_plot import plot_unit

__all__ = [
    "plot_backtest",
    "plot_burndown",
    "plot_check",
    "plot_comparison",
    "plot_costs",
    "plot_fan",
    "plot_likelihood_profile",
    "plot_lives",
    "plot_parameter_history",
    "plot_paths",
    "plot_posteriors",
    "plot_prior_and_posterior",
    "plot_ranks",
    "plot_risk",
    "plot_trace",
    "plot_trade_off",
    "plot_unit",
    "write_policy_report",
    "write_report",
]
