"""All that the model learns from a fleet."""

from __future__ import annotations

from typing import NamedTuple

from hsm.core.errors import DataError
from hsm.core.fleet import Fleet
from hsm.models.built_in import informative, require_failures, usable_failures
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
    require_failures("multi-sensor", fleet, FAILURES_PER_MODE)
    if (failures := usable_failures(fleet)) < (needed := FAILURES_PER_MODE * (modes or 1)):
        raise DataError(f"{modes} fault modes need {needed} failed units, but there are {failures}; ask for fewer")
    fleet = fleet.where(informative(fleet)[fleet.unit])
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
