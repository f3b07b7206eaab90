"""NUTS on a posterior that is near enough to a Gaussian for leaps, yet skewed, and known in closed form."""

import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import special, stats
from support.checks import assert_within_errors

import hsm
from hsm.core.arviz_versions import arviz

READINGS = np.random.default_rng(0).normal(0, 0.5, (3, 5))
UNIT, TIME = np.indices(READINGS.shape).reshape(2, -1)
FLEET = hsm.Fleet.from_frame(pd.DataFrame({"unit": UNIT, "time": TIME + 1, "value": READINGS.ravel()}))


def white_noise(fleet):
    precision = numpyro.sample("precision", dist.Gamma(2.0, 1.0))
    hsm.state_space(
        fleet,
        start=lambda traits: {"level": 0.0},
        advance=lambda state, step: {"level": numpyro.sample("level", dist.Normal(0.0, (2 * precision) ** -0.5))},
        measure=lambda state, step: dist.Normal(state["level"], (2 * precision) ** -0.5),
    )


@pytest.fixture(scope="module")
def drawn():
    return hsm.fit(white_noise, FLEET, draws=4000).to_arviz()


def test_leaps_take_one_step_a_draw_and_keep_the_skew(drawn):
    assert (drawn.sample_stats["n_steps"] == 1).all()
    shape, rate = 2 + READINGS.size / 2, 1 + (READINGS**2).sum() / 2
    deviation = np.log(drawn.posterior["precision"]) - (special.digamma(shape) - np.log(rate))
    exact = [0, special.polygamma(1, shape), special.gammainc(shape, np.exp(special.digamma(shape)))]
    for drawn_terms, mean in zip([deviation, deviation**2, 1.0 * (deviation < 0)], exact, strict=True):
        error = arviz().mcse(drawn_terms.to_dataset())["precision"].item()
        assert_within_errors(drawn_terms.mean().item(), mean, error)
    assert abs(exact[-1] - 0.5) > 4 * error  # so a Gaussian's draws would fail


def test_each_draw_keeps_its_own_likelihoods(drawn):
    spread = drawn.posterior["precision"].to_numpy()[..., None, None] ** -0.5
    np.testing.assert_allclose(drawn.log_likelihood["readings"], stats.norm.logpdf(READINGS, 0, spread).sum(-1))
