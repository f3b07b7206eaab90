import numpy as np
import pandas as pd

import hsm
from hsm.prognosis.novelty import novelty


def fleet(units, loads, values, first=0):
    frame = pd.DataFrame({"unit": units, "time": first + np.arange(len(loads)), "load": loads, "value": values})
    return hsm.Fleet.from_frame(frame, inputs="load")


def test_an_unseen_regime_and_a_far_reading_are_noted_and_ordinary_units_are_not():
    rng = np.random.default_rng(0)
    training = fleet("old", rng.choice([10, 20, 40], 300) + rng.normal(0, 0.01, 300), np.linspace(0, 4, 300))
    notes = novelty(fleet(["fine", "between", "far"], [20.02, 30, 10], [4.5, 1, 7], first=298), training)
    assert set(notes) == {"between", "far"}
    assert "no regime near load = 30" in notes["between"]
    assert "at time 300, value is far outside the fitted range (0 to 4), at 7" in notes["far"]


def test_a_unit_that_looks_worn_at_age_0_is_noted():
    training = fleet("old", np.ones(50), np.linspace(0, 4, 50))
    assert not novelty(fleet("new", [1], [0.1]), training)
    assert "give its whole history" in novelty(fleet("worn", [1], [3.0]), training)["worn"]
