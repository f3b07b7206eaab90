"""What both models without a state space owe their users."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.checks import fleet_of
from support.wear import gamma_fleet

import hsm

FLEET = gamma_fleet(0.5, 0.1, 0.1, units=8)
YOUNG = FLEET.where(FLEET.time <= 10)


@pytest.fixture(scope="module", params=["trajectory-library", "kalman-ensemble"])
def fit(request):
    return hsm.fit(request.param, FLEET, threshold=10)


def test_a_saved_fit_forecasts_the_same(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = hsm.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(loaded.predict(YOUNG).remaining_life, fit.predict(YOUNG).remaining_life)
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    assert "posterior" in loaded.to_arviz()


def test_other_units_and_a_flipped_sign_change_the_forecast_by_just_that(fit):
    def converted(fleet):
        return replace(fleet, time=1e6 * fleet.time, values=3e-6 - 1e-6 * fleet.values)

    other = hsm.fit(fit.model_name, converted(FLEET), threshold=3e-6 - 1e-5)
    lives = other.predict(converted(YOUNG)).remaining_life
    np.testing.assert_allclose(lives, 1e6 * fit.predict(YOUNG).remaining_life, rtol=1e-5)


def test_a_later_threshold_is_learned_anew(fit):
    lives = [each.predict(YOUNG).summary()["rul_q50"].mean() for each in (fit, fit.with_threshold(12))]
    assert lives[1] - lives[0] == pytest.approx(2 / 0.5, rel=0.25)


def test_new_failed_unread_and_worn_out_units(fit):
    assert fit.lifetime().summary()["rul_q50"].item() == pytest.approx(20, rel=0.15)
    odd = replace(fleet_of([4.0, 8.0], [[2, 4], [np.nan, np.nan], [8, 12]]), failed=np.array([True, False, False]))
    failed, unread, worn = fit.predict(odd).summary()["rul_q50"]
    assert (failed, worn) == (0, 0)
    assert unread == pytest.approx(20, rel=0.15)
    assert np.isfinite(fit.states(odd)["mean"]).all()


def test_later_readings_change_no_earlier_state(fit):
    early, whole = (fit.states(fleet).query("time <= 10").reset_index(drop=True) for fleet in (YOUNG, FLEET))
    pd.testing.assert_frame_equal(early, whole)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda fit: fit.simulate(), "no state-space model"),
        (lambda fit: fit.predict(inputs={"load": 1}), "reads no inputs"),
        (lambda fit: hsm.compare([fit, fit]), "compare it by backtests"),
        (lambda fit: hsm.fit(fit.model_name, FLEET, method="nuts"), "takes no method"),
        (lambda fit: hsm.fit(fit.model_name, FLEET, threshold=-5), "away from the threshold"),
    ],
    ids=["simulate", "inputs", "compare", "method", "receding"],
)
def test_what_needs_a_state_space_is_refused(fit, ask, cause):
    with pytest.raises(hsm.HsmError, match=cause):
        ask(fit)


def test_reliability_follows_from_the_forecast(fit):
    mean = hsm.reliability(fit, YOUNG).mean_residual_life
    np.testing.assert_allclose(mean, fit.predict(YOUNG).summary()["rul_mean"], atol=np.diff(FLEET.time).max())
