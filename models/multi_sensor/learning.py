"""All that the model learns from a fleet, and its form in a fit file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from hsm.core.errors import DataError
from hsm.core.fleet import Fleet
from hsm.models.multi_sensor.blocks import Blocks
from hsm.models.multi_sensor.courses import Modes
from hsm.models.multi_sensor.features import Projection, learn_projection
from hsm.models.multi_sensor.modes import learn_modes
from hsm.models.multi_sensor.records import Records, Shape
from hsm.models.multi_sensor.regimes import Baseline, learn_baseline
from hsm.models.multi_sensor.selection import Choice, choose
from hsm.models.multi_sensor.shape import learn_shape

FAILURES_PER_MODE = 5
_MOST_DIMENSIONS, _MOST_MODES = 6, 4


class Learned(NamedTuple):
    choice: Choice
    baseline: Baseline
    projection: Projection
    shape: Shape
    modes: Modes


def learn(fleet: Fleet, dimensions: int | None, modes: int | None) -> Learned:
    """`dimensions` and `modes` are chosen on held-out units unless they are given."""
    failures = _require_failures(fleet, modes or 1)
    fleet = fleet.where(_informative(fleet)[fleet.unit])
    baseline = learn_baseline(fleet)
    departures = baseline.departures(fleet)
    blocks = Blocks.of(fleet, departures)
    projection = learn_projection(fleet, departures, blocks, dimensions or _MOST_DIMENSIONS)
    if (available := projection.weights.shape[1]) < (dimensions or 0):
        raise DataError(f"dimensions is {dimensions}, but only {available} of the sensors change")
    features = projection.features(blocks, departures)
    shape = learn_shape(blocks, features, fleet.failed)
    records = Records.of(blocks, features, fleet.failed, shape)
    choice = choose(
        records,
        [dimensions] if dimensions else range(1, available + 1),
        [modes] if modes else range(1, min(failures // FAILURES_PER_MODE, _MOST_MODES) + 1),
    )
    kept, widening = choice.dimensions, choice.widening
    found = learn_modes(records.leading(kept), choice.modes)
    return Learned(
        choice,
        baseline,
        projection._replace(weights=projection.weights[:, :kept]),
        Shape(shape.power, widening * shape.scatter[:kept], widening * shape.wander[:kept]),
        found.widened(widening),
    )


def written(learned: Any) -> Any:
    """Named tuples of arrays as dicts of lists."""
    if isinstance(learned, tuple):
        return {name: written(field) for name, field in learned._asdict().items()}  # type: ignore[attr-defined]
    return np.asarray(learned).tolist()


def restored(stored: Any, kind: Any = Learned) -> Any:
    if isinstance(stored, Mapping):
        return kind(**{name: restored(stored[name], hint) for name, hint in get_type_hints(kind).items()})
    return np.asarray(stored) if kind is np.ndarray else stored


def _informative(fleet: Fleet) -> np.ndarray:
    """The units that have a reading, and have aged."""
    read = np.bincount(fleet.unit, ~np.isnan(fleet.values).all(axis=1)) > 0
    return read & (np.bincount(fleet.unit, fleet.time) > 0)


def usable_failures(fleet: Fleet) -> int:
    return int((fleet.failed & _informative(fleet)).sum())


def _require_failures(fleet: Fleet, modes: int) -> int:
    failures, needed = usable_failures(fleet), FAILURES_PER_MODE * modes
    if failures >= needed:
        return failures
    if failures >= FAILURES_PER_MODE:
        raise DataError(f"{modes} fault modes need {needed} failed units, but there are {failures}; ask for fewer")
    raise DataError(
        f"multi-sensor learns what failure looks like from at least {needed} failed units with readings, but this "
        f"fleet has {failures}. If every unit ran until it failed, add --run-to-failure; if some did, mark them in a "
        "column `failed`; or give the level at which one sensor fails, with --threshold and another model"
    )
