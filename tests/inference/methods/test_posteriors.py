"""Every method against the posterior by quadrature, which is skewed."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import linear
from support.checks import assert_within_errors

import hsm
from hsm.core.arviz_versions import arviz
from hsm.inference import ParticleFilter

FLEET = linear.ragged_fleet()


@pytest.fixture(scope="module")
def exact():
    return linear.quadrature(FLEET)


@pytest.fixture(scope="module")
def mode():
    def loss(logs):
        prior = stats.halfnorm.logpdf(np.exp(logs[0])) + logs[0] + stats.norm.logpdf(logs[1], -1, 0.7)
        return -prior - linear.dense_log_likelihood(FLEET, *np.exp(logs)).sum()

    return np.exp(optimize.minimize(loss, [-1, -1]).x)


@pytest.mark.parametrize(
    ("method", "filter", "draws"),
    [
        ("nuts", "kalman", None),
        pytest.param("nuts", "grid", None, marks=pytest.mark.long),
        ("pmmh", ParticleFilter(8), 3000),
        ("pmmh", "kalman", None),
        ("smc", "kalman", None),
        pytest.param("smc", ParticleFilter(16), None, marks=pytest.mark.long),
    ],
)
def test_samplers_give_the_posterior(exact, method, filter, draws):
    values, weights, log_evidence = exact
    fit = hsm.fit(linear.relaxing, FLEET, method=method, filter=filter, draws=draws)
    assert not fit.warnings
    for name, grid in values.items():
        mean = (weights * grid).sum()
        assert (weights * (grid - mean) ** 3).sum() > 0.3 * (weights * (grid - mean) ** 2).sum() ** 1.5
        drawn = fit.to_arviz().posterior[name]
        for moment in (np.log, np.square, lambda x, mean=mean: (x - mean) ** 3):
            error = arviz().mcse(moment(drawn).to_dataset())[name].item()
            assert_within_errors(moment(drawn).mean().item(), (weights * moment(grid)).sum(), error)
    if isinstance(filter, ParticleFilter) and method == "pmmh":
        assert fit.diagnostics["likelihood_variance"] > 0.5
    if method == "smc":  # the error is estimated from four populations, so it has Student's tails
        assert (
            abs(fit.diagnostics["log_evidence"] - log_evidence)
            < stats.t.isf(1e-3, 3) * fit.diagnostics["log_evidence_se"]
        )


def test_map_finds_the_mode_and_says_that_it_approximates(mode):
    fit = hsm.fit(linear.relaxing, FLEET, method="map")
    np.testing.assert_allclose([*fit.diagnostics["mode"].values()], mode, rtol=1e-3)
    assert "Laplace" in fit.approximations[0]


@pytest.mark.parametrize("filter", ["kalman", pytest.param(ParticleFilter(256), marks=pytest.mark.long)])
def test_em_climbs_to_the_mode_from_far_away(mode, filter):
    fits = [
        hsm.fit(linear.relaxing, FLEET, method="em", filter=filter, init={"diffusion": 3, "noise": 2}, seed=seed)
        for seed in range(8)
    ]
    estimates = np.array([fit.summary()["mean"] for fit in fits])
    assert estimates.std(axis=0).max() < 0.03
    assert_within_errors(estimates.mean(axis=0), mode, estimates.std(axis=0, ddof=1) / np.sqrt(8))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::hsm.HsmWarning")
def test_nuts_on_the_latent_path_gives_the_posterior(exact):
    values, weights, _ = exact
    drawn = hsm.fit(linear.relaxing, FLEET, filter="latent", draws=1500).to_arviz().posterior
    for name, grid in values.items():
        error = arviz().mcse(drawn[name].to_dataset())[name].item()
        assert_within_errors(drawn[name].mean().item(), (weights * grid).sum(), error)


def test_the_same_seed_gives_the_same_draws_and_short_chains_say_so():
    with pytest.warns(hsm.HsmWarning, match="not converged.*more draws"):
        first, second = (hsm.fit(linear.relaxing, FLEET, draws=30, warmup=40, seed=5) for _ in range(2))
    np.testing.assert_array_equal(first.to_arviz().posterior["noise"], second.to_arviz().posterior["noise"])
    assert "not converged" in first.warnings[0]
