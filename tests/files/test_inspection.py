import numpy as np
import pandas as pd
import pytest

import hsm


@pytest.fixture
def inspect(tmp_path):
    def inspect(frame, **options):
        frame.to_csv(tmp_path / "data.csv", index=False)
        return hsm.inspect(tmp_path / "data.csv", **options)

    return inspect


@pytest.fixture
def frame():
    """Three units that wear steadily, read with noise."""
    time = np.tile(np.arange(20.0), 3)
    wear = time + np.random.default_rng(0).normal(0, 0.5, 60)
    return pd.DataFrame({"Serial": np.repeat([*"abc"], 20), "Hours": time, "wear": wear, "note": "ok"})


def kinds(report):
    return {oddity.kind: oddity.units for oddity in report.oddities}


def test_a_clean_file_is_described_and_tidied(inspect, frame):
    report = inspect(frame[::-1])
    assert report.oddities == ()
    assert (report.how["time"], report.how["ignored"]) == ("'Hours', as ages", "'note'")
    assert report.tidy().to_dict("list") == frame.iloc[:, :3].set_axis(["unit", "time", "value"], axis=1).to_dict(
        "list"
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_reset_is_found_but_a_spike_is_not_one(inspect, frame, sign):
    frame.loc[35:39, "wear"] -= 15
    frame.loc[5, "wear"] += 30
    frame.loc[55, "wear"] -= 30
    report = inspect(frame.assign(wear=sign * frame["wear"]))
    assert kinds(report) == {"resets": ("b",)}
    assert "unit 'b' at time 15" in str(report)


def test_repeats_gaps_and_missing_readings(inspect, frame):
    frame.loc[45, "wear"] = np.nan
    frame = pd.concat([frame.drop(range(25, 32)), frame[3:4]])
    assert kinds(inspect(frame)) == {"repeats": ("a",), "gaps": ("b",), "missing": ("c",)}


@pytest.mark.parametrize(("start", "calendar"), [(45_000, "spreadsheet dates"), (1.7e12, "in milliseconds")])
def test_times_that_look_like_timestamps(inspect, frame, start, calendar):
    frame["Hours"] += start
    assert calendar in str(inspect(frame))
    assert inspect(frame, origin="first").oddities == ()


def test_names_that_may_be_slips_and_a_constant_sensor(inspect):
    names = ["007", "7", "Pump A", "pump_a", "1-11", "11-1"]
    found = kinds(inspect(pd.DataFrame({"unit": names, "time": 0, "value": 1})))
    assert set(found) == {"similar names", "short units", "constant"}
    assert set(found["similar names"]) == set(names[:4])


def test_public_fleets_have_no_false_resets(public_data):
    for name in ["gaas_laser", "nasa_battery", "baumhofer_battery", "conveyor_belt_wear", "nasa_milling"]:
        assert "resets" not in kinds(hsm.inspect(public_data / f"{name}.csv"))
