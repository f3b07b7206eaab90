import numpy as np
import pytest
from support.checks import assert_share, fleet_of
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


@pytest.mark.parametrize(
    ("threshold", "cause"),
    [(None, "nothing says when a unit fails"), (-4, "values rise .* away from the threshold -4")],
)
def test_a_fleet_that_cannot_fail_is_explained(threshold, cause):
    with pytest.raises(hsm.DataError, match=cause):
        hsm.fit("auto", gamma_fleet(0.5, 0.1, 0.2), threshold=threshold)
