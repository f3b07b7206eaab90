import pandas as pd
import pytest

from hsm import DataError, Fleet
from hsm.files.schedules import read_schedule

FITTED = Fleet.from_frame(
    pd.DataFrame({"pump": ["a"], "hours": 1.0, "value": 0.0, "load": 1.0, "heat": 20.0}),
    unit="pump",
    time="hours",
    inputs=["load", "heat"],
)

SPELLINGS = {
    "clean": "time,load\n0,1.5\n20,2\n",
    "padded": "Load, Time\n1.5, 0\n2, 20\n",
    "decimal commas": "time;load\n0;1,5\n20;2\n",
    "a title that holds the word time": "over time\n\ntime load\n0 1.5\n20 2\n",
    "named as in the fitted data": "hours,load\n0,1.5\n20,2\n",
}
FAULTS = {
    "": "empty",
    "time,load\n": "under the header in row 1",
    "0,1.5\n20,2\n": "needs a column `time`",
    "when,load\n0,1\n": "needs a column `time`",
    "time,speed\n0,1\n": r"column 'speed' is not an input .* \['load', 'heat'\]",
    "time,load,load\n0,1,2\n": "2 columns are named 'load'",
    "time,load\n0,1\n5,high\n": "row 3, column 'load': 'high' is not a number",
    "time,load\n0,1\n5,\n": "row 3, column 'load': '' is not a number",
    "time;load\n0;1,250\n": "give --decimal",
}


@pytest.fixture
def read(tmp_path):
    def read(text, decimal=None):
        (tmp_path / "plan.csv").write_text(text)
        return read_schedule(tmp_path / "plan.csv", FITTED, decimal).to_dict("list")

    return read


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_schedule(read, text):
    assert read(text) == {"time": [0, 20], "load": [1.5, 2]}


@pytest.mark.parametrize("column", ["unit", "Pump"])
def test_unit_names_stay_text(read, column):
    schedule = read(f"{column},time,heat\n007,0,80\nNA,5,90\n")
    assert schedule == {"unit": ["007", "NA"], "time": [0, 5], "heat": [80, 90]}


@pytest.mark.parametrize(("decimal", "load"), [(",", 1.25), (".", 1250)])
def test_the_decimal_mark_settles_an_unclear_number(read, decimal, load):
    assert read("time;load\n0;1,250\n", decimal)["load"] == [load]


@pytest.mark.parametrize(("text", "cause"), FAULTS.items())
def test_a_fault_names_the_file_and_the_cause(read, text, cause):
    with pytest.raises(DataError, match=rf"plan\.csv: .*{cause}"):
        read(text)
