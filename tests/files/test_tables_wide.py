"""Wide tables, and that neither layout passes for the other."""

import json
import re
from datetime import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tables import rows_of, xlsx

from hsm import DataError, HsmWarning

ROWS = [["1", 0, 0.5], ["1", 10, 1.5], ["2", 0, 0.25], ["2", 10, 1], ["2", 20, 2]]
WIDE = {
    "a column for each unit": "time,1,2\n0,0.5,0.25\n10,1.5,1\n20,,2\n",
    "time last, with remarks": "2;1;Remarks;Hours\n0,25;0,5;ok;0\n1;1,5;ok;10\n2;NA;;20\n",
    "under a title": "Wear over time\nDate,2024-01-31,\n\ntime,1,2\nh,mm,mm\n0,0.5,0.25\n10,1.5,1\n20,-,2\n",
    "with a row index": ",time,1,2\n0,0,0.5,0.25\n1,10,1.5,1\n2,20,,2\n",
    "a row for each unit": "unit,0,10,20\n1,0.5,1.5,\n2,0.25,1,2\n",
    "a row for each unit, without names": "0,10,20,30,40\n0.5,1.5,,,\n0.25,1,2,,\n",
    "xlsx": xlsx([["time", 1, 2], [0, 0.5, 0.25], [10, 1.5, 1], [20, None, 2]]),
}


@pytest.mark.parametrize("content", WIDE.values(), ids=WIDE)
def test_every_wide_table_gives_the_long_one(read, content):
    assert rows_of(read(content)) == ROWS


@pytest.mark.parametrize("names", [("unit1", "unit2"), ("Pump A", "Pump B"), ("007", "7"), ("Cell #1", "Cell #2")])
def test_headings_that_show_units(read, names):
    assert read(f"time,{','.join(names)}\n0,1,2\n").units == names


@pytest.mark.parametrize(
    "names", ["heat,shake", "sensor1,sensor2", "T1,T2", "a,b", "motor_x,motor_y", "unit1,heat", "pump1,motor1"]
)
def test_other_headings_need_the_layout(read, names):
    table = f"time,{names}\n0,1,2\n1,3,4\n"
    with pytest.raises(DataError, match=r"--layout wide if .* or --layout long if"):
        read(table, run_to_failure=True)
    assert set(read(table, layout="wide").units) == set(names.split(","))
    with pytest.warns(HsmWarning, match="read as one unit"):
        assert read(table, layout="long", run_to_failure=True).sensors == tuple(names.split(","))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("id,time,unit1,unit2\n1,0,1,2\n2,5,3,4\n", {"run_to_failure": True}, "so does the column 'id'; give --layout"),
        ("id,when,101,102\n1,0,1,2\n2,5,3,4\n", {}, "may be times or units' names"),
        (",101,102\n0,1,2\n5,3,4\n", {}, "may be times or units' names; among 'Unnamed: 0'"),
        ("0,1,2,3,4\n5,7,8,8,9\n", {}, "no header"),
        ("0.1,0.5,0.6,0.9,1.4\n0.2,0.4,0.7,1.1,1.2\n", {}, "no header"),
        ("rig,time,1,2\na,0,1,2\na,1,1,2\nb,2,3,4\nb,3,3,4\n", {}, "name it with --unit"),
        ("rig,time,value\n1,0,1\n2,0,3\n", {"layout": "long"}, "times repeat, so the rows are of several units"),
        ("unit,time,heat\n1,0,1\n2,0,3\n", {"layout": "wide"}, "'unit' seems to name units"),
        ("time,a,b,Mean\n0,1,3,2\n", {"layout": "wide"}, "'Mean' looks like a summary"),
        ("time,a,b,failed\n0,1,3,no\n", {"layout": "wide"}, "`failed` cannot say which"),
        ("time,a,b\n0,1,3\n", {"layout": "wide", "value": ["x", "y"]}, "a wide table holds one sensor"),
        ("time,unit1,,unit3\n0,1,2,3\n", {}, "its heading is empty"),
        ("time,unit1,unit1\n0,1,2\n", {}, "2 columns are named 'unit1'"),
        ("time,unit1,unit2\n0,1,2\n1,2,worn\n", {}, "row 3, column 'unit2': 'worn' is not a number"),
        ("time,unit1,unit2\n0,,\n", {}, "every reading is missing"),
        ("time,a\n0,1\n", {"layout": "tall"}, "layout is 'tall'"),
    ],
)
def test_a_doubt_or_a_fault_is_named(read, content, options, message):
    with pytest.raises(DataError, match=re.escape(message)):
        read(content, **options)


def test_sensors_named_by_numbers_stay_sensors_beside_a_unit_column(read):
    assert read("unit,time,1,2\na,0,1,2\na,1,3,4\nb,0,1,2\n", run_to_failure=True).sensors == ("1", "2")


def test_a_unit_lives_from_its_first_reading_to_its_last(read):
    table = "date,load,unit1,unit2,unit3\n2024-01-01,1,5,,\n2024-01-02,2,,6,\n2024-01-04,3,7,8,\n2024-01-08,4,,9,\n"
    with pytest.warns(HsmWarning, match="left out: 'unit3'"):
        fleet = read(table, inputs="load", run_to_failure=True)
    assert (fleet.time.tolist(), fleet.inputs["load"].tolist()) == ([0, 1, 3, 0, 2, 6], [1, 2, 3, 2, 3, 4])
    assert fleet.origins.tolist() == [datetime(2024, 1, 1), datetime(2024, 1, 2)]


def test_a_row_for_each_unit_may_have_dates_an_input_and_a_failure(read):
    fleet = read("id,heat,2024-01-01,2024-01-03,failed\na,80,1,,yes\nb,80,2,3,no\n", inputs="heat")
    assert rows_of(fleet) == [["a", 0, 1, 80, 1], ["b", 0, 2, 80, 0], ["b", 2, 3, 80, 0]]


def test_a_wide_fit_knows_its_fleets_headings_but_no_others(read):
    options = read("time,B05,B06\n0,1,2\n", layout="wide").read_options
    assert read("time,B18\n0,1\n", **options).units == ("B18",)
    with pytest.raises(DataError, match="--layout"):
        read("time,heat,shake\n0,1,2\n", **options)


def saved_in(form, frame):
    table = frame.pivot(index="Hours", columns="serial", values="wear") if "wide" in form else frame.set_index("serial")
    table = (table.T if "rows" in form else table).reset_index()
    if "xlsx" in form:
        return xlsx([[*table], *table.astype(object).where(table.notna(), None).to_numpy().tolist()])
    return table.rename(columns=str).to_parquet() if "parquet" in form else table.to_csv(index=False)


FORMS = st.sampled_from(
    [f"{layout} {kind}" for layout in ("long", "wide", "wide rows") for kind in ("csv", "xlsx", "parquet")]
)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    readings=st.dictionaries(
        st.tuples(st.sampled_from(["pump 1", "pump 2", "pump 10"]), st.sampled_from([0, 1.125, 250, 1250])),
        st.integers(-(10**7), 10**7).map(lambda number: number / 1000),
    ),
    first=FORMS,
    second=FORMS,
)
def test_read_options_carry_over_between_layouts_and_formats(read, readings, first, second):
    readings = {("pump 1", 5): 1.0, ("pump 2", 7): 2.0} | readings
    frame = pd.DataFrame([(*key, value) for key, value in readings.items()], columns=["serial", "Hours", "wear"])
    fleet = read(saved_in(first, frame))
    other = read(saved_in(second, frame), **json.loads(json.dumps(fleet.read_options)))
    assert sorted(rows_of(fleet)) == sorted(rows_of(other)) == sorted(frame.to_numpy().tolist())
