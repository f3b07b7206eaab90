import numpy as np
import pytest
from support.checks import ERRORS_ALLOWED

import hsm
from hsm.maintenance import load_policy, load_warnings, train_warnings


@pytest.fixture(scope="module")
def agents(lives):
    return {late: train_warnings(lives, 6, late_cost=late) for late in (0.25, 1, 4)}


def test_warnings_come_earlier_as_the_late_cost_rises(agents, unseen):
    notice = np.array([each.notice(unseen).mean() for each in agents.values()])
    assert (np.diff(notice, axis=0) > 0).all()
    assert (np.diff(notice, axis=1) > 0).all()


@pytest.mark.parametrize("lead", [1, 3, 6])
def test_an_agent_costs_no_more_than_warning_by_the_median_life(agents, unseen, lead):
    by_median = unseen.life - unseen.outcome(unseen.seen.risk_within(lead + 0.5) >= 0.5).time
    excess = np.abs(agents[1].notice(unseen)[lead] - lead) - np.abs(by_median - lead)
    assert excess.mean() <= ERRORS_ALLOWED * excess.sem()


def test_saved_agents_estimate_a_running_unit_as_they_did_its_whole_life(agents, fit, inspector, history, tmp_path):
    agents[1].save(tmp_path / "warnings.json")
    whole = agents[1].estimates(inspector.recorded(history)).query("time == 5")
    now = load_warnings(tmp_path / "warnings.json").remaining_life(fit, history.where(history.time <= 5))
    np.testing.assert_array_equal(now["estimate"], whole["estimate"])
    assert len(set(now["estimate"])) > 2
    with pytest.raises(hsm.DataError, match="load_warnings"):
        load_policy(tmp_path / "warnings.json")


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"count": 50}, "reach=50"), ({"count": 2, "late_cost": -1}, "late cost is -1"), ({"count": 0}, "count is 0")],
)
def test_bad_requests_are_refused(lives, options, cause):
    with pytest.raises(hsm.HsmError, match=cause):
        train_warnings(lives, **options)
