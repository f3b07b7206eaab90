import numpy as np
import pandas as pd

import hsm
from hsm.prognosis.novelty import novelty


def fleet(units, loads, values):
    frame = pd.DataFrame({"unit": units, "time": np.arange(len(loads)), "load": loads, "value": values})
    return hsm.Fleet.from_frame(frame, inputs="load")


def test_an_unseen_regime_and_a_far_reading_are_noted_and_ordinary_units_are_not():
    rng = np.random.default_rng(0)
    training = fleet("old", rng.choice([10, 20, 40], 300) + rng.normal(0, 0.01, 300), np.linspace(0, 4, 300))
    notes = novelty(fleet(["fine", "between", "far"], [20.02, 30, 10], [4.5, 1, 7]), training)
    assert set(notes) == {"between", "far"}
    assert "no regime near the inputs 30" in notes["between"]
    assert "at time 2, value is far outside the fitted range (0 to 4), at 7" in notes["far"]
