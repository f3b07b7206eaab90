"""Hidden-state models of wear: how worn is this unit, how long has it left, and how sure is that?

Names are imported on first use, so that the command line answers `--help` without loading JAX.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from hsm.core.version import __version__ as __version__

if TYPE_CHECKING:
    from hsm import inference, maintenance, models, report, synthetic
    from hsm.core.distributions import InverseGaussian
    from hsm.core.errors import DataError, HsmError, HsmWarning, ModelError
    from hsm.core.failure import Hazard, Threshold
    from hsm.core.fleet import Fleet
    from hsm.core.levels import LearnedLevel, learn_threshold
    from hsm.core.primitive import state_space
    from hsm.core.simulation import simulate
    from hsm.core.steps import Step
    from hsm.files.inspection import DataReport, inspect
    from hsm.files.tables import read_fleet
    from hsm.inference.likelihood import log_likelihood
    from hsm.prognosis.backtesting import Backtest, backtest
    from hsm.prognosis.closed_forms import Reliability, gamma_risk, reliability
    from hsm.prognosis.comparison import Comparison, compare
    from hsm.prognosis.fit import Fit
    from hsm.prognosis.fitting import assume, fit
    from hsm.prognosis.forecast import Forecast
    from hsm.prognosis.hitting import HittingTimes, hitting_times
    from hsm.prognosis.loading import load
    from hsm.prognosis.monitoring.monitor import Monitor
    from hsm.prognosis.tracking import Tracking, track

__all__ = [
    "Backtest",
    "Comparison",
    "DataError",
    "DataReport",
    "Fit",
    "Fleet",
    "Forecast",
    "Hazard",
    "HittingTimes",
    "HsmError",
    "HsmWarning",
    "InverseGaussian",
    "LearnedLevel",
    "ModelError",
    "Monitor",
    "Reliability",
    "Step",
    "Threshold",
    "Tracking",
    "assume",
    "backtest",
    "compare",
    "fit",
    "gamma_risk",
    "hitting_times",
    "inference",
    "inspect",
    "learn_threshold",
    "load",
    "log_likelihood",
    "maintenance",
    "models",
    "read_fleet",
    "reliability",
    "report",
    "simulate",
    "state_space",
    "synthetic",
    "track",
]

_HOMES = {
    "core.distributions": ["InverseGaussian"],
    "core.errors": ["DataError", "HsmError", "HsmWarning", "ModelError"],
    "core.failure": ["Hazard", "Threshold"],
    "core.fleet": ["Fleet"],
    "core.levels": ["LearnedLevel", "learn_threshold"],
    "core.primitive": ["state_space"],
    "core.simulation": ["simulate"],
    "core.steps": ["Step"],
    "files.inspection": ["DataReport", "inspect"],
    "files.tables": ["read_fleet"],
    "inference.likelihood": ["log_likelihood"],
    "prognosis.backtesting": ["Backtest", "backtest"],
    "prognosis.closed_forms": ["Reliability", "gamma_risk", "reliability"],
    "prognosis.comparison": ["Comparison", "compare"],
    "prognosis.fit": ["Fit"],
    "prognosis.loading": ["load"],
    "prognosis.fitting": ["assume", "fit"],
    "prognosis.forecast": ["Forecast"],
    "prognosis.hitting": ["HittingTimes", "hitting_times"],
    "prognosis.monitoring.monitor": ["Monitor"],
    "prognosis.tracking": ["Tracking", "track"],
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'hsm' has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), None)
    return getattr(importlib.import_module(f"hsm.{home}"), name) if home else importlib.import_module(f"hsm.{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
