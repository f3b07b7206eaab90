"""Each model of the five papers, through every command, on a user's file."""

import numpy as np
import pytest

import hsm

pytestmark = pytest.mark.filterwarnings("ignore::hsm.HsmWarning")
BY_THRESHOLD, BY_FAILURES = ["--threshold", 1.5], ["--run-to-failure"]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.long, id=values[0])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, blades = tmp_path_factory.mktemp("blades"), hsm.synthetic.creep(12, noise=0.01)
    rows = blades.fleet.to_frame()
    rows = rows[(rows["time"] % 50 == 0) | (rows["failed"] == 1)].drop(columns="failed")
    rows.to_csv(folder / "past.csv", index=False)
    rows.query("time <= 500").to_csv(folder / "now.csv", index=False)
    rows.query("unit == '1'").to_csv(folder / "one.csv", index=False)
    return folder, blades.life


@pytest.mark.parametrize(
    ("model", "flags"),
    [
        pytest.param("trajectory-library", [*BY_THRESHOLD, "--option", "weights=last"], id="trajectory-library"),
        pytest.param("kalman-ensemble", [*BY_THRESHOLD, "--option", "grow=false", "--option", "bags=3"], id="ensemble"),
        slow("adaptive-gamma", BY_THRESHOLD),
        slow("adaptive-gamma", [*BY_THRESHOLD, "--option", "penalty=1.5"]),
        slow("local-trend", BY_THRESHOLD),
        slow("trend", BY_THRESHOLD),
        slow("linear-hazard", BY_FAILURES),
        slow("hybrid", BY_FAILURES),
    ],
)
def test_fit_predict_report_and_backtest(run, files, tmp_path, model, flags):
    (folder, lives), fit = files, tmp_path / "fit.nc"
    assert f"Fitted {model} to 12 units" in run("fit", folder / "past.csv", "--model", model, *flags, "--out", fit).err
    found = run("predict", fit, folder / "now.csv").table
    assert np.abs(found["rul_q50"] - (lives - 500)).mean() < np.abs(lives - lives.mean()).mean()
    run("report", fit, "--data", folder / "now.csv", "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Units by urgency" in page
    assert ("Most probable mode" in page) == (model == "hybrid")
    scores = run("backtest", folder / "past.csv", "--model", model, *flags, "--folds", 2).table.set_index("predictor")
    assert scores["cases"]["model"] > 50
    assert scores["mae"]["model"] < 1.5 * scores["mae"]["lives-only"]


@pytest.mark.parametrize(
    ("file", "flags", "cause"),
    [
        ("past", ["--model", "hybrid"], "at least 5 failed units with readings, but this fleet has 0"),
        ("past", ["--model", "linear-hazard"], "at least 3 failed units with readings, but this fleet has 0"),
        ("past", ["--model", "kalman-ensemble"], "give it with --threshold"),
        (
            "now",
            ["--model", "kalman-ensemble", *BY_THRESHOLD],
            "until they reached 1.5 or failed, but this fleet has 0",
        ),
        (
            "one",
            ["--model", "trajectory-library", *BY_THRESHOLD],
            "at least 3 units, with 4 each, but this fleet has 1",
        ),
        ("past", ["--model", "trend", "--option", "shape=round"], "shape is 'round', but must be one of"),
        ("past", ["--model", "kalman-ensemble", "--option", "bag=3"], "unexpected keyword argument 'bag'"),
        ("past", ["--model", "trend", "--option", "threshold=3"], "has a flag of its own"),
        ("past", ["--option", "bags=3"], "go with a named model"),
    ],
)
def test_the_message_says_what_is_lacking(refusal, files, tmp_path, file, flags, cause):
    assert cause in refusal("fit", files[0] / f"{file}.csv", *flags, "--out", tmp_path / "fit.nc")
