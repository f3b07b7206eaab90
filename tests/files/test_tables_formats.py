"""Workbooks, Parquet and standard input, and the limits on each format."""

import gzip
import io
import zipfile
from datetime import date, datetime, timedelta
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.tables import rows_of, saved, xlsx

from hsm import DataError, HsmWarning, read_fleet
from hsm.files import sizes

HEAD = ["unit", "time", "value"]
ROWS = [["007", 0, 0.5], ["007", 1250, 1.125], ["7", 10, -3.5]]
CSV = b"unit,time,value\n007,0,0.5\n007,1250,1.125\n7,10,-3.5\n"
NOTES = [["Exported", date(2024, 1, 31)], ["By", "the workshop"]]


def parquet(columns, **options):
    pq.write_table(pa.table(columns), content := io.BytesIO(), **options)
    return content.getvalue()


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def members_of(content):
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {name: archive.read(name) for name in archive.namelist()}


FORMATS = {
    "xlsx": xlsx([HEAD, *ROWS]),
    "xlsx with a title and a margin": xlsx([[], [None, "Wear"], [], *([None, *row] for row in [HEAD, *ROWS])]),
    "xlsx with notes and an empty sheet": xlsx(NOTES, [HEAD, *ROWS], []),
    "xlsx with numbers as text": xlsx([HEAD, ["007", "0", "0,5"], ["007", "1.250", "1,125"], [7, "10", "-3,5"]]),
    "parquet": pd.DataFrame(ROWS, columns=HEAD).to_parquet(),
    "parquet with an index": pd.DataFrame(ROWS, columns=HEAD, index=[5, 3, 4]).to_parquet(),
    "parquet of other types": parquet(
        {
            "Unit": pa.array(["007", "007", "7"]).dictionary_encode(),
            "Time": [Decimal("0.000"), Decimal("1250.000"), Decimal("10.000")],
            "Value": pa.array([0.5, 1.125, -3.5], pa.float32()),
            "tags": [[1], [], None],
            "raw": [b"\xff", None, b"a"],
        },
        row_group_size=2,
    ),
    "gzipped parquet": gzip.compress(pd.DataFrame(ROWS, columns=HEAD).to_parquet()),
    "joined gzip files": gzip.compress(CSV[:30]) + gzip.compress(CSV[30:]),
}


@pytest.mark.parametrize("content", FORMATS.values(), ids=FORMATS)
def test_every_format_gives_the_same_fleet_from_a_file_or_a_pipe(read, monkeypatch, content):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert rows_of(read(content)) == rows_of(read_fleet("-")) == ROWS


def test_a_stored_number_is_beyond_any_decimal_mark(read):
    assert read(xlsx([HEAD, ["a", "0,5", 1.125]]), decimal=",").values[0, 0] == 1.125
    assert read(parquet({"unit": ["a"], "time": ["0,5"], "value": [1.125]}), decimal=",").values[0, 0] == 1.125
    assert read(xlsx([HEAD, [3.101, 0, 1]])).units == ("3.101",)
    with pytest.raises(DataError, match="give --decimal"):
        read(xlsx([HEAD, ["a", "1,250", 0.5]]))
    with pytest.raises(DataError, match="another decimal mark"):
        read(xlsx([HEAD, ["a", 0, "0,5"], ["a", 1, 1.125]]))


def test_dates_flags_and_origins_are_the_same_in_every_format(read):
    times = [datetime(2024, 3, 4), datetime(2024, 3, 5, 12), datetime(2024, 4, 3)]
    frame = pd.DataFrame({"unit": [*"aab"], "date": times, "value": [1, None, 3], "failed": [False, True, False]})
    zoned = frame.assign(date=frame["date"].dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin"))
    frame.to_excel(book := io.BytesIO(), index=False)
    for content in [frame.to_csv(), zoned.to_csv(), frame.to_parquet(), zoned.to_parquet(), book.getvalue()]:
        fleet = read(content)
        assert (fleet.time.tolist(), fleet.failed.tolist()) == ([0, 1.5, 0], [True, False])
        assert fleet.origins.tolist() == times[::2]
        np.testing.assert_array_equal(fleet.values[:, 0], [1, np.nan, 3])


def test_durations_are_in_days(read):
    row = ["a", timedelta(hours=36), 1]
    for content in [xlsx([HEAD, row]), pd.DataFrame([row], columns=HEAD).to_parquet()]:
        assert read(content).time.tolist() == [1.5]


def test_the_sheet_is_named_where_several_hold_readings(read):
    book = xlsx(Old=[HEAD, ["z", 0, 1]], New=[HEAD, *ROWS], Notes=NOTES)
    with pytest.raises(DataError, match="any of the sheets 'Old', 'New'; name one with --sheet"):
        read(book)
    with pytest.raises(DataError, match="no sheet 'Nwe' among 'Old', 'New'"):
        read(book, sheet="Nwe")
    options = read(book, sheet="new").read_options
    assert rows_of(read(book, **options)) == rows_of(read(CSV, **options)) == ROWS
    with pytest.warns(HsmWarning, match="no sheet 'new', so 'Sheet1' was read"):
        assert rows_of(read(xlsx([HEAD, *ROWS]), **options)) == ROWS


@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "=formula never calculated")])
def test_a_cell_without_a_value_is_not_taken_for_an_empty_one(read, cell, shown):
    rows = [[], [], *([None, None, *row] for row in [HEAD, ["a", 0, 1], ["a", 1, cell]])]
    with pytest.raises(DataError, match=f"row 5, column 'value': '{shown}' is not a number"):
        read(xlsx(rows))


@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
def test_a_file_cut_short_is_refused(read, kind):
    content = FORMATS[kind]
    for end in range(8, len(content), len(content) // 20):
        with pytest.raises(DataError, match="cut short"):
            read(content[:end])


def test_another_zip_archive_is_named(read):
    with pytest.raises(DataError, match="a zip archive or a spreadsheet other than xlsx"):
        read(zipped({"data.csv": CSV}))


def test_a_far_cell_is_refused_unless_it_is_only_formatted(read):
    book = openpyxl.load_workbook(io.BytesIO(FORMATS["xlsx"]))
    book.active["XFD1048576"].number_format = "0.0"
    assert rows_of(read(saved(book))) == ROWS
    book.active["XFD1048576"] = 1
    with pytest.raises(DataError, match="limit of 50,000,000 cells"):
        read(saved(book))


def test_a_file_that_unpacks_out_of_all_proportion_is_refused(read, monkeypatch):
    monkeypatch.setattr(sizes, "FREE_GROWTH_BYTES", 10**6)
    book, name = members_of(FORMATS["xlsx"]), "x" * 30_000
    shared = b'<row><c t="s"><v>0</v></c></row>' * 200 + b"</sheetData>"
    repeating = {
        "xl/sharedStrings.xml": f"<sst><si><t>{name}</t></si></sst>",
        "xl/worksheets/sheet1.xml": b"<worksheet><sheetData>" + shared + b"</worksheet>",
    }
    for content in [
        gzip.compress(CSV + b"a,1,1\n" * 10**6),
        zipped(book | {"xl/styles.xml": b" " * 10**7}),
        zipped(book | repeating),
        parquet({"unit": [name] * 200, "time": [0] * 200, "value": [0] * 200}),
    ]:
        with pytest.raises(DataError, match="200 times its own size, which is the limit"):
            read(content)


@pytest.mark.parametrize(
    ("limit", "cause", "kinds"),
    [
        ("MOST_ROWS", "rows, and the limit is 2", ["parquet", "joined gzip files"]),
        ("MOST_COLUMNS", "3 columns, and the limit is 2", ["xlsx", "parquet", "joined gzip files"]),
        ("MOST_CELLS", "cells, and the limit is 2", ["parquet", "joined gzip files"]),
        ("MOST_BYTES", "larger than the limit", ["xlsx", "parquet", "joined gzip files"]),
        ("LONGEST_LINE", "a line is longer than the limit", ["joined gzip files"]),
    ],
)
def test_each_limit_is_named(read, monkeypatch, limit, cause, kinds):
    monkeypatch.setattr(sizes, limit, 2)
    for kind in kinds:
        with pytest.raises(DataError, match=cause):
            read(FORMATS[kind])
