"""Real readings against figures that were found without hsm."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hsm

crack_growth = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "crack_growth.py"))["crack_growth"]


def assert_converged(fit):
    assert not fit.warnings
    assert fit.diagnostics["rhat"] <= 1.01
    assert fit.diagnostics["ess_bulk"] >= 400
    assert not fit.diagnostics.get("divergences")


@pytest.fixture(scope="module")
def lasers(public_data):
    return hsm.read_fleet(public_data / "gaas_laser.csv")


@pytest.fixture(scope="module")
def gamma_lasers(lasers):
    return hsm.fit("hidden-gamma", lasers)


@pytest.mark.parametrize("method", ["nuts", pytest.param("pmmh", marks=pytest.mark.long)])
def test_terminal_cracks_give_leadbetters_posterior(public_data, method):
    fleet = hsm.read_fleet(public_data / "terminal_crack.csv", value="value_noise_added")
    fit = hsm.fit("hidden-gamma", fleet, method=method)
    assert_converged(fit)
    posterior = fit.to_arviz().posterior
    published = [
        (posterior["rate"], [0.38, 0.33, 0.44]),
        (np.sqrt(posterior["scale"] / posterior["rate"]), [0.21, 0.15, 0.28]),
        (posterior["noise"], [0.03, 0.02, 0.04]),
    ]
    for draws, figures in published:
        # The figures are rounded to 0.01, and a 2.5% quantile has 2.7 times the Monte Carlo error of a mean.
        error = np.array([1, 2.7, 2.7]) * draws.std().item() / np.sqrt(400)
        found = [draws.mean().item(), *np.quantile(draws, [0.025, 0.975])]
        assert (np.abs(np.subtract(found, figures)) <= 0.005 + 4 * error).all()


@pytest.mark.long
def test_the_lasers_agree_with_maximum_likelihood(gamma_lasers):
    assert_converged(gamma_lasers)
    for name, estimate in {"rate": 0.00203791, "scale": 0.070801}.items():
        assert abs(gamma_lasers.summary()["mean"][name] - estimate) < gamma_lasers.summary()["sd"][name]


@pytest.mark.parametrize(
    ("build", "params", "expected"),
    [
        (hsm.models.wiener, {"diffusion": 0.0126597}, 45.520),
        (hsm.models.hidden_gamma, {"scale": 0.070801}, 69.635),
        (hsm.models.inverse_gaussian, {"scale": 1 / 13.147}, 75.115),
    ],
)
def test_the_lasers_noise_free_likelihoods(lasers, build, params, expected):
    found = hsm.log_likelihood(build(start=0.0), lasers, {"rate": 0.00203791, "noise": 1e-6} | params)
    assert found.sum() == pytest.approx(expected, abs=1e-3)


@pytest.mark.long
def test_on_the_lasers_gamma_and_inverse_gaussian_beat_wiener(lasers, gamma_lasers):
    ranking = hsm.compare([hsm.fit("wiener", lasers), gamma_lasers, hsm.fit("inverse-gaussian", lasers)]).table
    assert ranking.index[-1] == "wiener"
    assert ranking["elpd_diff"]["wiener"] < -2 * ranking["diff_se"]["wiener"]


@pytest.mark.long
def test_the_crack_growth_example_converges_to_one_posterior_under_nuts_and_pmmh(public_data):
    fleet = hsm.read_fleet(public_data / "alloy_a.csv")
    fits = [hsm.fit(crack_growth, fleet, method=method) for method in ("nuts", "pmmh")]
    for fit in fits:
        assert_converged(fit)
    first, second = (fit.summary() for fit in fits)
    error = np.hypot(*(summary["sd"] / np.sqrt(summary["ess_bulk"]) for summary in (first, second)))
    assert (np.abs(first["mean"] - second["mean"]) < 4 * error).all()


@pytest.mark.long
def test_resistors_get_a_life_at_a_temperature_that_was_not_tested(public_data):
    fleet = hsm.read_fleet(public_data / "carbon_film_resistor.csv", inputs="celsius")
    model = hsm.models.wiener(threshold=5.0, unit_rates=True, clock="power", stress={"celsius": "arrhenius"})
    fit = hsm.fit(model, fleet)
    assert_converged(fit)
    lives = {celsius: fit.lifetime(inputs={"celsius": celsius}).summary().iloc[0] for celsius in (60, 110, 173)}
    assert lives[60]["rul_q50"] > lives[110]["rul_q50"] > lives[173]["rul_q50"]
    assert 0 < lives[110]["rul_q05"] < lives[110]["rul_q95"] < np.inf
    # At the hottest level the data show directly how many units had failed by the end.
    last = fleet.to_frame().query("celsius == 173").groupby("unit").last()
    risk = fit.lifetime(inputs={"celsius": 173}).risk(last["time"].max()).iloc[0, 0]
    assert stats.binomtest((last["value"] > 5).sum(), len(last), risk).pvalue > 0.001
