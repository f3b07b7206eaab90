"""Fit files as a release saved them, each beside the forecast that it then gave. They are never written again.

The fleets are simulated, and the prior and predictive groups are cut to four draws.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.checks import assert_share

import hsm

FILES = sorted((Path(__file__).parent / "released").glob("*/*.nc"))
QUANTILES = {"rul_q05": 0.05, "rul_q50": 0.5, "rul_q95": 0.95}
PARAMETER_DRAWS = 128

each_file = pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")


@each_file
def test_a_released_fit_opens_with_its_model(path):
    fit = hsm.load(path)
    assert (fit.model_name, fit.can_fail) == (path.stem, True)


@pytest.mark.long
@each_file
def test_a_released_fit_forecasts_as_it_did(path):
    fit, then = hsm.load(path), pd.read_csv(path.with_suffix(".csv"), dtype={"unit": str})
    lives = fit.predict(fit.fleet.select(then["unit"])).remaining_life
    shorter = lives.T[..., None] < then[[*QUANTILES]].to_numpy()
    assert_share(shorter, np.array([*QUANTILES.values()]), count=PARAMETER_DRAWS)
