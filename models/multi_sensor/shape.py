"""Learn the power of the fleet's curve and the noise around it, from the units that failed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hsm.models.multi_sensor.blocks import Blocks
from hsm.models.multi_sensor.courses import BEND, own_courses
from hsm.models.multi_sensor.curve import health
from hsm.models.multi_sensor.features import Features
from hsm.models.multi_sensor.records import Records, Shape

_POWERS = np.array([0.5, 0.7, 1.0, 1.4, 2.0, 3.0])
_WANDERS = np.append(0, np.logspace(-2, 4, 13))  # over a typical life, beside the variance of one row
_SIGNIFICANT = 2.0  # the gain in log likelihood for which a feature gets wander, or the curve a power


def learn_shape(blocks: Blocks, features: Features, failed: np.ndarray) -> Shape:
    """By restricted maximum likelihood, with each unit's own bend and levels. A wrong power shows as more wander."""
    ones = np.ones(features.values.shape[-1])
    wanders = _WANDERS / np.median(blocks.end[failed, -1])

    def records(wander: float) -> Records:
        return Records.of(blocks, features, failed, Shape(1.0, ones, wander * ones)).units(failed)

    plain = records(0.0)
    curves = [_own_curves(replace(plain, power=power)) for power in _POWERS]
    tried = [[_restricted(whitened, curve) for curve in curves] for whitened in map(records, wanders)]
    scatters, scores = np.moveaxis(np.array(tried), 2, 0)  # each along (wander, power, feature)
    scores -= _SIGNIFICANT * (wanders > 0)[:, None, None]
    power = np.argmax(scores.max(axis=0).sum(axis=-1) - _SIGNIFICANT * (_POWERS != 1))
    wander = scores[:, power].argmax(axis=0)
    scatter = scatters[wander, power, np.arange(len(ones))]
    return Shape(float(_POWERS[power]), scatter, scatter * wanders[wander])


def _own_curves(records: Records) -> np.ndarray:
    return health(records.middle / records.age[:, None], own_courses(records).means[..., BEND], records.power)


def _restricted(records: Records, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each feature, the best factor on its noise and the log likelihood there, whatever the units' levels."""
    diagonal = np.diagonal(records.whiten, axis1=2, axis2=3)
    spare = np.maximum((diagonal > 0).sum(axis=-1) - 2, 0)
    axes, triangle = np.linalg.qr(records.whiten @ np.stack([curves, 1 - curves], axis=-1)[:, None])
    left = records.values - (axes @ (axes.mT @ records.values[..., None]))[..., 0]
    pivots = np.maximum(np.abs(np.diagonal(triangle, axis1=2, axis2=3)), 1e-300)
    volumes = np.log(np.where(diagonal > 0, diagonal, 1)).sum(axis=-1) - np.log(pivots).sum(axis=-1)
    count = spare.sum(axis=0) + 1  # one more reading, of variance 1, serves fleets that have none to spare
    scatter = ((left**2).sum(axis=(0, 2)) + 1) / count
    return scatter, (volumes * (spare > 0)).sum(axis=0) - count * np.log(scatter) / 2
