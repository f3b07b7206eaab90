import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hsm.core.errors import DataError
from hsm.core.fleet import Fleet

FRAME = pd.DataFrame(
    {
        "unit": ["u10", "u2", "u10", "u2", "u2"],
        "time": [7.0, 3.0, 5.0, 1.0, 2.0],
        "value": [0.7, 0.3, 0.5, 0.1, np.nan],
        "load": [9.0, np.nan, np.nan, 4.0, 6.0],
        "failed": [0, 1, 0, 0, 0],
    }
)


@pytest.fixture
def fleet():
    return Fleet.from_frame(FRAME, inputs="load")


def test_rows_are_sorted_by_unit_in_natural_order_then_by_time(fleet):
    assert (fleet.units, fleet.rows) == (("u2", "u10"), [slice(0, 3), slice(3, 5)])
    assert fleet.time.tolist() == [1, 2, 3, 5, 7]
    np.testing.assert_array_equal(fleet.values[:, 0], [0.1, np.nan, 0.3, 0.5, 0.7])


def test_a_missing_input_is_filled_from_its_own_unit(fleet):
    assert fleet.inputs["load"].tolist() == [4, 6, 6, 9, 9]


def test_which_units_failed(fleet):
    assert fleet.failed.tolist() == [True, False]
    assert Fleet.from_frame(FRAME.drop(columns="failed"), run_to_failure=True).failed.all()
    worded = FRAME.drop(columns="failed").assign(Failed=["no", "Yes", None, "FALSE", "n"])
    assert Fleet.from_frame(worded).failed.tolist() == [True, False]


def test_empty_rows_after_a_failure_do_not_lengthen_the_life():
    padding = pd.DataFrame({"unit": ["u2", "u10"], "time": 9.0})
    padded = Fleet.from_frame(pd.concat([FRAME, padding]))
    assert [padded.time[rows][-1] for rows in padded.rows] == [3, 9]


def test_dates_and_origin_first_count_from_each_units_first_row():
    dated = FRAME.assign(time=pd.Timestamp("2024-01-31") + pd.to_timedelta(FRAME["time"], unit="D"))
    assert Fleet.from_frame(dated).time.tolist() == [0, 1, 2, 0, 2]
    assert Fleet.from_frame(FRAME, origin="first").time.tolist() == [0, 1, 2, 0, 2]


def test_repeated_times_are_kept():
    assert Fleet.from_frame(FRAME.assign(time=1.0)).time.tolist() == [1] * 5


def test_select_keeps_whole_units(fleet):
    chosen = fleet.select(["u10"])
    assert (chosen.units, chosen.unit.tolist(), chosen.inputs["load"].tolist()) == (("u10",), [0, 0], [9, 9])
    with pytest.raises(DataError, match="no unit 'u3'"):
        fleet.select(["u3"])


def test_a_unit_cut_short_has_not_failed_yet(fleet):
    assert fleet.where(fleet.time < 3).failed.tolist() == [False]
    assert fleet.where(fleet.time > 1).failed.tolist() == [True, False]
    with pytest.raises(DataError, match="no rows"):
        fleet.where(fleet.time < 0)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME, {"value": "wear"}, "no column 'wear'"),
        (FRAME, {"inputs": "value"}, "more than one role"),
        (FRAME, {"origin": "last"}, "origin is 'last'"),
        (FRAME[:0], {}, "no rows"),
        (FRAME.assign(value=[1, 2, "worn", 4, 5]), {}, "row 2, column 'value': 'worn' is not a number"),
        (FRAME.assign(value=np.inf), {}, "not a finite number"),
        (FRAME.assign(time=-1), {}, "negative age"),
        (FRAME.assign(time=np.nan), {}, "an empty cell is not a time"),
        (FRAME.assign(unit=None), {}, "not a unit's name"),
        (FRAME.assign(failed=2), {}, "neither true"),
        (FRAME, {"run_to_failure": True}, "row 0, column 'failed': '0' is of a unit that is never marked as failed"),
        (FRAME.assign(load=np.nan), {"inputs": "load"}, "missing in every row of unit 'u2'"),
    ],
)
def test_bad_frames_are_refused_with_the_cause(frame, options, message):
    with pytest.raises(DataError, match=message):
        Fleet.from_frame(frame, **options)


def test_to_frame_gives_the_fleet_back(fleet):
    again = Fleet.from_frame(fleet.to_frame(), inputs="load")
    pd.testing.assert_frame_equal(again.to_frame(), fleet.to_frame())
    assert fleet.to_frame()["failed"].tolist() == [0, 0, 1, 0, 0]


@settings(derandomize=True, deadline=None, max_examples=25)
@given(order=st.permutations(range(len(FRAME))))
def test_the_order_of_rows_changes_nothing(order):
    shuffled, expected = (Fleet.from_frame(frame, inputs="load").to_frame() for frame in (FRAME.iloc[order], FRAME))
    pd.testing.assert_frame_equal(shuffled, expected)
