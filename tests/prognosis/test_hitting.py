import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.checks import assert_within_errors, fleet_of
from support.wear import random_walk

import hsm


@given(st.lists(st.tuples(st.integers(1, 4), st.booleans()), min_size=1, max_size=30))
def test_kaplan_meier_agrees_with_scipy(paths):
    times, hit = map(np.array, zip(*paths, strict=True))
    survival = hsm.hitting_times(times, hit).survival
    expected = stats.ecdf(stats.CensoredData(times[hit], right=times[~hit])).sf.evaluate(survival.index)
    np.testing.assert_allclose(survival, expected, atol=1e-12)


def test_the_inverse_gaussian_sees_past_a_horizon_that_cuts_most_paths_off():
    law, rng = stats.invgauss(10 / 80, scale=80), np.random.default_rng(0)
    summaries = [hsm.hitting_times(np.minimum(t, 8), t < 8).summary() for t in law.rvs((20, 1000), random_state=rng)]
    found = np.array([summary.loc["inverse-gaussian"] for summary in summaries])
    assert_within_errors(found.mean(0), [10, *law.ppf([0.05, 0.5, 0.95])], found.std(0, ddof=1) / 20**0.5)
    assert summaries[0].loc["kaplan-meier", "q50"] == np.inf


@pytest.mark.parametrize(("fails", "fitted"), [({"above": 5}, True), ({"above": 5, "below": -1}, False)])
def test_a_forecast_gets_the_inverse_gaussian_only_on_its_way_to_one_threshold(fails, fitted):
    model = random_walk(lambda x, step: 1.0, fails=hsm.Threshold("x", **fails), exact=True)
    found = hsm.assume(model, fleet_of([1.0], [1.0]), {}).predict(horizon=4).hitting_times("0")
    assert (found.inverse_gaussian is not None, bool(found.reason)) == (fitted, not fitted)


def test_a_stray_hit_at_the_start_does_not_cost_the_inverse_gaussian():
    times = np.linspace(1, 3, 200)
    assert hsm.hitting_times([0, *times]).inverse_gaussian.mean() == pytest.approx(2, rel=1e-3)
    assert "20% of the paths are past the limit" in hsm.hitting_times([0] * 50 + [*times]).reason


def test_a_time_that_is_not_finite_is_refused():
    with pytest.raises(hsm.DataError, match="time 1 is inf"):
        hsm.hitting_times([1, np.inf])


@pytest.mark.parametrize("hit", ["no", np.nan, 2])
def test_a_hit_is_true_or_false(hit):
    with pytest.raises(hsm.DataError, match="must be True or False"):
        hsm.hitting_times([1, 2], [True, hit])


def test_hits_without_a_drift_give_no_mean():
    times = stats.levy.ppf(np.linspace(0.01, 0.5, 50))
    assert "do not fix its mean" in hsm.hitting_times([*times, *[3] * 200], np.arange(250) < 50).reason
