"""Other units of time and value, an offset and a flipped sign change a built-in model's forecast by just that."""

from dataclasses import replace

import numpy as np
import pytest
from support.checks import assert_within_errors, fleet_of

import hsm
from hsm.core.program import bind, position_of, values_at
from hsm.models.catalogue import MODELS, named

pytestmark = pytest.mark.filterwarnings("ignore::hsm.HsmWarning")

THRESHOLD = 8.0
PLAIN = (1.0, 1.0, 0.0)
# The factors of time and of value, and the offset, which is here millions of times the wear in a step.
CONVERSIONS = {"flipped": (1e6, -1e-6, 3.0), "inverse": (1e-6, 1e6, 0.0)}
BY_FAILURES = ("multi-sensor", "weibull", "linear-hazard", "hybrid")
QUICK = ("trajectory-library", "kalman-ensemble")
VARIANTS = [
    ("wiener", {"unit_rates": True, "clock": "power", "stress": {"load": "log-linear"}}),
    ("adaptive-gamma", {"penalty": "ridge"}),
]
PARAMETER_DRAWS, SEEDS = 128, 4


def past_units():
    """Eight units, read at uneven times until they pass the threshold."""
    rng, shape = np.random.default_rng(0), (8, 40)
    gaps, load = rng.uniform(0.6, 1.4, shape), rng.uniform(0.8, 1.2, shape)
    wear = (rng.gamma(10 * gaps * load, 0.05) * rng.lognormal(0, 0.15, (8, 1))).cumsum(axis=1)
    fleet = replace(fleet_of(gaps.cumsum(axis=1), rng.normal(wear, 0.1)), inputs={"load": load.ravel()})
    alive = np.arange(shape[1]) <= (wear < THRESHOLD).sum(axis=1, keepdims=True)
    return replace(fleet.where(alive.ravel()), failed=np.ones(8, bool))


PAST = past_units()
YOUNG = PAST.where((PAST.time <= 8) & (PAST.unit < 3))


def converted(fleet, conversion):
    time, value, offset = conversion
    return replace(fleet, time=time * fleet.time, values=offset + value * fleet.values)


def declared(name, conversion, **options):
    _, value, offset = conversion
    return named(name, **options, **({} if name in BY_FAILURES else {"threshold": offset + value * THRESHOLD}))


def lives(name, conversion, seed=0, **options):
    """The young units' remaining lives in the plain units, along (unit, draw)."""
    model = declared(name, conversion, **options)
    method = None if model.forecaster or model.inference or name == "multi-sensor" else "map"
    fit = hsm.fit(model, converted(PAST, conversion), method=method, seed=seed)
    horizon = 40 * conversion[0]
    forecast = fit.predict(converted(YOUNG, conversion), horizon=horizon, seed=seed)
    return np.minimum(forecast.remaining_life, horizon) / conversion[0]


def cases():
    for name, options in [*((name, {}) for name in MODELS if name != "hybrid"), *VARIANTS]:
        yield pytest.param(name, options, id="+".join([name, *options]), marks=[pytest.mark.long] * (name not in QUICK))


@pytest.mark.parametrize(("name", "options"), list(cases()))
def test_a_forecast_follows_the_units(name, options):
    plain = lives(name, PLAIN, **options)
    for conversion in CONVERSIONS.values():
        other = lives(name, conversion, **options)
        for statistic in (lambda draws: draws, lambda draws: np.abs(draws - plain.mean(axis=1, keepdims=True))):
            # Paths share draws of the parameters, so each forecast is worth at least that many independent ones.
            error = statistic(plain).std(axis=1) * np.sqrt(2 / PARAMETER_DRAWS)
            assert_within_errors(statistic(other).mean(axis=1), statistic(plain).mean(axis=1), error)


@pytest.mark.long
def test_a_forecast_by_monte_carlo_em_follows_the_units():
    """The estimate is itself random, so its error is taken from several seeds."""
    means = [
        [lives("hybrid", conversion, seed).mean(axis=1) for seed in range(SEEDS)]
        for conversion in (PLAIN, *CONVERSIONS.values())
    ]
    plain, *others = np.mean(means, axis=1)
    assert_within_errors(others, plain, np.sqrt(2 * np.var(means, axis=1, ddof=1).mean(axis=0) / SEEDS))


def test_inference_sees_the_same_linear_hazard_model_in_any_units():
    """One unconstrained position has one likelihood, also over steps that are longer or shorter than usual."""
    position = np.array([0.01, 0.5, -1.5, -2.0, 0.2, 0.1, -0.3])
    found = []
    for conversion in (PLAIN, (1e6, 1e-6, 3.0)):
        fleet = converted(PAST, conversion)
        program = bind(model := declared("linear-hazard", conversion).scaled_to(fleet), fleet)
        shifted = position + np.log(conversion[1]) * np.isin([*program.outline.shapes], ["diffusion", "noise"])
        params = values_at(program, shifted)
        np.testing.assert_allclose(position_of(program, params), shifted, atol=1e-6)
        jacobian = np.bincount(fleet.unit) * np.log(conversion[1])
        found.append(hsm.log_likelihood(model, fleet, params, filter="kalman") + jacobian)
    np.testing.assert_allclose(*found, atol=1e-4)
