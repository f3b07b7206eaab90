from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.checks import assert_within_errors

import hsm
from hsm.maintenance import POLICIES, Costs, Inspector, decide, evaluate, load_policy, train

COSTS = Costs(100, 500)
REAL = [name for name in POLICIES if name != "ideal"]


@pytest.fixture(scope="module")
def policies(lives):
    return {name: train(name, lives, COSTS) for name in POLICIES}


def test_readings_beat_age_which_beats_nothing_and_hindsight_beats_all(policies, unseen):
    rates = evaluate(policies.values(), unseen)["cost_rate"]
    informed = rates.drop(["ideal", "corrective", "age"])
    assert rates["ideal"] < informed.min()
    assert informed.max() < rates["age"] < rates["corrective"]


def test_the_evaluator_agrees_with_a_count_by_hand(policies, unseen):
    table, life = evaluate(policies.values(), unseen), unseen.life
    age = policies["age"]._rule.age
    time, failures = np.minimum(life, age).mean(), np.mean(life <= age)
    np.testing.assert_allclose(table.loc["age"][:3], [(100 + 500 * failures) / time, failures, time])
    assert table["cost_rate"]["ideal"] == pytest.approx(100 / np.floor(life).mean())
    assert table["cost_rate"]["corrective"] == pytest.approx(600 / life.mean())
    assert (table.loc["corrective"].filter(like="failure_share") == 1).all()
    width = np.diff(table.loc["corrective", ["mean_life_low", "mean_life_high"]])
    assert_within_errors(width / (2 * 1.645 * life.std() / np.sqrt(len(life))), 1, 0.03)  # that of 1,000 resamples


@given(cut=st.integers(1, 9), seed=st.integers(0, 99))
def test_later_readings_never_change_an_earlier_decision(policies, inspector, history, cut, seed):
    fleet = history.where(history.unit < 3)
    later = np.random.default_rng(seed).normal(1, 2, fleet.values.shape) * (fleet.time > cut)[:, None]
    changed = replace(fleet, values=fleet.values + later, time=fleet.time + 0.4 * (fleet.time > cut))
    both = [inspector.recorded(replace(each, failed=np.ones(3, bool))) for each in (fleet, changed)]
    end = np.minimum(np.minimum(both[0].life, both[1].life) - 1e-9, cut)
    for name in REAL:
        first, second = (policies[name].replaces(lives)[lives.seen.age <= end[lives.seen.unit]] for lives in both)
        np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("name", REAL)
def test_a_saved_policy_decides_on_a_cut_record_as_it_was_scored(name, policies, fit, inspector, history, tmp_path):
    policies[name].save(tmp_path / "policy.json")
    fleet = history.where(history.unit < 12)
    lives = inspector.recorded(fleet)
    running = lives.life > 8
    found = decide(fit, fleet.where(fleet.time <= 8), COSTS, policy=load_policy(tmp_path / "policy.json"))[running]
    np.testing.assert_array_equal(
        found["decision"] == "replace now", policies[name].replaces(lives)[lives.seen.age == 8]
    )


def test_a_dearer_failure_means_earlier_replacement(lives, unseen):
    for name in ("age", "risk-limit", "cost-rate", "optimal-stopping"):
        cheap, dear = evaluate([train(name, lives, Costs(100, cost)) for cost in (100, 3000)], unseen)["mean_life"]
        assert dear < cheap


def test_an_order_takes_its_lead_time_and_weighs_unused_life(lives, unseen):
    options = [{}, {"lead_time": 3}, {"lead_time": 3, "unused_life_cost": 200}]
    prompt, slow, thrifty = policies = [train("risk-limit", lives, COSTS, **each) for each in options]
    table = evaluate(policies, unseen)
    assert not slow.replaces(unseen)[unseen.seen.age < 4].any()
    assert table["cost_rate"].iloc[0] < table["cost_rate"].iloc[1]
    assert thrifty._rule.limit > slow._rule.limit
    assert "before the next inspection" in prompt.description
    with pytest.raises(hsm.DataError, match="give it as `reach`"):
        train("risk-limit", lives, COSTS, lead_time=20)


@pytest.mark.parametrize("name", REAL)
def test_where_failure_is_free_the_answer_is_to_run_to_failure(name, lives, unseen):
    policy = train(name, lives, Costs(100, 0))
    assert policy.description == "run to failure"
    assert np.isfinite(evaluate([policy], unseen)).all(axis=None)


def test_a_policy_for_another_fit_or_other_costs_is_refused(policies, fit, history):
    with pytest.raises(hsm.ModelError, match="made for another fit"):
        decide(fit.with_threshold(11), None, COSTS, policy=policies["age"])
    with pytest.raises(hsm.ModelError, match="trained for 100 a replacement and 500 more a failure"):
        decide(fit, None, Costs(100, 600), policy=policies["age"])
    with pytest.raises(hsm.ModelError, match="needs hindsight"):
        decide(fit, None, COSTS, policy=policies["ideal"])
    with pytest.raises(hsm.ModelError, match="other times of inspection"):
        evaluate([policies["age"]], Inspector(fit, history.where(history.time % 2 == 0)).simulated(2))


@pytest.mark.parametrize(
    ("costs", "cause"),
    [
        ((-1, 5), "replacement cost is -1"),
        ((1, np.nan), "failure cost is nan"),
        ((1, None), "missing"),
        ((0, 1), "is 0"),
    ],
)
def test_bad_costs_are_refused(costs, cause):
    with pytest.raises(hsm.DataError, match=cause):
        Costs(*costs)


def test_a_policy_and_its_lives_show_in_a_notebook(policies, lives):
    assert policies["age"].description in policies["age"]._repr_html_()
    assert f"<td>{lives.life[0]:.5g}</td>" in lives._repr_html_()


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: text[:50], "cut short"),
        (lambda text: "[]", "not a policy file"),
        (lambda text: text.replace('"hsm_policy": 1', '"hsm_policy": 2'), "upgrade hsm"),
        (lambda text: text.replace('"rule"', '"rules"'), "damaged"),
        (lambda text: text.replace('"age": ', '"age": 1'), "edited"),
    ],
    ids=["cut", "foreign", "newer", "damaged", "edited"],
)
def test_a_bad_policy_file_is_explained(policies, edit, cause, tmp_path):
    policies["age"].save(path := tmp_path / "age.json")
    path.write_text(edit(path.read_text()))
    with pytest.raises(hsm.DataError, match=cause):
        load_policy(path)
