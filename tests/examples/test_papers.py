"""Each script at a small size, against its paper or, where that cannot be reproduced, an independent simulation."""

import numpy as np
import pytest
from support.checks import assert_share, assert_within_errors

import hsm

pytestmark = pytest.mark.filterwarnings("ignore::hsm.HsmWarning")


@pytest.mark.long
def test_susto(script):
    table = script("susto_2018")["main"](series=8, every=10, kinds=["sigmoid"], variants=False)["sigmoid"]
    assert (table < 0.784).all()  # from a tenth of the paper's readings
    assert table["window, ridge, lag 5"] < table["window, ridge"]


@pytest.mark.long
def test_hu_and_luo(script):
    results = script("hu_luo_2013")["main"](libraries=1, size=40, tests=40).loc[["sum", "last"]]
    assert_within_errors(results["rmse"], [5.13, 6.23, 5.17, 5.52], results["error"])


@pytest.mark.long
def test_baraldi(script):
    life, results = script("baraldi_2012")["main"](blades=40, noises=[True])
    assert_within_errors(life.mean(), 822.6, 73 / np.sqrt(40))
    rmse = results.loc["III", True]["rmse"]
    assert rmse["kalman"] < rmse["weighted"] < rmse["mttf"]
    assert_within_errors(rmse["kalman"], 6.84, 0.1 * np.sqrt(500 / 40))


@pytest.mark.long
def test_echauz(script):
    pendulum, breakdown, ramp, oil = script("echauz_2017")["main"](size=100, runs=1000, trucks=1)
    assert_within_errors(pendulum["mean"], pendulum["true"], np.hypot(pendulum["sd"], [0.1 / 2, 1.4 / 2]))  # and a cell
    np.testing.assert_allclose(breakdown.iloc[[0, -1]], [9.81, 3.27], rtol=0.05)
    assert ramp["no noise"] == pytest.approx(9.6)
    assert ramp["median"] == pytest.approx(9.6, abs=0.101)
    assert_share([ramp["from 8 to 11.5"]], 0.885, 1000)
    assert 0 < oil["dynamic"].item() < 1000


@pytest.mark.long
def test_skordilis_chapter_4(script):
    estimates, lives = script("skordilis_2019_chapter_4")["main"](units=20, tests=30)
    for name in ("exact", "closed form"):
        assert_within_errors(estimates[name, "mean"], estimates["truth", ""], estimates[name, "sd"])
    early = lives.loc[0.6, "mean residual life"]
    assert early["closed form"] < early["exact"]
    assert_within_errors(early["exact"], lives.loc[(0.6, "exact"), "true life left"], 2.0 / np.sqrt(30))


@pytest.mark.long
def test_skordilis_chapter_5(script):
    estimates, lives = script("skordilis_2019_chapter_5")["simulation"](units=20, tests=10)
    assert estimates["ours"]["b1"] == pytest.approx(0.9, abs=0.03)
    assert (lives["rmse"] < 1).all()


@pytest.mark.long
def test_skordilis_table_4(script):
    """The tolerances are those of an independent simulation with as many units."""
    found = script("skordilis_2019_chapter_4")["policies"]()
    allowed = {"cost-rate": [0.015, 0.015, 0.015, 0.03], "age": [0.03, 0.03, 0.03, 0.06], "corrective": 0.01}
    rates, misses = found["cost_rate"].unstack(), (found["cost_rate"] / found["paper"] - 1).abs().unstack()
    assert all((misses[name] <= most).all() for name, most in allowed.items())
    assert (rates["optimal-stopping"] <= found["cost_rate_high"].unstack()["cost-rate"]).all()


@pytest.mark.long
def test_skordilis_chapter_6(script):
    """On the fleet of chapter 4, whose parameters need no fitting."""
    fourth, sixth = script("skordilis_2019_chapter_4"), script("skordilis_2019_chapter_6")
    past, test = (hsm.synthetic.hazard_wear(60, seed=seed).fleet for seed in (0, 1))
    fleets = hsm.assume(fourth["MODEL"], past, fourth["TRUTH"], filter="kalman"), past, test
    ratios = sixth["costs_over_ideal"](*fleets, [500], ["ideal", "age", "dqn-ann"], simulated=128)[500]
    assert 1 < ratios["best"] == ratios["dqn-ann"] < ratios["age"]
    estimates = sixth["warnings"](*fleets, agents=4, late_costs=[1], simulated=128)
    np.testing.assert_allclose(estimates["median", 1][:3], [1, 2, 3], atol=1)


@pytest.mark.long
def test_skordilis_table_13(script, public_data):
    chapter = script("skordilis_2019_chapter_6")
    engines = hsm.read_fleet(public_data / "cmapss" / "train_FD001.txt.gz", run_to_failure=True)
    estimates = chapter["warnings"](*chapter["split"](chapter["in_threes"](engines), 0))
    assert (estimates["sd", 1] <= chapter["TABLE_13"]).all()
    assert (estimates["median"].mean().diff()[1:] < 0).all()


@pytest.mark.long
def test_skordilis_table_6(script, public_data):
    lives = script("skordilis_2019_chapter_5")["engines"](public_data / "cmapss" / "train_FD002.txt.gz", steps=[1, 15])
    assert (lives["rmse"] <= lives["paper"]).all()


def test_the_simulated_fleets_have_the_lives_of_the_independent_simulation():
    fleets = hsm.synthetic.hazard_wear(5000), hsm.synthetic.faulty_wear(2000), hsm.synthetic.sigmoid_wear(300)
    for (_, _, life), mean, sd in zip(fleets, (33.54, 34.0, 1002), (3.88, 9.6, 89), strict=True):
        assert_within_errors(life.mean(), mean, sd * np.sqrt(1 / len(life) + 1 / 3000))
