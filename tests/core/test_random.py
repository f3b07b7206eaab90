import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats
from support.checks import assert_share, assert_within_errors

import hsm
from hsm.core.random import Stream, threefry
from hsm.core.runtime import compiled

COUNT = 400_000
LEVELS = np.array([0.001, 0.02, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999, 0.9999])


@compiled
def draws(distribution):
    def two(index):
        stream = Stream(np.array([1, 2], np.uint32), index)
        return stream.sample(distribution), stream.sample(distribution)

    return jax.vmap(two)(np.arange(COUNT))


@pytest.mark.parametrize(
    ("key", "counter", "expected"),
    [
        ((0, 0), (0, 0), (0x6B200159, 0x99BA4EFE)),
        ((0xFFFFFFFF, 0xFFFFFFFF), (0xFFFFFFFF, 0xFFFFFFFF), (0x1CB996FC, 0xBB002BE7)),
        ((0x13198A2E, 0x03707344), (0x243F6A88, 0x85A308D3), (0xC4923A9C, 0x483DF7A0)),
    ],
)
def test_threefry_gives_the_published_answers(key, counter, expected):
    assert tuple(map(int, threefry(np.array(key, np.uint32), *np.array(counter, np.uint32)))) == expected


@pytest.mark.parametrize("shape", [1e-4, 1e-3, 0.05, 0.5, 1.0, 1.5, 30.0, 1e4, 1e8])
def test_gamma_draws_have_the_gamma_distribution(shape):
    values, law = draws(dist.Gamma(shape, 2.0))[0], stats.gamma(shape, scale=0.5)
    levels = LEVELS[law.ppf(LEVELS) > 1e-290]  # lower quantiles underflow
    assert_share(values[:, None] <= law.ppf(levels), levels)
    assert_within_errors(values.mean(), law.mean(), law.std() / np.sqrt(COUNT))
    assert (values > 0).all()


@pytest.mark.parametrize(
    ("ours", "reference"),
    [
        (dist.Normal(1.0, 2.0), stats.norm(1, 2)),
        (dist.LogNormal(0.0, 0.5), stats.lognorm(0.5)),
        (hsm.InverseGaussian(2.0, 0.01), stats.invgauss(200, scale=0.01)),
        (hsm.InverseGaussian(2.0, 50.0), stats.invgauss(0.04, scale=50)),
        (dist.Weibull(2.0, 1.5), stats.weibull_min(1.5, scale=2)),
    ],
)
def test_draws_have_their_distribution_and_are_independent(ours, reference):
    first, second = draws(ours)
    assert_share(first[:, None] <= reference.ppf(LEVELS), LEVELS)
    for other in (second, np.roll(first, 1)):
        assert_within_errors(stats.spearmanr(first, other).statistic, 0, COUNT**-0.5)


def test_a_gamma_draw_does_not_depend_on_its_batch():
    """The few that need more rounds are mended one by one in a small batch, and all at once in a large one."""

    @compiled
    def in_batches(lanes):
        one = jax.vmap(lambda lane: Stream(np.array([1, 2], np.uint32), lane).sample(dist.Gamma(0.05, 2.0)))
        return jax.lax.map(jax.vmap(one), lanes)

    found = in_batches(np.arange(COUNT).reshape(100, 4, -1)).ravel()
    np.testing.assert_allclose(found, draws(dist.Gamma(0.05, 2.0))[0], rtol=1e-3)


def test_an_invalid_gamma_gives_nan_and_does_not_hang():
    assert np.isnan(draws(dist.Gamma(np.nan, 2.0, validate_args=False))[0]).all()


def test_inverse_gaussian_density_and_cdf_match_scipy():
    ours, reference, values = hsm.InverseGaussian(2.0, 5.0), stats.invgauss(0.4, scale=5), np.array([0.3, 2.0, 9.0])
    np.testing.assert_allclose(ours.log_prob(values), reference.logpdf(values), rtol=1e-5)
    np.testing.assert_allclose(ours.cdf(values), reference.cdf(values), rtol=1e-4)
