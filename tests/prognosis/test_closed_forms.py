import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, log_expit
from support.checks import assert_within_errors, fleet_of
from support.wear import gamma_wear, random_walk

import hsm

TRUTH = {"growth": 1.02, "gain": 2, "diffusion": 1, "noise": 1, "wear_effect": 2, "age_effect": 4}
FLEET = hsm.synthetic.hazard_wear(4).fleet
MODEL = hsm.models.linear_hazard(start=5.0, intercept=-150.0, drift=0.0)
YOUNG = FLEET.select(["1"]).where(FLEET.select(["1"]).time <= 15)


def by_hand(readings):
    """The thesis's Kalman filter: at each step the reading's log density, and the belief. NaN is no reading."""
    mean, variance = 5.0, 0.0
    for reading in readings:
        mean, variance, term = 1.02 * mean, 1.02**2 * variance + 1, 0.0
        if not np.isnan(reading):
            term, gain = (
                stats.norm.logpdf(reading, 2 * mean, np.sqrt(4 * variance + 1)),
                2 * variance / (4 * variance + 1),
            )
            mean, variance = mean + gain * (reading - 2 * mean), (1 - 2 * gain) * variance
        yield term, mean, variance


def scores(readings):
    terms, means, variances = np.transpose([*by_hand(readings)])
    return terms, (2 * means + 4 * np.arange(1, len(means) + 1) - 150) / np.sqrt(1 + np.pi * 4 * variances / 8)


@pytest.fixture(scope="module")
def fit():
    return hsm.assume(MODEL, FLEET, TRUTH, filter=hsm.inference.GridFilter(64))


def test_the_probit_filter_is_equation_4_11():
    each = [scores(FLEET.values[rows, 0]) for rows in FLEET.rows]
    expected = [terms.sum() + log_expit(-z[:-1]).sum() + log_expit(z[-1]) for terms, z in each]
    np.testing.assert_allclose(hsm.log_likelihood(MODEL, FLEET, TRUTH, filter="probit"), expected, rtol=1e-9)


def test_the_closed_form_is_algorithm_1(fit):
    found = hsm.reliability(fit, YOUNG, closed_form=True)
    hazard = expit(scores(np.append(YOUNG.values, np.full(40, np.nan)))[1][15:])
    reliability = np.cumprod(1 - hazard)
    np.testing.assert_allclose(found.reliability["1"][:40], reliability, atol=1e-9)
    np.testing.assert_allclose(found.hazard["1"][:20], hazard[:20], atol=1e-9)
    density = hazard * np.append(1, reliability[:-1])
    assert found.mean_residual_life["1"] == pytest.approx(density @ np.arange(1, 41))


def test_the_exact_version_agrees_with_brute_force_and_outlasts_the_closed_form(fit):
    rng, (_, mean, variance) = np.random.default_rng(0), [*by_hand(YOUNG.values[:, 0])][-1]  # no unit fails so young
    wear, lives = rng.normal(mean, np.sqrt(variance), 200_000), np.zeros(200_000)
    for step in range(1, 50):
        wear = rng.normal(1.02 * wear, 1)
        lives[(lives == 0) & (rng.random(len(wear)) < expit(2 * wear + 4 * (15 + step) - 150))] = step
    found = hsm.reliability(fit, YOUNG)
    assert_within_errors(found.mean_residual_life["1"], lives.mean(), lives.std() / 4096**0.5)
    running = (lives > 18).mean()
    assert_within_errors(found.reliability["1"][18.0], running, np.sqrt(running * (1 - running) / 4096))
    assert hsm.reliability(fit, YOUNG, closed_form=True).mean_residual_life["1"] < lives.mean() - 0.5


def test_a_failed_unit_has_no_life_left(fit):
    assert (hsm.reliability(fit, closed_form=True).mean_residual_life == 0).all()


def test_a_free_gain_needs_a_fixed_start():
    with pytest.raises(hsm.ModelError, match="not identified"):
        hsm.models.linear_hazard(gain=hsm.InverseGaussian(1.0, 1.0))


@pytest.mark.long
def test_the_gamma_risk_is_the_incomplete_gamma_function_over_the_exact_posterior():
    fit = hsm.assume(gamma_wear, fleet_of([4.0], [2.2]), {"rate": 0.5, "scale": 0.1, "noise": 0.3})
    wear, within = np.linspace(0.001, 4.999, 5000), np.array([3.0, 6.0, 9.0])
    weights = stats.gamma.pdf(wear, 20, scale=0.1) * stats.norm.pdf(2.2, wear, 0.3)
    risks = stats.gamma.sf(5 - wear[:, None], 5 * within, scale=0.1)
    expected = np.average(risks, axis=0, weights=weights)
    spread = np.sqrt(np.average((risks - expected) ** 2, axis=0, weights=weights))
    assert_within_errors(hsm.gamma_risk(fit, within)["0"], expected, spread / 4096**0.5)


def test_other_models_have_neither_closed_form():
    fit = hsm.assume(random_walk(fails=hsm.Threshold("x", above=3)), fleet_of([1.0], [0.2]), {})
    with pytest.raises(hsm.ModelError, match="one gamma draw"):
        hsm.gamma_risk(fit, 1.0)
    with pytest.raises(hsm.ModelError, match="needs a Hazard"):
        hsm.reliability(fit, closed_form=True)
