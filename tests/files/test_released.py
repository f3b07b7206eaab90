"""Files as a release saved them, each fit beside the forecast that it then gave. They are never written again.

The fleets are simulated, and the prior and predictive groups are cut to four draws. The policies are those of
the `wiener` fit, whose units wear by about 1 a step and fail at 12.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.checks import assert_share, fleet_of

import hsm
from hsm.maintenance import decide, load_policy, load_warnings

FILES = sorted((Path(__file__).parent / "released").glob("*/*.nc"))
POLICIES = sorted((Path(__file__).parent / "released").glob("*/policies"))
STATES = sorted((Path(__file__).parent / "released").glob("*/monitor.db"))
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


@pytest.mark.parametrize("path", STATES, ids=lambda path: path.parent.name)
@pytest.mark.parametrize("seed", [0, 1], ids=["as saved", "filtered again"])
def test_a_released_monitor_goes_on_with_all_its_readings(path, seed, tmp_path):
    """It was sent the wear t at the ages t from 1 to 5 for the units 0 and 1, and then unit 1 was replaced."""
    fit, times = hsm.load(path.with_name("wiener.nc")), np.arange(1.0, 7)
    with hsm.Monitor(fit, shutil.copy(path, tmp_path), seed=seed) as monitor:
        table = monitor.update(fleet_of(times[-2:], times[-2:]))
    assert [*table["time"]] == [6, 0]
    lives = fit.predict(fleet_of(times, times)).remaining_life
    assert_share(table[[*QUANTILES]].to_numpy()[0] > lives.T, np.array([*QUANTILES.values()]), count=PARAMETER_DRAWS)


@pytest.mark.parametrize("folder", POLICIES, ids=lambda folder: folder.parent.name)
def test_released_policies_keep_a_young_unit_and_replace_a_worn_one(folder):
    fit, times = hsm.load(folder.parent / "wiener.nc"), np.arange(1.0, 13)
    both = fleet_of(times, [0.97 * times] * 2)
    fleet = both.where((both.unit == 1) | (both.time <= 5))
    for path in set(folder.iterdir()) - {folder / "warnings.json"}:
        policy = load_policy(path)
        expected = ["run to failure"] * 2 if path.stem == "corrective" else ["continue", "replace now"]
        assert [*decide(fit, fleet, policy.costs, policy=policy)["decision"]] == expected, path.name
    assert [*load_warnings(folder / "warnings.json").remaining_life(fit, fleet)["estimate"]] == [np.inf, 1]
