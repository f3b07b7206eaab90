import runpy
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
from numpyro.infer import MCMC, NUTS, Predictive
from numpyro.infer.inspect import get_model_relations
from numpyro.infer.util import log_density
from scipy import stats
from support.checks import assert_within_errors, fleet_of
from support.wear import gamma_wear, random_walk, walk_covariance

crack_growth = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "crack_growth.py"))["crack_growth"]
PARAMS = {"rate": 0.5, "scale": 0.2, "noise": 0.3}


def test_the_unrolled_density_is_the_joint_density():
    fleet, growth = fleet_of([0, 1, 3], [[0.1, 0.4, np.nan], [-0.2, 0.7, 1.1]]), np.array([0.3, 0.9, 0.5, 0.8])
    wear = np.array([0, 0.3, 1.2, 0, 0.5, 1.3])
    expected = (
        stats.lognorm.logpdf([*PARAMS.values()], 1, scale=np.exp(-1)).sum()
        + stats.gamma.logpdf(growth, np.array([1, 2, 1, 2]) * 2.5, scale=0.2).sum()
        + np.nansum(stats.norm.logpdf(fleet.values[:, 0], wear, 0.3))
    )
    found, trace = log_density(gamma_wear, (fleet,), {}, PARAMS | {"growth": growth})
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    np.testing.assert_allclose(trace["state_wear"]["value"], wear, rtol=1e-6)


def test_predictive_simulates_readings_that_are_missing():
    count, fleet = 4000, fleet_of([1, 4], [[np.nan, np.nan]])
    given = {name: np.full(count, value) for name, value in PARAMS.items()}
    last = np.asarray(Predictive(gamma_wear, given)(jax.random.key(0), fleet)["readings"][:, 1, 0])
    assert_within_errors(last.mean(), 2.0, last.std() / np.sqrt(count))
    assert_within_errors(last.var(), 2.0 * 0.2 + 0.3**2, ((last - 2) ** 2).std() / np.sqrt(count))


def test_predictive_and_the_model_graph_work_on_a_model_with_traits():
    fleet = fleet_of([0, 0.01, 0.02], [[0.9, 0.95, 1.0], [0.9, 0.93, 0.97]])
    drawn = Predictive(crack_growth, num_samples=5)(jax.random.key(0), fleet)
    assert drawn["unit_speed"].shape == (5, 2)
    lengths = np.asarray(drawn["state_length"]).reshape(5, 2, 3)
    np.testing.assert_allclose(np.diff(lengths).reshape(5, 4), drawn["growth"], atol=1e-5)
    assert "noise" in get_model_relations(crack_growth, (fleet,))["sample_sample"]["readings"]
    unread = replace(fleet, values=np.full_like(fleet.values, np.nan))
    assert np.ptp(Predictive(crack_growth, num_samples=5)(jax.random.key(0), unread)["readings"][:, -1]) > 0


def test_numpyro_samples_the_unrolled_states():
    times, readings = np.array([1.0, 2.0]), np.array([0.8, 0.2])
    mcmc = MCMC(NUTS(random_walk()), num_warmup=300, num_samples=2000, progress_bar=False)
    mcmc.run(jax.random.key(0), fleet_of(times, readings))
    batches = np.asarray(mcmc.get_samples()["state_x"]).reshape(40, -1, 2).mean(axis=1)
    exact = walk_covariance(times, noise=0) @ np.linalg.solve(walk_covariance(times), readings)
    assert_within_errors(batches.mean(axis=0), exact, batches.std(axis=0, ddof=1) / np.sqrt(40))
