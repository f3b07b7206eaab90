import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import optimize, stats
from support.checks import assert_within_errors, fleet_of
from support.wear import random_walk, walk_covariance

import hsm
from hsm.prognosis.comparison import stacking_weights

TIMES = np.arange(1.0, 5)
NOISE = np.random.default_rng(0).multivariate_normal(0 * TIMES, walk_covariance(TIMES), 5)
READINGS = np.outer([0.2, 0.5, 0.3, 0.4, 3.0], TIMES) + NOISE  # the last unit sways any fit
FLEET = fleet_of(TIMES, READINGS)


def drifting(spread, **options):
    def model(fleet):
        mean = numpyro.sample("drift", dist.Normal(0.0, 2.0))

        def traits():
            return {"drift": numpyro.sample("unit_drift", dist.Normal(mean, spread))}

        random_walk(lambda x, step: step.traits["drift"], traits=traits, **options)(fleet)

    return model


def left_out(spread):
    """Each unit's exact log density given the others."""
    covariance = walk_covariance(TIMES) + spread**2 * np.outer(TIMES, TIMES)
    pull = np.linalg.solve(covariance, TIMES)
    variance = 1 / (1 / 4 + 4 * pull @ TIMES)
    means = variance * ((READINGS @ pull).sum() - READINGS @ pull)
    law = stats.multivariate_normal(cov=covariance + variance * np.outer(TIMES, TIMES))
    return law.logpdf(READINGS - np.outer(means, TIMES))


@pytest.fixture(scope="module")
def wide():
    return hsm.fit(drifting(1.5), FLEET)


@pytest.mark.long
def test_units_left_out_get_their_exact_density_with_traits_integrated_out(wide, monkeypatch):
    fits = {"wide": wide, "narrow": hsm.fit(drifting(0.7), FLEET)}
    for limit, refitted in ((np.inf, 0), (-np.inf, 5)):
        monkeypatch.setattr("hsm.prognosis.comparison._MOST_PARETO_K", limit)
        comparison = hsm.compare(fits)
        assert comparison.table["refitted"].tolist() == [refitted] * 2
        assert comparison.table.index[0] == "wide"
        # For the unit that sways the fit, the log density varies by about 1 over some 150 effective draws.
        assert_within_errors(comparison.by_unit["wide"], left_out(1.5), 1 / np.sqrt(150))


def test_to_arviz_has_every_group_with_named_units(wide):
    data = wide.to_arviz()
    for group in ("sample_stats", "prior", "posterior_predictive", "prior_predictive", "observed_data"):
        assert len(data[group].data_vars)
    assert data.log_likelihood["unit"].to_numpy().tolist() == data.posterior["unit_drift"]["unit"].to_numpy().tolist()
    assert data.posterior["unit_drift"].mean(("chain", "draw")).argmax("unit") == 4


def test_stacking_weights_maximise_the_log_score():
    densities = np.random.default_rng(0).normal(size=(30, 2))
    best = optimize.minimize_scalar(lambda w: -np.log(np.exp(densities) @ [w, 1 - w]).sum(), bounds=(0, 1)).x
    np.testing.assert_allclose(stacking_weights(densities), [best, 1 - best], atol=1e-4)


@pytest.mark.parametrize(
    ("model", "fleet", "cause"),
    [
        (random_walk(), fleet_of(TIMES, READINGS + (TIMES == 3)), "different data.*unit '0' differ at time 3"),
        (random_walk(), fleet_of(TIMES, READINGS[:4]), "different data: only one has the unit '4'"),
        (random_walk(fails=hsm.Hazard(lambda state, step: 0.1)), FLEET, "covers readings and failures"),
        (random_walk(), FLEET, "point estimate"),
    ],
)
def test_fits_that_cannot_be_compared_are_refused_with_the_reason(model, fleet, cause):
    with pytest.raises(hsm.HsmError, match=cause):
        hsm.compare({"one": hsm.assume(random_walk(), FLEET, {}), "other": hsm.assume(model, fleet, {})})


def test_a_fit_that_takes_readings_as_its_exact_start_is_not_compared_with_one_that_scores_them():
    fleet = fleet_of([0, 1], [[0, 0.4], [0, 0.1]])
    exact, offset = random_walk(), random_walk(measure=lambda x: dist.Normal(x + 0.01, 0.3))
    with pytest.raises(hsm.HsmError, match="less 2 readings that equal an exact start"):
        hsm.compare({"exact": hsm.assume(exact, fleet, {}), "offset": hsm.assume(offset, fleet, {})})
