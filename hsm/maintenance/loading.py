"""Open saved policies and warning agents."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hsm.core.errors import DataError
from hsm.files.policies import read_policy
from hsm.maintenance.agents import Agents
from hsm.maintenance.alerts import WarningAgents
from hsm.maintenance.costs import Costs
from hsm.maintenance.lifetimes import Origin
from hsm.maintenance.policy import RULES, Policy
from hsm.models.built_in import restored


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """Open a file from `Policy.save` or `hsm policy`. It works with the fit that it was trained for alone."""
    saved = read_policy(path)
    if saved.get("kind") == "warnings":
        raise DataError(f"{path}: holds warning agents, and no replacement policy; open it with `load_warnings`")
    with _explaining(path):
        origin, rule = restored(saved["origin"], Origin), restored(saved["rule"], RULES[saved["kind"]])
        return Policy(saved["name"], Costs(**saved["costs"]), float(saved["cost_rate"]), origin, rule)


def load_warnings(path: str | os.PathLike[str]) -> WarningAgents:
    """Open a file from `WarningAgents.save`."""
    saved = read_policy(path)
    if saved.get("kind") != "warnings":
        raise DataError(f"{path}: holds a replacement policy, and no warning agents; open it with `load_policy`")
    with _explaining(path):
        return WarningAgents(
            np.array(saved["lead_times"], float), restored(saved["origin"], Origin), restored(saved["agents"], Agents)
        )


@contextmanager
def _explaining(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError) as error:
        raise DataError(f"{path}: the policy file is damaged ({type(error).__name__}: {error})") from error
