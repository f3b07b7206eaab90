from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.checks import fleet_of

import hsm
from hsm.maintenance import Costs, Inspector, decide, train

COSTS = Costs(100, 500)


def test_young_worn_overdue_and_failed_units(fit):
    fleet = replace(
        fleet_of([[1, 2], [8, 9], [11, 12], [4, 5]], [[1, 2], [8, 9], [11, 12], [4, 5]]), failed=np.arange(4) == 3
    )
    table = decide(fit, fleet, COSTS)
    assert table["decision"].tolist() == ["continue", *["replace now"] * 3]
    assert table["note"].tolist() == ["", "", "it is probably past the threshold", "it has failed"]
    np.testing.assert_array_equal(table["planned_time"][1:], [9, 12, 5])
    assert table["risk"][0] == 0 < table["risk"][1] < table["risk"][2] == 1


def test_the_planned_time_is_the_best_age_without_further_readings(fit, lives):
    policy, ahead = train("optimal-stopping", lives, COSTS), np.linspace(0, 12, 1201)
    risk = stats.invgauss.cdf(ahead, 10 / 400, scale=400)
    gains = (policy.cost_rate * np.cumsum(1 - risk) / 100 - COSTS.failure * risk)[::100]
    planned = decide(fit, fleet_of([0.0], [np.nan]), COSTS, policy=policy)["planned_time"].item()
    assert gains[int(planned)] >= gains.max() - 4 * COSTS.failure * np.sqrt(0.03 / 4096)


def test_a_unit_that_is_read_too_seldom_is_pointed_out(fit, lives):
    table = decide(fit, fleet_of([0.5, 2.5, 4.5], [0.5, 2.5, 4.5]), COSTS, policy=train("age", lives, COSTS))
    assert "read less often" in table["note"].item()


def test_a_fit_without_a_belief_or_a_failure_rule_is_refused(history):
    with pytest.raises(hsm.ModelError, match="kalman-ensemble has none"):
        decide(hsm.fit("kalman-ensemble", history, threshold=10), None, COSTS)
    with pytest.raises(hsm.ModelError, match="no failure rule"):
        decide(hsm.assume("wiener", history, {"rate": 1, "diffusion": 0.5, "noise": 0.3}), None, COSTS)


def test_whole_gaps_give_whole_planned_times():
    ages = np.cumsum([[19, *[19, 23] * 4]] * 3, axis=1)  # the median gap is 21, between two real ones
    fleet = fleet_of(ages.tolist(), (ages / 40).tolist())
    fit = hsm.assume("wiener", fleet, {"rate": 0.025, "diffusion": 0.02, "noise": 0.1}, threshold=10)
    lives = Inspector(fit).simulated(50)
    for name in ("cost-rate", "optimal-stopping"):
        planned = decide(fit, None, COSTS, policy=train(name, lives, COSTS))["planned_time"]
        assert (planned > ages[:, -1]).all()
        np.testing.assert_array_equal(planned, planned.round())
