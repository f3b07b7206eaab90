import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpyro.infer.util import log_density
from scipy import stats
from support import linear
from support.checks import fleet_of
from support.wear import gamma_fleet, gamma_wear, random_walk, walk_covariance

import hsm
from hsm.inference import GridFilter, KalmanFilter, ParticleFilter

FILTERS = [KalmanFilter(), GridFilter(), ParticleFilter(64)]


@pytest.mark.parametrize("filter", FILTERS)
def test_padding_never_changes_a_result(filter):
    fleet = linear.ragged_fleet()
    padded = fleet.select(["2", "3"]), fleet.select(["2"])
    short, alone = (hsm.log_likelihood(linear.relaxing, units, linear.PARAMS, filter=filter)[0] for units in padded)
    assert short == pytest.approx(alone, abs=1e-9)


@given(st.floats(-6, 6), st.floats(-6, 6))
def test_the_grid_likelihood_follows_the_units_of_time_and_value(log_time, log_value):
    fleet, params = gamma_fleet(0.1, 0.2, 0.3, readings=100), {"rate": 0.1, "scale": 0.2, "noise": 0.3}
    time, value = 10.0**log_time, 10.0**log_value
    scaled = fleet_of(time * fleet.time.reshape(4, -1), value * fleet.values.reshape(4, -1))
    converted = {"rate": params["rate"] * value / time, "scale": 0.2 * value, "noise": 0.3 * value}
    expected = hsm.log_likelihood(gamma_wear, fleet, params) - 100 * np.log(value)
    np.testing.assert_allclose(hsm.log_likelihood(gamma_wear, scaled, converted), expected, atol=1e-4)


def test_new_parameters_do_not_compile_again():
    fleet, filter = gamma_fleet(0.1, 0.2, 0.3, units=2, readings=7), ParticleFilter(16)

    def compilations(rate):
        with pytest.MonkeyPatch.context() as patch:
            calls, compile_ = [], jax.stages.Lowered.compile
            patch.setattr(jax.stages.Lowered, "compile", lambda *args: calls.append(1) or compile_(*args))
            hsm.log_likelihood(gamma_wear, fleet, {"rate": rate, "scale": 0.2, "noise": 0.3}, filter=filter)
        return len(calls)

    assert compilations(0.1) > 0
    assert compilations(2) == 0
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize("filter", FILTERS)
def test_a_reading_that_defines_an_exact_start_is_not_a_measurement(filter):
    found = hsm.log_likelihood(random_walk(), fleet_of([0], [[0.0], [0.1]]), {}, filter=filter)
    np.testing.assert_allclose(found, [0, stats.norm.logpdf(0.1, 0, 0.3)], atol=1e-5)


def shrinking(fleet):
    def advance(state, step):
        return {"x": state["x"] + numpyro.sample("growth", dist.Gamma(2.5 - step.time, 1.0))}

    hsm.state_space(fleet, lambda _: {"x": 0.0}, advance, lambda state, step: dist.Normal(state["x"], 1.0))


@pytest.mark.parametrize(
    ("model", "filter", "cause"),
    [
        (shrinking, "grid", "unit '0', time 3: the site 'growth' of `advance` has concentration=-0.5"),
        (shrinking, "particle", "unit '0', time 3: the site 'growth' of `advance` has concentration=-0.5"),
        (random_walk(measure=lambda x: dist.LogNormal(x, 1.0)), "particle", "unit '1', time 2: .* the reading -1"),
        (random_walk(drift=lambda x, step: jnp.log(1.5 - step.time)), "kalman", "unit '0', time 2: the site 'x'"),
    ],
)
def test_a_likelihood_that_is_not_finite_names_the_site_unit_and_time(model, filter, cause):
    with pytest.raises(hsm.ModelError, match=cause):
        hsm.log_likelihood(model, fleet_of([1, 2, 3], [[1, 2, 3], [1, -1, 2]]), {}, filter=filter)


@pytest.mark.parametrize("gaps", [np.s_[:, 2], np.s_[7, 2]], ids=["alike", "not alike"])
def test_many_units_share_their_covariances_only_if_they_are_read_alike(gaps):
    times, values = np.array([0.5, 1, 3, 4.5]), np.random.default_rng(0).normal(size=(40, 4))
    values[gaps] = np.nan
    seen = ~np.isnan(values)
    laws = [stats.multivariate_normal(cov=walk_covariance(times[own])) for own in seen]
    expected = [law.logpdf(unit[own]) for law, unit, own in zip(laws, values, seen, strict=True)]
    np.testing.assert_allclose(hsm.log_likelihood(random_walk(), fleet_of(times, values), {}), expected)


def test_a_marginalised_model_gives_numpyro_the_marginal_density():
    fleet = linear.ragged_fleet()
    with jax.enable_x64(True):
        found = float(log_density(hsm.inference.marginalised(linear.relaxing), (fleet,), {}, linear.PARAMS)[0])
    prior = stats.halfnorm.logpdf(0.6) + stats.lognorm.logpdf(0.4, 0.7, scale=np.exp(-1))
    assert found == pytest.approx(prior + linear.dense_log_likelihood(fleet, **linear.PARAMS).sum())
