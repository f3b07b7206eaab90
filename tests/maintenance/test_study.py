import numpy as np
import pytest

import hsm
from hsm.maintenance import Costs, compare_policies, evaluate

COSTS, NAMES = Costs(100, 500), ["ideal", "corrective", "age", "optimal-stopping"]


def test_without_a_test_each_life_is_scored_by_policies_that_did_not_see_it(fit, inspector, history):
    study = compare_policies(fit, history, Costs(100, 1e6), policies=["age"], train_on="recorded")
    seen = evaluate(study.policies.values(), inspector.recorded(history))
    assert seen["failure_share"]["age"] == 0 < study.table["failure_share"]["age"]  # the shortest life is a surprise
    assert set(study.table["scored_on"]) == {"history"}
    assert any("fitted to scored units" in note for note in study.notes)


def test_test_units_have_no_part_in_training(fit, history):
    past, tests = history.where(history.unit < 20), [history.where(history.unit // 10 == k) for k in (2, 3)]
    first, second = (compare_policies(fit, past, COSTS, test=test, policies=NAMES, simulated=32) for test in tests)
    assert first.best == second.best == "optimal-stopping"
    assert [policy.cost_rate for policy in first.policies.values()] == [p.cost_rate for p in second.policies.values()]
    assert not np.allclose(first.table["cost_rate"], second.table["cost_rate"])
    assert "20 recorded and 32 simulated lives, and scored on 10 test units" in first.notes[0]


def test_without_whole_lives_it_scores_on_simulated_ones_and_says_so(fit, history):
    young = history.where(history.time <= 5)
    study = compare_policies(fit, young, COSTS, test=young, policies=NAMES, simulated=32)
    assert set(study.table["scored_on"]) == {"simulated"}
    assert "other simulated lives, as none of the 40 units failed" in study.notes[0]
    assert "test units could not be used" in study.notes[1]
    with pytest.raises(hsm.DataError, match="cannot be trained on recorded lives"):
        compare_policies(fit, young, COSTS, train_on="both")
