import gzip
import json
import re
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hsm.core.errors import DataError, HsmWarning
from hsm.files.tables import read_fleet

HEAD = "unit,time,value\n"
CLEAN = HEAD + "007,0,0.5\n007,1250,1.25\nNA,10,-3.5\n"
ENGINE = "1 {} 0.002 -0.0004 100.0 " + " ".join(f"{i}.5" for i in range(1, 22)) + "  \n"
CMAPSS = ENGINE.format(1) + ENGINE.format(2)


SPELLINGS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]},
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with tabs": CLEAN.replace(",", "\t").replace("NA", "NA\t").replace("007", "007\t"),
    "spaces": CLEAN.replace(",", "   "),
    "savetxt": "# " + CLEAN.replace(",", " "),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "thousands": CLEAN.replace("1250", '"1,250"'),
    "titles": "Wear by unit and time\nAsset,Pump,Date,2024-01-31\n,,\n\n" + CLEAN + "\n,,\n# checked\n",
    "padding": ' UNIT , "Time" ,Value\n' + CLEAN.removeprefix(HEAD).replace(",", " , "),
    "usual names": CLEAN.replace(HEAD, '"Serial\nNo.",Hours (h),Wear\n'),
    "trailing delimiters": HEAD + CLEAN.removeprefix(HEAD).replace("\n", ",\n"),
    "joined files": CLEAN.replace("NA", "\ufeff" + HEAD + "NA"),
    "units of measure": CLEAN.replace(HEAD, HEAD + "-,h,[mm]\n"),
    "a code fence": f"```csv\n{CLEAN}```\n",
    "another language": CLEAN.replace(HEAD, "Einheit,Zeit,Verschleiß\n"),
    "extra columns": ',note,wear,t,id\n0,"a, b",-3.5,10,NA\n1,,1.25,1.25e3,007\n2,ok,.5,0,007\n',
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_fleet(read, content):
    assert read(content).to_frame().to_numpy().tolist() == [["007", 0, 0.5], ["007", 1250, 1.25], ["NA", 10, -3.5]]


@pytest.mark.parametrize(("name", "encoding"), [("Müller", "cp1252"), ("Подшипник первой ступени", "cp1251")])
def test_a_code_page_is_guessed_aloud(read, name, encoding):
    with pytest.warns(HsmWarning, match=encoding):
        assert read(f"{HEAD}{name},0,1\n".encode(encoding)).units == (name,)


@pytest.mark.parametrize("mark", ["", "NA", "n/a", "NaN", "NULL", "-", "--", "?", "#N/A"])
def test_marks_for_missing(read, mark):
    np.testing.assert_array_equal(read(f"{HEAD}#1,0,{mark}\n#1,1,2\n").values[:, 0], [np.nan, 2])


@pytest.mark.parametrize(("yes", "no"), [("Yes", "no"), ("TRUE", "False"), ("1", "0"), ("1.0", "")])
def test_marks_for_failed(read, yes, no):
    assert read(f"unit,time,wear,Failed\na,0,1,{no}\na,1,2,{yes}\nb,0,1,{no}\n").failed.tolist() == [True, False]


@pytest.mark.parametrize(
    ("first", "second", "days"),
    [
        ("2024-03-04", "2024/3/14", 10),
        ("20240304", "20240314", 10),
        ("04/03/2024", "14/03/2024", 10),
        ("3/4/24", "3/14/24", 10),
        ("04.03.2024", "05.03.2024", 1),
        ("4-Mar-24", "Thu, March 14th, 2024", 10),
        ("3/14/2024 12:00 AM", "3/14/2024 6:00:00 PM", 0.75),
        ("2024-03-31T00:00:00+01:00", "2024-03-31 11:00:00.000Z", 0.5),
        ("31.03.2024 00:00 CET", "31.03.2024 13:00 CEST", 0.5),
        ("14 Oct 2024 0:00 GMT-5", "14 Oct 2024 22:30 UTC+05:30", 0.5),
        ("20240304T0600", "20240304T1800", 0.5),
    ],
)
def test_dates_count_in_days_from_the_first(read, first, second, days):
    assert read(f'unit,date,value\na,"{second}",2\na,"{first}",1\n').time.tolist() == [0, days]


def test_a_date_and_a_time_of_day_may_have_a_column_each(read):
    assert read("unit,Date,Time,value\na,14/03/2024,18:00,1\na,15/03/2024,6:00,2\n").time.tolist() == [0, 0.5]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    moments=st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=5),
    day=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", "%a, %B %d, %Y", "%Y/%m/%d"]),
    clock=st.sampled_from([" %H:%M:%S.%f", "T%H:%M:%S.%f", " %I:%M:%S.%f %p", " %H:%M:%S,%fZ"]),
)
def test_dates_are_read_back_exactly(read, moments, day, clock):
    rows = "".join(f"{unit};{moment:{day}{clock}};1\n" for unit, moment in enumerate(moments))
    assert read(f"unit;date;value\n{rows}", dayfirst=day.startswith("%d")).origins.tolist() == moments


def test_names_that_look_alike_are_one_unit(read):
    names = ["é 1", "e\N{COMBINING ACUTE ACCENT}\N{NO-BREAK SPACE}1", "'=a", "=a", "''-b", "'c"]
    fleet = read("unit,time,'@wear\n" + "".join(f"{name},0,1\n" for name in names))
    assert (set(fleet.units), fleet.sensors) == ({"é 1", "=a", "'-b", "'c"}, ("@wear",))


def test_a_fault_far_down_a_long_file_is_placed(read):
    with pytest.raises(DataError, match="row 9002, column 'value': '0,5' has another decimal mark"):
        read(HEAD + "a,1,0.5\n" * 9000 + 'a,2,"0,5"\n')


def test_options_settle_what_the_file_leaves_open(read):
    dated = HEAD + "a,03/04/2024,1\na,03/05/2024,2\n"
    assert [read(dated, dayfirst=dayfirst).time[1] for dayfirst in (True, False)] == [30, 1]
    assert [read("unit;time;value\na;0;1,250\n", decimal=mark).values[0, 0] for mark in ",."] == [1.25, 1250]
    assert read(HEAD + 'a,0,0.5\na,1,"1,250"\n', decimal=".").values[1, 0] == 1250
    assert read("unit,date,value\na,45294,1\na,45296,2\n", origin="first").time.tolist() == [0, 2]
    assert read(HEAD + "a,20000101,1\n", dates=False).time.tolist() == [20_000_101]


def test_the_file_outranks_options_made_for_another(read):
    fleet = read(HEAD + "a,03/04/2024,1.250\na,03/14/2024,2\n", dayfirst=True, decimal=",")
    assert (fleet.time[1], fleet.values[0, 0]) == (10, 1.25)


def test_which_columns_are_sensors(read):
    table = "unit,time,Load,heat,shake,note,seen\na,0,1,2,3,ok,2024-01-31\n"
    assert read(table, inputs="load", run_to_failure=True).sensors == ("heat", "shake")
    assert read(table, inputs=["load", "heat"]).sensors == ("shake",)
    assert read(table, value=["shake", "load"]).values.tolist() == [[3, 1]]
    assert read(table.replace("heat", "VALUE"), run_to_failure=True).sensors == ("value",)


def test_with_recorded_failures_every_numeric_column_is_a_sensor(read):
    assert read("unit,time,heat,shake,failed\na,0,20,1,no\na,1,25,2,yes\n").sensors == ("heat", "shake")


def test_read_options_read_another_file_the_same_way(read):
    fleet = read("id;hours;wear;load\na;5;1,5;2\n", inputs="load", origin="first", run_to_failure=True)
    options = json.loads(json.dumps(fleet.read_options))
    other = read("LOAD,Heat,Wear,Hours,ID\n2,9,1.5,5,a\n", **options)
    pd.testing.assert_frame_equal(other.to_frame(), fleet.to_frame().drop(columns="failed"))
    assert other.read_options == options


def test_dated_and_numeric_times_do_not_mix(read):
    dated = HEAD + "a,2024-01-31,1\n"
    for fitted, other in [(dated, CLEAN), (CLEAN, dated)]:
        with pytest.raises(DataError, match="same kind as in the fitted data"):
            read(other, **read(fitted).read_options)


def test_cmapss_is_known_by_its_content(read):
    fleet = read(gzip.compress(CMAPSS.encode(), mtime=0))
    assert fleet.sensors == tuple(f"sensor_{i}" for i in range(1, 22))
    assert list(fleet.inputs) == ["setting_1", "setting_2", "setting_3"]
    assert (fleet.time.tolist(), fleet.values[0, -1]) == ([1, 2], 21.5)
    chosen = read(CMAPSS, value="sensor_4", inputs=[])
    again = read(CMAPSS, **chosen.read_options)
    assert (again.sensors, again.inputs) == (("sensor_4",), {})
    assert "sensor_1" not in read(CMAPSS, inputs="sensor_1").sensors


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (" \n\n", "the file is empty"),
        (HEAD, "no readings under the header"),
        (b"PK\x03\x04", "a spreadsheet"),
        (bytes(range(256)), "a binary file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (f"{HEAD}Müller,0,1\n".encode() + "Müller,1,2\n".encode("cp1252"), "row 3 is not utf-8"),
        ("Title\n\n" + HEAD + "a,0,1\n\na,1,worn\n", "row 6, column 'value': 'worn' is not a number"),
        (HEAD + "a,0,1e999\n", "row 2, column 'value': '1e999' is not a finite number"),
        (HEAD + "a,0,1\n,1,2\n", "row 3, column 'unit': an empty cell"),
        (HEAD + "a,0,1\na,1\n", "row 3: expected 3 cells, found 2"),
        (HEAD + "a,0,1\na,1,2,5\n", "row 3: expected 3 cells, found 4"),
        ("unit,time,value,note\na,0,1,\na,1,2,5,\na,2,3,\n", "row 3: expected 4 cells, found 5"),
        (CMAPSS + "1 3 0.5\n", "row 3: expected 26 cells"),
        ('unit,time,value,note\na,0,1,"open\na,1,2,\n', "row 2: a quoted cell"),
        ("a,0,1\n" + HEAD + "z,0,1\n", "row 1 holds readings"),
        (CLEAN + "Total,1260,2\n", "row 5: 'Total' looks like a summary"),
        ("1,0,0.5\n1,1,0.7\n", "no header"),
        (" ".join(map(str, range(26))) + "\n" + "0.5 " * 26, "no header"),
        ("unit,time,note\na,0,ok\n", "no column of readings"),
        ("unit,time,wear,heat\na,0,1 mm,20\n", "any of 'wear', 'heat'; name one or more with --value"),
        ("unit,date,hours,value\na,2024-01-31,0,1\n", "any of 'date', 'hours'; name it with --time"),
        ("asset,time,value,unit\na,0,1,mm\nb,0,1,mm\n", "any of 'asset', 'unit'; name it with --unit"),
        ("id,pump,time,value\n1,a,0,1\n2,a,1,2\n3,b,0,1\n4,b,1,2\n", "any of 'id', 'pump'; name it with --unit"),
        ("unit,time,value,value\na,0,1,2\n", "2 columns are named 'value'"),
        ("unit,time,value,failed\na,0,1,maybe\n", "row 2, column 'failed': 'maybe' is not one of yes, no"),
        ("unit;time;value\na;0;1.250\n", "'1.250' may be 1.25 or 1250; give --decimal"),
        ("unit;time;value\na;0;1.5\na;1;1,625\n", "'1,625' may be 1625 or 1.625"),
        ("unit;time;value\na;0;0.5\na;1;0,7\n", "row 3, column 'value': '0,7' has another decimal mark"),
        (HEAD + "a,03/04/2024,1\n", "may be 2024-04-03 or 2024-03-04; give --dayfirst or --monthfirst"),
        (HEAD + "a,24/03/14,1\n", "may be 2014-03-24 or 2024-03-14"),
        (HEAD + "a,13/04/2024,1\na,04/13/2024,1\n", "row 3, column 'time': '04/13/2024' is not a date like"),
        (HEAD + "a,2023-02-29,1\n", "'2023-02-29' is not a date"),
        (HEAD + "a,2024-01-30 10:00Z,1\na,2024-01-31 10:00,1\n", "only one has a time zone"),
        (HEAD + "a,2024-01-30 10:00 IST,1\n", "a time zone that is unknown or unclear"),
        (HEAD + "a,2024-01-30 10:00,1\na,2024-01-30 25:00,1\n", "row 3, column 'time': '2024-01-30 25:00' is not"),
        (HEAD + "a,0,1\na\0,1,2\n", "row 3 holds a control character"),
        (HEAD + "a,NA,NA\na,1,2\n", "row 2, column 'time'"),
        (HEAD + "a,2024-01-30,1\na,,1\n", "row 3, column 'time': an empty cell is not a time"),
        ("unit,date,value\na,45294,1\n", "a date stored as a number"),
    ],
)
def test_a_refusal_names_the_file_the_place_and_the_cause(read, content, message):
    with pytest.raises(DataError, match=rf"data\.csv: .*{re.escape(message)}"):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "wear"}, "no column 'wear'; the columns are 'unit', 'time', 'value'"),
        ({"value": "TIME"}, "column 'time' is given more than one role"),
        ({"decimal": ";"}, "decimal is ';'"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(DataError, match=message):
        read(CLEAN, **options)


@pytest.mark.parametrize(("name", "cause"), [("absent.csv", "no such file"), (".", "this is a folder")])
def test_a_path_that_is_no_file(tmp_path, name, cause):
    with pytest.raises(DataError, match=f"{tmp_path / name}: {cause}"):
        read_fleet(tmp_path / name)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    rows=st.lists(
        st.tuples(
            st.text('07aNA,;|"é', min_size=1, max_size=4),
            st.integers(0, 10**6),
            st.floats(allow_nan=False, allow_infinity=False),
        ),
        min_size=1,
        max_size=8,
    ),
    delimiter=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_pandas_saves_is_read_back_exactly(tmp_path_factory, rows, delimiter, decimal, encoding):
    path = tmp_path_factory.getbasetemp() / "saved.txt"
    frame = pd.DataFrame(rows, columns=["unit", "time", "value"])
    frame.to_csv(path, sep=delimiter, decimal=decimal, encoding=encoding, index=False)
    assert sorted(read_fleet(path, decimal=decimal).to_frame().itertuples(index=False, name=None)) == sorted(rows)


@pytest.mark.filterwarnings("ignore::hsm.core.errors.HsmWarning")
@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    content=st.sampled_from([CLEAN, CMAPSS, "id;date;wear;failed\na;4 Mar 2024 10:00;0,5;no\n"]),
    position=st.integers(0, 50),
    lost=st.integers(0, 5),
    added=st.binary(max_size=2) | st.text(',;"\n\t #-./19', max_size=4).map(str.encode),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, content, position, lost, added):
    path = tmp_path_factory.getbasetemp() / "damaged.txt"
    path.write_bytes(content[:position].encode() + added + content[position + lost :].encode())
    try:
        fleet = read_fleet(path)
    except DataError:
        return
    assert np.isfinite(fleet.time).all()


def test_public_tables_read_as_pandas_reads_them(public_data):
    for path in public_data.glob("*.csv"):
        expected = pd.read_csv(path)
        np.testing.assert_allclose(np.sort(read_fleet(path).values[:, 0]), np.sort(expected["value"]))


def test_public_files_as_saved(public_data):
    engines = read_fleet(public_data / "cmapss" / "test_FD001.txt.gz")
    assert (len(engines), engines.values.shape) == (100, (13096, 21))
    lasers = read_fleet(public_data / "gaas_laser.csv")
    for name in ["lasers.txt", "gaaslasers_data.txt"]:
        saved = read_fleet(public_data / "as_saved" / name)
        assert (saved.unit.tolist(), saved.time.tolist()) == (lasers.unit.tolist(), lasers.time.tolist())
        assert np.median(abs(saved.values - lasers.values)) < 0.005  # they are rounded
    cracks = read_fleet(public_data / "terminal_crack.csv")
    saved = read_fleet(public_data / "as_saved" / "RP2017_crack-growth.csv")
    np.testing.assert_allclose(saved.values, cracks.values[cracks.time > 0])
