import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats
from support.checks import assert_share, assert_unbiased, assert_within_errors, fleet_of
from support.wear import random_walk, walk_covariance

import hsm
from hsm.inference import GridFilter, KalmanFilter, ParticleFilter

MEANS, SHARES = np.array([0.2, 1.5]), np.array([0.7, 0.3])


def two_kinds():
    kind = numpyro.sample("kind", dist.Categorical(jnp.asarray(SHARES)))
    return {"drift": numpyro.sample("drift", dist.Normal(jnp.asarray(MEANS)[kind], 0.5))}


mixed = random_walk(lambda x, step: step.traits["drift"], traits=two_kinds, fails=hsm.Threshold("x", above=1e3))


def exact(times, readings):
    """The log likelihood, and for each kind its probability and the mean and sd of the drift."""
    covariance = walk_covariance(times) + 0.25 * np.outer(times, times)
    joint = np.log(SHARES) + [stats.multivariate_normal(mean * times, covariance).logpdf(readings) for mean in MEANS]
    gain = 0.25 * np.linalg.solve(covariance, times)
    drifts = MEANS + (readings - np.outer(MEANS, times)) @ gain
    return np.logaddexp(*joint), np.exp(joint - np.logaddexp(*joint)), drifts, np.sqrt(0.25 - 0.25 * gain @ times)


def record(length):
    times = np.arange(1.0, length + 1)
    return times, 0.9 * times + np.random.default_rng(0).multivariate_normal(0 * times, walk_covariance(times))


@pytest.mark.parametrize(
    "filter", [KalmanFilter(), GridFilter(32), pytest.param(ParticleFilter(128), marks=pytest.mark.long)]
)
def test_traits_are_integrated_out_and_do_not_collapse_on_a_long_record(filter):
    times, readings = record(300)
    fleet = fleet_of(times, [readings, np.where(times <= 2, readings, np.nan)])
    truth = [exact(times, readings)[0], exact(times[:2], readings[:2])[0]]
    if filter.deterministic:
        np.testing.assert_allclose(hsm.log_likelihood(mixed, fleet, {}, filter=filter), truth, atol=0.01)
    else:
        assert_unbiased(mixed, fleet, {}, filter, truth, repeats=30)


def test_an_unseen_unit_gets_its_traits_from_its_readings_and_not_from_its_name():
    times, readings = record(6)
    fit = hsm.assume(mixed, fleet_of(times, -times), {})
    _, shares, drifts, sd = exact(times, readings)
    with pytest.warns(hsm.HsmWarning, match="far outside the fitted range"):
        lives = fit.predict(fleet_of(times, readings), horizon=2000).remaining_life[0]
    # So far from the threshold, the life is the distance over the drift, whatever the walk does on the way.
    limits = np.array([800.0, 1100.0, 1600.0])
    spread = np.hypot(sd, 0.5 / np.sqrt(limits))[:, None]
    chances = stats.norm.sf((1e3 - readings[-1]) / limits[:, None], drifts, spread) @ shares
    assert_share(lives[:, None] <= limits, chances, count=128 * 7)  # the paths share 7 values of the drift a draw


def test_filtered_states_with_traits_use_earlier_readings_only():
    times, readings = record(6)
    states = hsm.assume(mixed, fleet_of(times, readings), {}).states(lag=0, draws=4096).query("variable == 'x'")
    for k in (1, 3, 6):
        _, shares, _, _ = exact(times[:k], readings[:k])
        covariance = walk_covariance(times[:k]) + 0.25 * np.outer(times[:k], times[:k])
        residual = readings[:k] - shares @ MEANS * times[:k]
        mean = readings[k - 1] - 0.09 * np.linalg.solve(covariance, residual)[-1]
        assert_within_errors(states["mean"].iloc[k - 1], mean, 0.3 / np.sqrt(32 * 35))
