from pathlib import Path

import pandas as pd
import pytest

FIT = Path(__file__).parents[1] / "files" / "released" / "format-1" / "wiener.nc"


@pytest.fixture
def send(run, tmp_path):
    def send(lines, *flags):
        (tmp_path / "new.csv").write_text("\n".join(["unit,time,value", *lines]))
        return run("monitor", FIT, tmp_path / "new.csv", "--state", tmp_path / "state.db", *flags)

    return send


def test_every_known_unit_is_written_with_its_alarms(run, send, tmp_path):
    assert "alarm" not in send(["007,1,1", "007,2,2", "b,10,10.2"]).err
    outcome = send(["007,3,0.0", "b,11,11.3"], "--out", tmp_path / "now.csv")
    assert "alarm: 1 of 2 units over the risk limit: b" in outcome.err
    assert "alarm: 1 of 2 units with an implausible reading: 007" in outcome.err
    again = run("monitor", FIT, "--state", tmp_path / "state.db")
    pd.testing.assert_frame_equal(again.table, pd.read_csv(tmp_path / "now.csv", dtype={"unit": str}))
    pd.testing.assert_frame_equal(send([]).table, again.table)
    table = send(["b,0,0"], "--replaced", "b").table
    assert table[["unit", "time", "risk_alarm"]].values.tolist() == [["007", 3, False], ["b", 0, False]]


def test_no_other_file_is_taken_for_the_state(refusal, tmp_path):
    assert "no such file" in refusal("monitor", FIT, "--state", tmp_path / "none.db")
    assert "--out names the state" in refusal("monitor", FIT, "--state", tmp_path / "a", "--out", tmp_path / "a")
    (tmp_path / "fit.nc").write_bytes(FIT.read_bytes())
    assert "not a monitor's state" in refusal("monitor", FIT, "--state", tmp_path / "fit.nc")
    assert (tmp_path / "fit.nc").read_bytes() == FIT.read_bytes()
