import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support.checks import fleet_of

import hsm


def forced_decay(step, scheme):
    """x' = cos t - x, whose solution from 1/2 is (cos t + sin t) / 2."""
    system = hsm.models.DriftSystem(drift=lambda x, step: jnp.cos(step.time) - x, diffusion=0, noise=1e-12, start=0.5)
    return hsm.models.from_drift(lambda: system, states=["x"], step=step, scheme=scheme)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("heun", 2)])
def test_the_error_between_sparse_readings_falls_at_the_order_of_the_scheme(scheme, order):
    ends = [hsm.simulate(forced_decay(step, scheme), times=[2.0], units=1).values.item() for step in (0.04, 0.02)]
    coarse, fine = np.array(ends) - (np.cos(2) + np.sin(2)) / 2
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.05)


def test_a_drift_of_the_wrong_size_is_refused():
    system = hsm.models.DriftSystem(drift=lambda x, step: x[0], diffusion=1, noise=1)
    with pytest.raises(hsm.ModelError, match=r"`drift` gives 1 numbers, but the states are \['x', 'y'\]"):
        hsm.simulate(hsm.models.from_drift(lambda: system, states=["x", "y"], step=1), times=[1.0])


AGES = np.linspace(0, 10, 12)
CURVES = {"linear": 2 - 0.3 * AGES, "quadratic": (AGES - 3) ** 2 / 9, "exponential": np.exp(0.5 * AGES) / 30}


def fleet_along(curve):
    rng = np.random.default_rng(0)
    return fleet_of(AGES, rng.normal(curve[0] + rng.normal(1, 0.1, (10, 1)) * (curve - curve[0]), 0.03))


@pytest.mark.parametrize("shape", CURVES)
def test_the_shape_of_a_trend_is_found(shape):
    assert hsm.models.trend().scaled_to(fleet_along(CURVES[shape])).scales["shape"] == shape


def test_a_trend_is_a_gaussian_process_about_the_least_squares_curve():
    fleet = fleet_along(CURVES["quadratic"])
    model = hsm.models.trend(shape="quadratic", level_spread=0.0).scaled_to(fleet)
    params = {"speed": 1.1, "speed_spread": 0.2, "level": 0.9, "diffusion": 0.05, "noise": 0.04}
    rise = np.polyval(np.polyfit(fleet.time, fleet.values[:, 0], 2) * [1, 1, 0], AGES)
    covariance = 0.2**2 * np.outer(rise, rise) + 0.05**2 * np.minimum.outer(AGES, AGES) + 0.04**2 * np.eye(12)
    covariance += (model.scales["trend"]["noise"] / 2) ** 2
    expected = stats.multivariate_normal(0.9 + 1.1 * rise, covariance).logpdf(fleet.values.reshape(10, 12))
    np.testing.assert_allclose(hsm.log_likelihood(model, fleet, params), expected, rtol=1e-8)


def test_a_local_trend_is_an_integrated_wiener_process():
    fleet = fleet_along(CURVES["linear"])
    model = hsm.models.local_trend(level=2.0, level_spread=0.0, rate=-0.3).scaled_to(fleet)
    params = {"rate_spread": 0.03, "diffusion": 0.02, "slope_diffusion": 0.01, "noise": 0.04}
    early, late = np.minimum.outer(AGES, AGES), np.maximum.outer(AGES, AGES)
    covariance = 0.03**2 * early * late + 0.02**2 * early + 0.01**2 * early**2 * (3 * late - early) / 6
    covariance += 0.04**2 * np.eye(12) + (model.scales["trend"]["noise"] / 2) ** 2
    expected = stats.multivariate_normal(CURVES["linear"], covariance).logpdf(fleet.values.reshape(10, 12))
    np.testing.assert_allclose(hsm.log_likelihood(model, fleet, params), expected, rtol=1e-8)
