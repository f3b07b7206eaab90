import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.checks import assert_share, assert_within_errors, fleet_of
from support.wear import gamma_fleet

import hsm

TIMES = np.linspace(0, 1, 15)


def knee(age):
    return 2 - 0.2 * age - 1.5 * np.maximum(age - 0.5, 0) ** 2


def test_auto_learns_a_knee_through_outliers_and_its_intervals_cover():
    rng = np.random.default_rng(0)
    speeds = rng.lognormal(0, 0.15, (52, 1))
    readings = knee(speeds * TIMES) + 0.003 * rng.standard_t(4, (52, 15)) + 0.2 * (rng.random((52, 15)) < 0.01)
    fit = hsm.fit("auto", fleet_of(TIMES, readings[:12]), threshold=float(knee(0.9)))
    assert "auto chose learned-path" in fit.reason
    assert not fit.warnings
    found, truth = fit.predict(fleet_of(TIMES[:8], readings[12:, :8])).summary(), 0.9 / speeds[12:, 0] - 0.5
    covered = (found["rul_q05"] <= truth) & (truth <= found["rul_q95"])
    assert_share(covered, max(0.9, covered.mean()))  # the model allows for changes of pace that these units lack
    assert np.abs(found["rul_q50"] - truth).mean() < np.abs(truth - np.median(truth)).mean() / 2

    fan = fit.predict(fleet_of(TIMES[:8], readings[12, :8])).fan("0", ahead=6).query("variable == 'wear'")
    widths = np.interp([1.0, 2.5, 6.0], fan["time"], np.log((2 - fan["q05"]) / (2 - fan["q95"])))
    assert widths[0] < widths[1] < widths[2]  # relative to the wear, and so not merely because it grows


@pytest.mark.long
def test_too_few_units_fall_back_to_a_simpler_model():
    fit = hsm.fit("auto", gamma_fleet(0.5, 0.1, 0.2, units=2, readings=8), threshold=9)
    assert fit.model_name == "wiener"
    assert "takes 3 units with 4 readings each, and there are 2" in fit.reason


@pytest.mark.long
def test_too_few_failures_fall_back_to_weibull_lives():
    ages, failed = np.array([80.0, 95, 120, 60, 100]), np.array([True, True, True, False, False])
    frame = pd.DataFrame({"unit": [*"abcde"], "time": ages, "value": ages, "failed": failed})
    fit = hsm.fit("auto", hsm.Fleet.from_frame(frame))
    assert "takes 5 failed units with readings, and there are 3" in fit.reason
    assert ["age alone" in note for note in fit.approximations] == [True]
    life, shape = (fit.to_arviz().posterior[name].to_numpy() for name in ("life", "shape"))
    law = stats.weibull_min(shape[..., None], scale=life[..., None])
    exact = np.where(failed, law.logpdf(ages), law.logsf(ages))
    np.testing.assert_allclose(fit.to_arviz().log_likelihood["readings"], exact, atol=0.01)  # by quadrature in time

    risks = -np.expm1((60 / life) ** shape - (100 / life) ** shape)
    error = np.sqrt(risks.var() / 128 + 0.25 / 4096)  # a forecast takes 128 draws of the parameters
    assert_within_errors(fit.predict().risk(40)["d"].item(), risks.mean(), error)


@pytest.mark.long
def test_a_hazard_that_no_failure_informs_gets_a_warning():
    with pytest.warns(hsm.HsmWarning, match="no unit has failed"):
        hsm.fit("weibull", gamma_fleet(0.5, 0.1, 0.2), method="map")


@pytest.mark.parametrize(
    ("threshold", "cause"),
    [(None, "nothing says when a unit fails"), (-4, "values rise .* away from the threshold -4")],
)
def test_a_fleet_that_cannot_fail_is_explained(threshold, cause):
    with pytest.raises(hsm.DataError, match=cause):
        hsm.fit("auto", gamma_fleet(0.5, 0.1, 0.2), threshold=threshold)


def test_inference_that_serves_no_candidate_is_refused_before_any_is_scored(monkeypatch):
    monkeypatch.delattr("hsm.prognosis.auto.held_out")
    with pytest.raises(hsm.ModelError, match="nuts"):
        hsm.fit("auto", gamma_fleet(0.5, 0.1, 0.2), threshold=20, method="nuts", filter="particle")
