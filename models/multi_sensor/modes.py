"""Learn a fleet's fault modes by EM, from failed and running units together."""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import cut_tree, ward
from scipy.special import softmax

from hsm.models.multi_sensor.courses import (
    BEND,
    Courses,
    Modes,
    given_fate,
    given_readings,
    inferred,
    own_courses,
    towards,
)
from hsm.models.multi_sensor.records import Records

_ROUNDS = 30
_PSEUDO_UNITS = 4.0
_LEAST_VARIANCE = 1e-6


def learn_modes(records: Records, count: int) -> Modes:
    """So many modes, the most common first. They start as clusters of the way in which failed units moved."""
    own = own_courses(records.units(records.failed))
    new, worn = np.split(own.means[:, 0, :BEND], 2, axis=1)
    cluster = cut_tree(ward(worn - new), count)
    modes = _matched(own._replace(log_weights=np.where(cluster == np.arange(count), 0, -np.inf)))
    guess = inferred(records, modes)[1]
    for _ in range(_ROUNDS):
        courses = given_fate(records, given_readings(records, modes, guess))
        modes, guess = _matched(courses), towards(guess, courses.means)
    # A new unit's course is Student's t, as the moments are estimates. This factor matches its 90% interval.
    failures = np.maximum(modes.shares * records.failed.sum(), 3)[:, None, None]
    modes = modes._replace(covariances=modes.covariances * (failures + 3) / (failures - 1))
    return Modes(*(field[np.argsort(-modes.shares)] for field in modes))


def _matched(courses: Courses) -> Modes:
    """The modes with the moments of these beliefs.

    A few imagined units, with the pooled variances and no correlations, keep a small mode from looking certain.
    """
    weights = softmax(courses.log_weights, axis=1) + 1e-12
    counts = weights.sum(axis=0)
    means = (weights[..., None] * courses.means).sum(axis=0) / counts[:, None]
    offsets = courses.means - means
    squares = np.einsum("um,umij->mij", weights, courses.covariances + offsets[..., None] * offsets[..., None, :])
    pooled = np.diag(np.diag(squares.sum(axis=0)) / counts.sum() + _LEAST_VARIANCE)
    covariances = (squares + _PSEUDO_UNITS * pooled) / (counts + _PSEUDO_UNITS)[:, None, None]
    return Modes((counts + 1) / (counts + 1).sum(), means, covariances)
