"""The simulated fleets of five papers' experiments, each with the truth behind its readings.

They are written in plain NumPy, apart from the declared models, so they also serve to check those.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from hsm.core.fleet import Fleet
from hsm.core.simulation import blank_fleet

__all__ = ["Simulated", "creep", "faulty_wear", "hazard_wear", "oil", "random_damage", "sigmoid_wear"]


class Simulated(NamedTuple):
    """A fleet, each row's hidden `wear`, and each unit's `life`, which is infinite if it outlives the simulation."""

    fleet: Fleet
    wear: np.ndarray
    life: np.ndarray


def sigmoid_wear(units: int = 100, *, jumps: bool = False, every: int = 1, seed: int = 0) -> Simulated:
    """Susto et al. (2018), section 6: a logistic rise to 10, read `every` so many of 1,500 steps with unit noise.

    A unit fails at 8. With `jumps`, of 0.6 in one step of a hundred, which add up, it fails at 14.
    """
    rng, time = np.random.default_rng(seed), np.arange(1501.0)
    wear = 10 * expit(rng.uniform(0.005, 0.02, (units, 1)) * (time - rng.uniform(750, 1000, (units, 1))))
    wear += 0.6 * jumps * (rng.random(wear.shape) < 0.01).cumsum(axis=1)
    life, readings = _first(time, wear > (14 if jumps else 8)), rng.normal(wear, 1)
    return _recorded(time[::every], wear[:, ::every], {"value": readings[:, ::every]}, life, stop=False)


def hazard_wear(units: int = 80, *, seed: int = 0) -> Simulated:
    """Skordilis (2019), section 4.3.1, run to failure: x starts at 5 and grows by 2% a step, and 2x is read.

    Both have unit noise. The chance of failing at step t is sigmoid(2x + 4t - 150).
    """
    rng, time = np.random.default_rng(seed), np.arange(1.0, 101)
    wear = 1.02**time * (5 + (rng.standard_normal((units, len(time))) / 1.02**time).cumsum(axis=1))
    life = _first(time, rng.random(wear.shape) < expit(2 * wear + 4 * time - 150))
    return _recorded(time, wear, {"value": rng.normal(2 * wear, 1)}, life, stop=True)


def faulty_wear(units: int = 100, *, seed: int = 0) -> Simulated:
    """Skordilis (2019), section 5.4.1, run to failure: health falls from 10, quickly once a fault has set in.

    The fault comes in one step of ten, and changes the gains of both sensors. The input `load` is uniform on (0, 1).
    """
    rng, time = np.random.default_rng(seed), np.arange(1.0, 301)
    faulty, load = time >= rng.geometric(0.1, (units, 1)), rng.random((units, len(time)))
    health = 10 - rng.normal(np.exp(-np.where(faulty, 0.9, 9)) + 0.001 * load, 0.001).cumsum(axis=1)
    life = _first(time, rng.random(health.shape) < expit(3 - 30 * health))
    gains = {"first": np.where(faulty, 1.76, 2.5), "second": np.where(faulty, 1.09, 2.72)}
    readings = {name: rng.normal(gain * health, 0.3) for name, gain in gains.items()}
    return _recorded(time, health, readings, life, stop=True, inputs={"load": load})


def random_damage(units: int = 200, *, length: int = 250, seed: int = 0) -> Simulated:
    """Hu and Luo (2013), section 4.1: 100 - exp(0.02 t), less damage of 0.01 t in one step of four. No unit fails."""
    rng, time = np.random.default_rng(seed), np.arange(1.0, length + 1)
    wear = 100 - np.exp(0.02 * time) - (0.01 * time * (rng.random((units, length)) < 0.25)).cumsum(axis=1)
    return _recorded(time, wear, {"value": rng.normal(wear, 0.5)}, np.full(units, np.inf), stop=False)


def creep(units: int = 500, *, noise: float = 0.02, seed: int = 0) -> Simulated:
    """Baraldi, Mangili and Zio (2012), table I: a blade's strain in percent, read every 5 days until it passes 1.5.

    Two constants are fitted to the paper's lives, as its own do not give them: Norton's coefficient of 1.71e-3 an
    hour, for stress in MPa, and the scale of 5 MPa of the stress's fluctuations.
    """
    rng, days = np.random.default_rng(seed), 5 * np.arange(401.0)
    shape = (units, len(days) - 1)
    coefficient, exponent = 1.71e-3 * rng.normal(1, 0.05, (units, 1)), 6 * rng.normal(1, 0.002, (units, 1))
    kelvin, spin = 1100 * rng.normal(1, 0.01, shape), 3000 * np.pi / 30 * rng.normal(1, 0.01, shape)
    stress = 8000 * (0.87**2 - 0.7**2) / 2 * spin**2 / 1e6 + rng.gamma(2, 5, shape)
    hourly = coefficient * np.exp(-290_000 / (8.314 * kelvin)) * stress**exponent
    strain = np.pad((120 * hourly).cumsum(axis=1), ((0, 0), (1, 0)))
    return _recorded(days, strain, {"value": rng.normal(strain, noise)}, _first(days, strain >= 1.5), stop=True)


def oil(units: int = 12, *, seed: int = 0) -> Simulated:
    """Engine oil's total base number by mile, sampled 11 times at irregular mileages. The oil is spent at 2.5.

    The trucks of Echauz et al. (2017) are not public. Only their mean line, 5.9749 - 0.0013 a mile, is used here.
    The spreads of slope (20%) and start (0.1), and the noise (0.15), are our choice.
    """
    rng = np.random.default_rng(seed)
    start, slope = rng.normal(5.9749, 0.1, units), -0.0013 * rng.lognormal(0, 0.2, units)
    life = (2.5 - start) / slope
    miles = np.round(
        1.1 * life[:, None] * np.pad(np.arange(1, 11) + rng.uniform(-0.4, 0.4, (units, 10)), ((0, 0), (1, 0))) / 10
    )
    wear = start[:, None] + slope[:, None] * miles
    return _recorded(miles, wear, {"value": rng.normal(wear, 0.15)}, life, stop=False)


def _first(time: np.ndarray, happens: np.ndarray) -> np.ndarray:
    return np.where(happens.any(axis=1), time[happens.argmax(axis=1)], np.inf)


def _recorded(
    time: np.ndarray,
    wear: np.ndarray,
    readings: Mapping[str, np.ndarray],
    life: np.ndarray,
    stop: bool,
    inputs: Mapping[str, np.ndarray] | None = None,
) -> Simulated:
    """From arrays along (unit, time). With `stop`, a record ends with its unit's failure."""
    blank = blank_fleet(time, len(wear), inputs or {}, tuple(readings))
    values = np.column_stack([column.ravel() for column in readings.values()])
    kept = (blank.time <= life[blank.unit]) | (not stop)
    fleet = replace(blank, values=values).where(kept)
    return Simulated(replace(fleet, failed=stop & np.isfinite(life)), wear.ravel()[kept], life)
