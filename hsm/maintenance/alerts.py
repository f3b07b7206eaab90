"""Agents that each warn a set time before failure (Skordilis 2019, Algorithm 9)."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsm.core.display import as_html
from hsm.core.errors import DataError
from hsm.core.fleet import Fleet, is_last
from hsm.files.policies import write_policy
from hsm.maintenance.agents import Agents
from hsm.maintenance.costs import amount
from hsm.maintenance.inspector import origin_of, until_now
from hsm.maintenance.lifetimes import Lifetimes, Origin
from hsm.maintenance.networks import LAYERS
from hsm.maintenance.policy import checked_lives
from hsm.models.built_in import require_counts, require_one_of, written
from hsm.prognosis.fit import Fit


@dataclass(frozen=True, repr=False, eq=False)
class WarningAgents:
    """What `train_warnings` and `load_warnings` give.

    Attributes:
        lead_times: How long before failure each agent aims to warn.
    """

    lead_times: np.ndarray
    _origin: Origin
    _agents: Agents

    def __repr__(self) -> str:
        return f"<{len(self.lead_times)} warning agents, for lead times up to {self.lead_times[-1]:g}>"

    def _repr_html_(self) -> str:
        return as_html(f"{len(self.lead_times)} warning agents", pd.DataFrame({"lead_time": self.lead_times}))

    def remaining_life(self, fit: Fit, fleet: Fleet | None = None, *, seed: int = 0) -> pd.DataFrame:
        """For each `unit` at its last `time`, the `estimate`: the least lead time whose agent warns, or else inf."""
        self._origin.require(origin_of(fit, self._origin.cadence), "the warning agents were")
        fleet = fit.fleet if fleet is None else fleet
        seen = until_now(fit, fleet, self._origin.cadence, seed)
        estimates = np.where(fleet.failed, 0, self._estimates(self._agents.stop(seen))[is_last(seen.unit)])
        return pd.DataFrame({"unit": fleet.units, "time": seen.age[is_last(seen.unit)], "estimate": estimates})

    def estimates(self, lives: Lifetimes) -> pd.DataFrame:
        """The same at each inspection of whole lives, beside the true `remaining_life`."""
        seen, estimates = lives.seen, self._estimates(self._warns(lives))
        left = lives.life[seen.unit] - seen.age
        return pd.DataFrame(
            {"unit": lives.names[seen.unit], "time": seen.age, "remaining_life": left, "estimate": estimates}
        )

    def notice(self, lives: Lifetimes) -> pd.DataFrame:
        """How long before each unit (a row) failed each agent (a column) first warned. It is 0 if it never did."""
        ahead = [lives.life - lives.outcome(warns).time for warns in self._warns(lives).T]
        return pd.DataFrame(
            np.transpose(ahead), pd.Index(lives.names, name="unit"), pd.Index(self.lead_times, name="lead_time")
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file for `load_warnings`. An existing file is replaced whole or not at all."""
        about = {"kind": "warnings", "lead_times": self.lead_times, "origin": self._origin, "agents": self._agents}
        write_policy(path, written(about))

    def _warns(self, lives: Lifetimes) -> np.ndarray:
        self._origin.require(checked_lives(lives).origin, "the warning agents were")
        return self._agents.stop(lives.seen)

    def _estimates(self, warns: np.ndarray) -> np.ndarray:
        return np.where(warns, self.lead_times, np.inf).min(axis=1)


def train_warnings(
    lives: Lifetimes,
    count: int,
    *,
    step: float | None = None,
    early_cost: float = 1.0,
    late_cost: float = 1.0,
    network: str = "dnn",
    seed: int = 0,
) -> WarningAgents:
    """Train the agents for the lead times of 1 to `count` steps together, as the heads of one network.

    Args:
        lives: From an `Inspector` whose `reach` is at least the longest lead time.
        count: How many agents (D).
        step: By default, the usual time between inspections.
        early_cost: Of each unit of time by which a warning is early (c_e, in eq. 6.3).
        late_cost: Likewise (c_l). A failure with no warning is late by the whole lead time.
        network: "ann", "dnn" or "rnn".
        seed: For the network.
    """
    require_counts(count=count)
    require_one_of("network", network, tuple(LAYERS))
    seen, cadence = checked_lives(lives).seen, lives.origin.cadence
    given = {
        "the step": np.median(cadence.gaps) if step is None else step,
        "the early cost": early_cost,
        "the late cost": late_cost,
    }
    if zero := [name for name, value in given.items() if not amount(name, value)]:
        raise DataError(f"{zero[0]} is 0, but must be positive")
    lead_times = given["the step"] * np.arange(1.0, count + 1)
    if lead_times[-1] > cadence.offsets[-1]:
        raise DataError(
            f"these lives' risks reach only {cadence.offsets[-1]:g} ahead; give the Inspector reach={lead_times[-1]:g}"
        )
    if not len(seen):
        raise DataError("every unit failed before its first inspection, so there is no time at which to warn")

    def cost_of_warning(age: np.ndarray) -> np.ndarray:
        early = (np.where(lives.failed, lives.life, 2 * lives.life + lead_times[-1])[seen.unit] - age)[
            :, None
        ] - lead_times
        return np.where(early > 0, early_cost, -late_cost) * early

    gains = (cost_of_warning(seen.age) - cost_of_warning(lives.next_age)) / (min(early_cost, late_cost) * cadence.gap)
    return WarningAgents(lead_times, lives.origin, Agents.learned(network, lives, gains, seed))
