"""Hidden-state models of wear: how worn is this unit, how long has it left, and how sure is that?

Names are imported on first use, so that the command line answers `--help` without loading JAX.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from hsm.core.version import __version__ as __version__

if TYPE_CHECKING:
    from hsm import inference, models, report
    from hsm.core.distributions import InverseGaussian
    from hsm.core.errors import DataError, HsmError, HsmWarning, ModelError
    from hsm.core.failure import Hazard, Threshold
    from hsm.core.fleet import Fleet
    from hsm.core.primitive import state_space
    from hsm.core.simulation import simulate
    from hsm.core.steps import Step
    from hsm.files.tables import read_fleet
    from hsm.inference.likelihood import log_likelihood
    from hsm.prognosis.backtesting import Backtest, backtest
    from hsm.prognosis.comparison import Comparison, compare
    from hsm.prognosis.fit import Fit, load
    from hsm.prognosis.fitting import assume, fit
    from hsm.prognosis.forecast import Forecast

__all__ = [
    "Backtest",
    "Comparison",
    "DataError",
    "Fit",
    "Fleet",
    "Forecast",
    "Hazard",
    "HsmError",
    "HsmWarning",
    "InverseGaussian",
    "ModelError",
    "Step",
    "Threshold",
    "assume",
    "backtest",
    "compare",
    "fit",
    "inference",
    "load",
    "log_likelihood",
    "models",
    "read_fleet",
    "report",
    "simulate",
    "state_space",
]

_HOMES = {
    "core.distributions": ["InverseGaussian"],
    "core.errors": ["DataError", "HsmError", "HsmWarning", "ModelError"],
    "core.failure": ["Hazard", "Threshold"],
    "core.fleet": ["Fleet"],
    "core.primitive": ["state_space"],
    "core.simulation": ["simulate"],
    "core.steps": ["Step"],
    "files.tables": ["read_fleet"],
    "inference.likelihood": ["log_likelihood"],
    "prognosis.backtesting": ["Backtest", "backtest"],
    "prognosis.comparison": ["Comparison", "compare"],
    "prognosis.fit": ["Fit", "load"],
    "prognosis.fitting": ["assume", "fit"],
    "prognosis.forecast": ["Forecast"],
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'hsm' has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), None)
    return getattr(importlib.import_module(f"hsm.{home}"), name) if home else importlib.import_module(f"hsm.{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
