import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats
from support.checks import assert_share, fleet_of
from support.wear import random_walk

import hsm
from hsm.core.lives import Lives
from hsm.prognosis.metrics import metrics, scored

TIMES = np.arange(1.0, 31)
MODEL = random_walk(lambda x, step: 1.0, lambda x: dist.Normal(x, 1e-3), fails=hsm.Threshold("x", above=12.0))
PATHS = np.random.default_rng(0).normal(1, 0.5, (90, 30)).cumsum(axis=1)


def test_crps_is_that_of_a_normal_forecast():
    draws, z = stats.norm.ppf((np.arange(20000) + 0.5) / 20000, 10, 2), 0.75
    exact = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert scored(draws[None], np.array([11.5]))["crps"] == pytest.approx(exact, rel=1e-4)


def test_metrics_of_a_worked_example():
    guess = np.array([82.0, 37.0, 22.0, 10.0])
    cases = pd.DataFrame({"unit": "a", "life": 100.0, "time": [20, 50, 80, 90], "true_rul": [80, 50, 20, 10]})
    found = metrics(cases.assign(rul_mean=guess, rul_q50=guess, rul_q05=guess - 3, rul_q95=guess + 3, crps=1.0))
    expected = {
        "rmse": np.sqrt((4 + 169 + 4) / 4),
        "mae": 17 / 4,
        "coverage": 0.75,
        "phm08": (2 * np.expm1(0.2) + np.expm1(1)) / 4,
        "alpha_lambda": 0.75,
        "prognostic_horizon": 20,
        "relative_accuracy": 1 - (2 / 80 + 13 / 50 + 2 / 20) / 4,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_lives_end_at_the_crossing_and_censored_ones_pass_their_weight_on():
    lives = Lives.of(fleet_of([0, 2, 4], [[9, 6, 2], [9, 8, 7], [9, 1, 6]]), threshold=5)
    np.testing.assert_allclose(lives.age, [2.5, 4, 1])
    assert lives.ended.tolist() == [True, False, True]
    draws = Lives(np.array([1.0, 2, 3, 4, 5]), np.array([1, 1, 0, 1, 1], bool)).remaining(1.5, 8)
    np.testing.assert_allclose(draws, np.array([2, 2, 4, 4, 4, 5, 5, 5]) - 1.5)


def test_the_true_model_is_calibrated_beats_lives_alone_and_never_sees_the_future():
    result = hsm.backtest(MODEL, fleet_of(TIMES, PATHS), shares=[0.3])
    cases = result.cases.query("predictor == 'model'")
    assert sorted(cases["unit"].astype(int)) == [*range(90)]
    assert_share(cases["true_rul"].between(cases["rul_q05"], cases["rul_q95"]), 0.9)
    assert result.metrics["crps"]["model"] < result.metrics["crps"]["lives-only"]

    changed = PATHS + 0.05 * (TIMES > 6) * np.abs(PATHS - 12) * (PATHS < 12)  # later readings only
    again = hsm.backtest(MODEL, fleet_of(TIMES, changed), shares=[0.3]).cases.query("predictor == 'model'")
    both = cases.merge(again, on=["unit", "time"]).query("time <= 6")
    assert len(both) > 60
    np.testing.assert_allclose(both["rul_q50_x"], both["rul_q50_y"])
    assert len(hsm.report.plot_backtest(result).axes[0].lines[-1].get_xdata()) == 90


def test_a_fleet_without_failures_cannot_be_backtested():
    with pytest.raises(hsm.DataError, match="needs units that failed"):
        hsm.backtest("wiener", fleet_of(TIMES, PATHS), threshold=1e3)
