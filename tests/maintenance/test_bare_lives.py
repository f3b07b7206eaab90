import numpy as np
import pandas as pd
from support.checks import assert_within_errors

import hsm
from hsm.maintenance import Costs, compare_policies, decide


def test_a_list_of_weibull_lives_gives_the_classical_age_policy():
    lives = 10 * np.random.default_rng(0).weibull(3, 200)
    fleet = hsm.Fleet.from_frame(pd.DataFrame({"unit": range(200), "time": lives, "value": 1.0, "failed": True}))
    fit, costs = hsm.assume(hsm.models.weibull(), fleet, {"life": 10, "shape": 3}), Costs(100, 500)
    study = compare_policies(fit, fleet, costs, policies=["age", "optimal-stopping"], simulated=128)

    ages = np.arange(1, 1001) / 100
    survival = np.exp(-((ages / 10) ** 3))
    rates = (100 + 500 * (1 - survival)) / (survival.cumsum() / 100)
    errors = (study.table["cost_rate_high"] - study.table["cost_rate_low"]) / (2 * 1.645)
    assert_within_errors(study.table["cost_rate"], rates.min(), errors)

    today = hsm.Fleet.from_frame(pd.DataFrame({"unit": ["young", "old"], "time": [1, 7], "value": 1.0}))
    found = decide(fit, today, costs, policy=study.policies["optimal-stopping"]).set_index("unit")
    assert found["decision"].to_dict() == {"young": "continue", "old": "replace now"}
    assert np.interp(found["planned_time"]["young"], ages, rates) < 1.03 * rates.min()
