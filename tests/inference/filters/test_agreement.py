"""All three filters against answers that share no code with them."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats
from scipy.special import logsumexp
from support import linear
from support.checks import assert_unbiased, fleet_of
from support.wear import gamma_fleet, gamma_wear, random_walk, walk_covariance

import hsm
from hsm.inference import ExtendedKalmanFilter, GridFilter, KalmanFilter, ParticleFilter


def assert_agrees(model, fleet, params, filter, truth, tolerance=1e-4):
    if filter.deterministic:
        np.testing.assert_allclose(hsm.log_likelihood(model, fleet, params, filter=filter), truth, atol=tolerance)
    else:
        assert_unbiased(model, fleet, params, filter, truth)


@pytest.mark.parametrize(
    "filter", [KalmanFilter(), GridFilter(), ParticleFilter(64), ParticleFilter(512, guided=False)]
)
def test_ragged_irregular_and_missing_readings_give_the_dense_likelihood(filter):
    fleet = linear.ragged_fleet()
    assert_agrees(linear.relaxing, fleet, linear.PARAMS, filter, linear.dense_log_likelihood(fleet, **linear.PARAMS))


@pytest.mark.parametrize("filter", [KalmanFilter(), GridFilter(), ParticleFilter(2048)])
def test_the_wiener_model_gives_the_likelihood_of_a_scalar_kalman_filter(filter):
    rng = np.random.default_rng(1)
    times = np.sort(rng.uniform(0, 30, (2, 40)))
    values = 5 - 0.2 * times + rng.multivariate_normal(np.zeros(40), walk_covariance(times[0], 0.1, 0.3), 2)
    truth = np.zeros(2)
    mean, variance, last = np.full(2, 5.0), np.full(2, 4.0), 0
    for time, value in zip(times.T, values.T, strict=True):
        mean, variance, last = mean - 0.2 * (time - last), variance + 0.15**2 * (time - last), time
        truth += stats.norm.logpdf(value, mean, np.sqrt(variance + 0.09))
        mean, variance = mean + variance / (variance + 0.09) * (value - mean), variance * 0.09 / (variance + 0.09)
    model, params = hsm.models.wiener(start=dist.Normal(5.0, 2.0)), {"rate": 0.2, "diffusion": 0.15, "noise": 0.3}
    assert_agrees(model, fleet_of(times, values), params, filter, truth, tolerance=0.01)


@pytest.mark.parametrize(
    ("rate", "scale", "noise"),
    [(0.5, 0.07, 0.002), (0.1, 0.2, 0.3), (0.0006, 0.6, 1.0), (0.0067, 0.6, 1.0), (0.1, 0.01, 0.5)],
    ids=["almost no noise", "moderate", "shape 0.001", "shape 0.01", "steady under noise"],
)
def test_the_grid_and_particles_agree_on_gamma_wear(rate, scale, noise):
    fleet, params = gamma_fleet(rate, scale, noise, readings=100), {"rate": rate, "scale": scale, "noise": noise}
    fine = hsm.log_likelihood(gamma_wear, fleet, params, filter=GridFilter())
    assert_unbiased(gamma_wear, fleet, params, ParticleFilter(1024), fine, repeats=30)


@pytest.mark.parametrize("filter", [GridFilter(), ParticleFilter(1024)])
def test_without_noise_the_likelihood_is_that_of_the_increments(filter):
    fleet = gamma_fleet(0.5, 0.07, 0, readings=100)
    increments = np.diff(fleet.values.reshape(4, -1), prepend=0)
    truth = stats.gamma.logpdf(increments, 0.5 / 0.07, scale=0.07).sum(axis=1)
    assert_agrees(gamma_wear, fleet, {"rate": 0.5, "scale": 0.07, "noise": 1e-6}, filter, truth, tolerance=1e-3)


@pytest.mark.parametrize("filter", [GridFilter(), ParticleFilter(512)])
def test_modes_give_the_sum_over_all_their_sequences(filter):
    drifts, offsets, switch = np.array([0.0, 0.9]), np.array([0.0, 0.4]), np.array([[0.8, 0.2], [0.1, 0.9]])

    def model(fleet):
        def advance(state, step):
            mode = numpyro.sample("mode", dist.Categorical(jnp.asarray(switch)[state["mode"]]))
            return {"mode": mode, "x": state["x"] + numpyro.sample("dx", dist.Normal(jnp.asarray(drifts)[mode], 0.5))}

        def measure(state, step):
            return dist.Normal(state["x"] + jnp.asarray(offsets)[state["mode"]], 0.3)

        hsm.state_space(fleet, lambda _: {"mode": 0, "x": 0.0}, advance, measure)

    times, readings, terms = np.arange(1, 6), np.array([0.2, -0.1, 1.3, 2.0, 3.4]), []
    for modes in map(np.array, itertools.product((0, 1), repeat=5)):
        law = stats.multivariate_normal(drifts[modes].cumsum() + offsets[modes], walk_covariance(times))
        terms.append(law.logpdf(readings) + np.log(switch[np.append(0, modes[:-1]), modes]).sum())
    assert_agrees(model, fleet_of(times, readings), {}, filter, logsumexp(terms), tolerance=1e-3)


@pytest.mark.parametrize(
    ("filter", "tolerance"), [(GridFilter(128), 0.01), (ParticleFilter(512), 0), (ExtendedKalmanFilter(), 0.1)]
)
def test_heavy_tailed_readings_with_an_outlier_give_the_brute_force_integral(filter, tolerance):
    readings, x = np.array([0.3, 6.0, 0.1]), np.linspace(-9, 9, 1201)
    density = stats.norm.pdf(x, 0, 0.5)
    for reading in readings:
        weighed = density * stats.t.pdf(reading, 3, x, 0.2) * (x[1] - x[0])
        density = stats.norm.pdf(x[:, None], x, 0.5) @ weighed
    model = random_walk(measure=lambda x: dist.StudentT(3.0, x, 0.2))
    assert_agrees(model, fleet_of([1, 2, 3], readings), {}, filter, np.log(weighed.sum()), tolerance)


@pytest.mark.parametrize("filter", [KalmanFilter(), GridFilter(), ParticleFilter(256)])
def test_an_age_hazard_adds_weibull_failure_and_censoring(filter):
    times, readings = np.array([[0.5, 2.0, 2.7], [1.0, 1.2, 4.0]]), np.array([[0.1, 0.5, 0.2], [-0.3, -0.1, 0.6]])
    frame = fleet_of(times, readings).to_frame().assign(failed=[0, 0, 1, 0, 0, 0])
    life = stats.weibull_min(3, scale=3)
    truth = [stats.multivariate_normal(cov=walk_covariance(t)).logpdf(y) for t, y in zip(times, readings, strict=True)]
    model = random_walk(fails=hsm.Hazard(lambda state, step: step.time**2 / 9))
    assert_agrees(model, hsm.Fleet.from_frame(frame), {}, filter, np.add(truth, [life.logpdf(2.7), life.logsf(4)]))


@pytest.mark.parametrize(
    ("filter", "tolerance"), [(KalmanFilter(), 0.01), (GridFilter(), 1e-4), (ParticleFilter(256), 0)]
)
def test_a_hazard_in_the_state_gives_the_brute_force_integral(filter, tolerance):
    readings, x = np.array([0.3, 0.9, 1.2]), np.linspace(-4, 5, 601)
    density, chance = stats.norm.pdf(x, 0, 0.5), 1 / (1 + np.exp(2 - 2 * x))
    for reading, fate in zip(readings, [1 - chance, 1 - chance, chance], strict=True):
        weighed = density * stats.norm.pdf(reading, x, 0.3) * fate * (x[1] - x[0])
        density = stats.norm.pdf(x[:, None], x, 0.5) @ weighed
    model = random_walk(fails=hsm.Hazard(per_step=lambda state, step: jax.nn.sigmoid(2 * state["x"] - 2)), max_step=1)
    fleet = fleet_of([1, 2, 3], readings, run_to_failure=True)
    assert_agrees(model, fleet, {}, filter, np.log(weighed.sum()), tolerance)


def test_a_declared_proposal_keeps_the_estimate_unbiased_where_blind_particles_fail():
    times, readings = np.arange(1.0, 9), np.array([0.3, 0.9, 0.2, -0.5, 0.1, 0.4, 1.1, 0.8])
    model = random_walk(
        measure=lambda x: dist.Normal(x, 1e-4), propose=lambda state, step, reading: {"x": dist.Normal(reading, 1.3e-4)}
    )
    truth = stats.multivariate_normal(cov=walk_covariance(times, noise=1e-4)).logpdf(readings)
    assert_unbiased(model, fleet_of(times, readings), {}, ParticleFilter(32), truth)
    assert (
        hsm.log_likelihood(model, fleet_of(times, readings), {}, filter=ParticleFilter(32, guided=False)) < truth - 50
    )
