import numpy as np
import pytest
from scipy import stats
from support.checks import assert_share
from support.wear import gamma_wear, random_walk

import hsm


def test_simulated_readings_have_the_declared_distribution():
    fleet = hsm.simulate(gamma_wear, {"rate": 0.5, "scale": 0.2, "noise": 1e-6}, times=[1, 4], units=4000)
    levels = np.array([0.05, 0.5, 0.95])
    assert_share(fleet.values[fleet.time == 4] <= stats.gamma.ppf(levels, 10, scale=0.2), levels)


def test_a_hazard_ends_records_at_weibull_times_and_censors_the_rest():
    model = random_walk(fails=hsm.Hazard(lambda state, step: 2 * step.time / 9), max_step=0.25)
    fleet = hsm.simulate(model, times=[1, 2, 4], units=4000)
    ends, ages = fleet.time[[rows.stop - 1 for rows in fleet.rows]], np.array([0.6, 1.5, 2.1, 3.9])
    assert_share(ends[:, None] <= ages, stats.weibull_min.cdf(ages, 2, scale=3))
    np.testing.assert_array_equal(fleet.failed, ends < 4)


def test_run_to_failure_stops_at_the_first_reading_past_the_threshold():
    params = {"rate": 1.0, "scale": 0.2, "noise": 1e-9}
    fleet = hsm.simulate(gamma_wear, params, times=np.arange(1, 30), run_to_failure=True)
    assert fleet.failed.all()
    assert all(fleet.values[rows][-2] < 5 <= fleet.values[rows][-1] for rows in fleet.rows)


@pytest.mark.parametrize(("params", "cause"), [({"speed": 1}, "no parameter 'speed'"), ({"rate": -1}, "rules out")])
def test_bad_parameters_are_named(params, cause):
    with pytest.raises(hsm.ModelError, match=cause):
        hsm.simulate(gamma_wear, params, times=[1])
