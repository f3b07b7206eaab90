"""Which lives policies are trained on, which they are scored on, and what the reader must know of them."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from hsm.core.errors import DataError
from hsm.core.fleet import Fleet
from hsm.maintenance.inspector import Inspector
from hsm.maintenance.lifetimes import Lifetimes
from hsm.prognosis.beliefs import conformed

Source = Literal["recorded", "simulated", "both"]

FOLDS = 3
_FEWEST_TO_TRAIN, _FEWEST_TO_TEST = 6, 2


class Evidence(NamedTuple):
    recorded: Lifetimes | None
    simulated: Lifetimes | None
    """Those two are for training."""
    unseen: Lifetimes
    scored_on: Literal["test", "history", "simulated"]
    notes: list[str]

    @classmethod
    def of(
        cls, inspector: Inspector, history: Fleet, test: Fleet | None, source: Source | None, count: int | None
    ) -> Evidence:
        lack, notes = inspector._lack(history, _FEWEST_TO_TRAIN), []
        if lack and source in ("recorded", "both"):
            raise DataError(f"policies cannot be trained on recorded lives, as {lack}; train on simulated ones")
        if test is not None and (cause := inspector._lack(test, _FEWEST_TO_TEST)):
            test, notes = None, [f"the test units could not be used, as {cause}"]
        recorded = None if lack or (test and source == "simulated") else inspector.recorded(history)
        training = (
            None if source == "simulated" else recorded,
            None if source == "recorded" else inspector.simulated(count),
        )
        if test:
            found = cls(*training, inspector.recorded(test), "test", notes)
        elif recorded:
            found = cls(*training, recorded, "history", notes)
        else:
            found = cls(*training, inspector.simulated(count, seed=1), "simulated", notes)
        return found._replace(notes=[found._account(lack), *notes, *found._doubts(inspector._fit.fleet, history, test)])

    @property
    def has_folds(self) -> bool:
        return self.unseen is self.recorded

    def training(self, keep: np.ndarray | None = None) -> Lifetimes:
        """With all the recorded lives, or those to `keep`."""
        recorded = self.recorded.where(keep) if self.recorded and keep is not None else self.recorded
        first, *others = filter(None, (recorded, self.simulated))
        return sum(others, first)

    def _account(self, lack: str | None) -> str:
        kinds = {"recorded": self.recorded, "simulated": self.simulated}
        trained = " and ".join(f"{len(lives)} {kind}" for kind, lives in kinds.items() if lives)
        scored = {
            "test": f"{len(self.unseen)} test units",
            "history": f"the {len(self.unseen)} recorded ones"
            + f", in {FOLDS} folds that were each left out" * self.has_folds,
            "simulated": f"{len(self.unseen)} other simulated lives, as {lack}",
        }
        return f"the policies were trained on {trained} lives, and scored on {scored[self.scored_on]}"

    def _doubts(self, fitted: Fleet, history: Fleet, test: Fleet | None) -> list[str]:
        doubts, scored = [], test or history
        if self.scored_on != "simulated":
            if running := len(scored) - len(self.unseen):
                doubts.append(
                    f"{running} units that were still running count only through the others' Kaplan-Meier weights"
                )
            if test and self.recorded and _overlap(test, history, fitted):
                doubts.append("some test units are in the history too, so the scores flatter the policies")
            if _overlap(scored, fitted, fitted):
                doubts.append(
                    "the model was fitted to scored units, which flatters its policies; give others as a test"
                )
        else:
            doubts.append("figures from simulated lives are only as true as the model")
        if endless := (~self.unseen.failed).sum():
            doubts.append(f"{endless} simulated units outlived the simulation, and count as replaced at its end")
        return doubts


def _overlap(first: Fleet, second: Fleet, fitted: Fleet) -> bool:
    """Whether two fleets share a unit, which is known by its readings and never by its name."""

    def records(fleet: Fleet) -> set[bytes]:
        table = np.column_stack([fleet.time, conformed(fleet, fitted).values])
        return {table[rows].tobytes() for rows in fleet.rows}

    return bool(records(first) & records(second))
