from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.checks import fleet_of

import hsm
from hsm.models.trajectory_library.library import stretches
from hsm.models.trajectory_library.rvm import Smooth, sparse_regression

AGES = np.arange(1.0, 21)
SLOPES = np.linspace(0.5, 1.0, 11)
LIBRARY = fleet_of(AGES, np.random.default_rng(0).normal(SLOPES[:, None] * AGES, 0.2))


def test_relevance_vectors_are_few_and_find_the_curve_and_its_noise():
    """Tipping's (2001) example: with 100 readings and noise 0.1, about 7 vectors and an error of 0.03."""
    rng, x = np.random.default_rng(0), np.linspace(-10, 10, 100)
    smooths = [Smooth.of(x, rng.normal(np.sinc(x / np.pi), 0.1)) for _ in range(10)]
    assert np.mean([len(smooth.centres) for smooth in smooths]) < 10
    assert np.mean([np.std(smooth(x) - np.sinc(x / np.pi)) for smooth in smooths]) < 0.04
    assert np.mean([smooth.noise for smooth in smooths]) == pytest.approx(0.1, abs=4 * 0.1 / np.sqrt(2 * 900))


def test_one_weight_has_the_evidence_that_brute_force_finds():
    rng = np.random.default_rng(0)
    x = rng.normal(size=30)
    y = 0.7 * x + rng.normal(0, 0.5, 30)
    found = sparse_regression(x[:, None], y)
    grid = [(prior, noise) for prior in np.linspace(0.3, 1.2, 19) for noise in np.linspace(0.35, 0.7, 71)]
    best = max(stats.multivariate_normal(cov=p**2 * np.outer(x, x) + n**2 * np.eye(30)).logpdf(y) for p, n in grid)
    assert found.log_evidence == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("weights", ["sum", "last", "tempered"])
def test_the_forecast_is_the_weighted_mean_of_the_trajectories(weights):
    with pytest.warns(hsm.HsmWarning, match="intervals could not be calibrated"):
        fit = hsm.fit(hsm.models.trajectory_library(weights=weights, anchor=0), LIBRARY, threshold=30)
    paths = np.array([Smooth.of(AGES, values)(AGES) for values in LIBRARY.values.reshape(11, 20)])
    readings = np.array([0.9, 1.7, 2.4, 2.7, 3.0])
    fits = stats.norm.pdf(readings, paths[:, :5], fit.summary()["mean"]["noise"])
    chances = {"sum": fits.sum(1), "last": fits[:, -1], "tempered": fits.prod(1) ** (1 / 5)}[weights]
    fan = fit.predict(fleet_of(AGES[:5], readings)).fan("0", 10).query("variable == 'wear'")
    assert fan["mean"].iloc[-1] == pytest.approx(np.average(paths[:, 14], weights=chances), abs=0.01)


def test_by_default_it_moves_trajectories_to_meet_a_unit_where_that_forecasts_better():
    rng = np.random.default_rng(0)
    fit = hsm.fit(
        "trajectory-library", fleet_of(AGES, rng.normal(0.7 * AGES + rng.normal(0, 2, (8, 1)), 0.05)), threshold=9
    )
    assert fit.summary()["mean"]["anchor"] > 0
    assert fit.predict(fleet_of(AGES[:5], 0.7 * AGES[:5] + 1)).summary()["rul_q50"].item() == pytest.approx(
        4.5 / 0.7, rel=0.05
    )


def test_without_a_threshold_a_trajectory_fails_when_its_unit_did():
    fleet = LIBRARY.where(SLOPES[LIBRARY.unit] * LIBRARY.time <= 10)
    fit = hsm.fit("trajectory-library", replace(fleet, failed=np.ones(11, bool)))
    assert 5 < fit.predict(fleet_of(AGES[:6], 0.75 * AGES[:6])).summary()["rul_q50"].item() < 9
    with pytest.warns(hsm.HsmWarning, match="outlived every trajectory"):
        fit.predict(fleet_of([25.0], [9.0]))


def test_short_records_of_a_bending_path_are_not_extended_straight():
    speeds = np.linspace(0.9, 1.1, 12)
    fleet = fleet_of(AGES, np.random.default_rng(0).normal(np.exp(0.2 * speeds[:, None] * AGES), 0.05))
    fleet = fleet.where((fleet.unit % 2 == 0) | (fleet.time <= 6))
    model = hsm.models.trajectory_library(threshold=np.exp(3), weights="last")
    lives = hsm.fit(model, fleet).predict().summary()["rul_q50"]
    np.testing.assert_allclose(lives[1::2], 15 / speeds[1::2] - 6, rtol=0.2)


def test_units_that_are_still_running_lengthen_lives_as_in_kaplan_meier():
    ends, failed = np.array([8, 9, 10, 11, 12, 16, 17, 18]), np.array([1, 1, 0, 0, 0, 1, 1, 1], bool)
    fleet = fleet_of(AGES, np.random.default_rng(0).normal(size=(8, 20)))
    fleet = replace(fleet.where(fleet.time <= ends[fleet.unit]), failed=failed)
    fit = hsm.fit("trajectory-library", fleet)
    unblurred = fit.lifetime().remaining_life[0] / stretches(fit.summary()["mean"]["blur"], 4096)
    assert np.mean(unblurred < 15) == pytest.approx(2 / 8, abs=1e-3)


def test_ages_far_from_zero_are_resolved():
    fit = hsm.fit("trajectory-library", replace(LIBRARY, time=LIBRARY.time + 1e5), threshold=9)
    left = fit.predict(fleet_of(AGES[:5] + 1e5, 0.75 * AGES[:5])).summary()["rul_q50"].item()
    assert left == pytest.approx(7, rel=0.1)
