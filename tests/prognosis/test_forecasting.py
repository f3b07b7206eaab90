"""Fleets that are large, or whose units differ much in length."""

import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats
from support.checks import fleet_of
from support.wear import random_walk, walk_covariance

import hsm
from hsm.core.program import bind
from hsm.inference.dependence import is_levy
from hsm.inference.methods.pilot import gradient
from hsm.inference.target import Target

SHORT = fleet_of(np.arange(1.0, 6), np.random.default_rng(0).normal(0.5, 0.5, (40, 5)).cumsum(axis=1))
LONG = pd.DataFrame({"unit": "20a", "time": np.arange(1, 901) / 180, "value": np.arange(1, 901) / 400})
RAGGED = hsm.Fleet.from_frame(pd.concat([SHORT.to_frame(), LONG]))


def drifting(fleet):
    rate = numpyro.sample("rate", dist.Normal(0, 1))
    random_walk(lambda x, step: rate, fails=hsm.Threshold("x", above=6.0), exact=True)(fleet)


def exact(fleet, rate):
    records = [(fleet.time[rows], fleet.values[rows, 0]) for rows in fleet.rows]
    return np.array([stats.multivariate_normal(rate * t, walk_covariance(t)).logpdf(y) for t, y in records])


@pytest.fixture(scope="module")
def fit():
    return hsm.assume(drifting, RAGGED, {"rate": 0.5})


def test_one_long_unit_pads_no_other_and_changes_no_likelihood(fit):
    target = Target.of(bind(drifting, RAGGED), hsm.inference.KalmanFilter(), RAGGED, np.zeros(1))
    assert sorted(rows.time.shape for rows in target.chunks) == [(1, 1024), (40, 8)]
    np.testing.assert_allclose(fit.to_arviz()["log_likelihood"]["readings"][0, 0], exact(RAGGED, 0.5), rtol=1e-8)
    np.testing.assert_allclose(hsm.log_likelihood(drifting, RAGGED, {"rate": 0.5}), exact(RAGGED, 0.5), rtol=1e-8)
    slope = (exact(RAGGED, 0.6) - exact(RAGGED, 0.4)).sum() / 0.2 - 0.5
    np.testing.assert_allclose(gradient(target, np.array([0.5]))[1], slope, rtol=1e-6)


def test_a_fleet_too_large_to_filter_at_once_has_the_same_likelihood():
    many = fleet_of([1.0, 2.0], np.random.default_rng(0).normal(size=(4500, 2)))
    expected = stats.multivariate_normal([0.5, 1], walk_covariance([1.0, 2.0])).logpdf(many.values.reshape(-1, 2))
    target = Target.of(bind(drifting, many), hsm.inference.KalmanFilter(), many, np.zeros(1))
    np.testing.assert_allclose(gradient(target, np.array([0.5]))[0], expected.sum() + stats.norm.logpdf(0.5))
    np.testing.assert_allclose(hsm.log_likelihood(drifting, many, {"rate": 0.5}), expected)


def test_a_forecast_does_not_depend_on_company_or_on_keeping_its_draws(fit, monkeypatch):
    kept, alone = fit.predict(horizon=40), fit.predict(RAGGED.select(["3"]), horizon=40)
    np.testing.assert_array_equal(kept.remaining_life[3], alone.remaining_life[0])
    monkeypatch.setattr("hsm.prognosis.forecasting._MOST_DRAWS_KEPT", 0)
    lean = fit.predict(horizon=40)
    pd.testing.assert_frame_equal(lean.summary(), kept.summary(), check_exact=True)
    pd.testing.assert_frame_equal(lean.risk(), kept.risk(), check_exact=True)
    np.testing.assert_array_equal(np.minimum(lean.remaining_life, 40).mean(axis=1), lean.summary()["rul_mean"])


def test_too_much_work_is_refused(fit):
    with pytest.raises(hsm.DataError, match="takes at most 10,000,000"):
        fit.predict(draws=10**8)
    with pytest.raises(hsm.DataError, match=r"6,000 units of 10,000,000 draws are over"):
        fit.predict(fleet_of([1.0], np.zeros((6000, 1))), draws=10**7)


@pytest.mark.parametrize(
    ("start", "expected"), [("2026-03-01", "2026-03-05"), ("2026-03-01 06:30+02:00", "2026-03-05 04:30")]
)
def test_dated_readings_give_dates_of_failure(fit, start, expected, tmp_path):
    frame = pd.DataFrame({"unit": 1, "time": pd.date_range(start, periods=5), "value": np.arange(5) / 2})
    hsm.assume(drifting, hsm.Fleet.from_frame(frame), {"rate": 0.5}).save(tmp_path / "fit.nc")
    row = hsm.load(tmp_path / "fit.nc", model=drifting).predict(horizon=9).summary().iloc[0]
    assert row["date"] == pd.Timestamp(expected)
    step = "D" if len(start) == 10 else "s"
    assert abs(row["date_q50"] - row["date"] - pd.Timedelta(days=row["rul_q50"])) < pd.Timedelta(1, step)
    assert row["date_q50"] == row["date_q50"].floor(step)
    assert row["date_q95"] is pd.NaT


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (hsm.models.hidden_gamma(threshold=6, unit_rates=True), True),
        (hsm.models.wiener(threshold=6, clock="power"), False),
        (hsm.models.wiener(threshold=lambda age: 9 - age), False),
        (hsm.models.local_trend(threshold=6), False),
        (random_walk(lambda x, step: -x, exact=True, fails=hsm.Threshold("x", above=6.0)), False),
    ],
)
def test_steps_double_only_where_the_bridge_is_exact_at_any_length(model, expected):
    assert is_levy(bind(model, SHORT)) == expected
