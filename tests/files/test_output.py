import csv
import errno
import io
import os
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hsm
from hsm.core.errors import DataError
from hsm.files.output import write_table


def test_a_table_is_printed_in_utf_8_whatever_the_locale():
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding="ascii")) as out:
        write_table(pd.DataFrame({"unit": ["Süd 泵"]}), None)
    out.flush()
    assert out.buffer.getvalue().decode().splitlines() == ["unit", "Süd 泵"]


def written(table, path):
    write_table(table, path)
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("kind", [object, "string", "category"])
@pytest.mark.parametrize("name", ["=1+1", "+a", "-3+4", "-inf", "@SUM(A1)", "\t=1", "\r=1", "'=1"])
def test_a_name_that_a_spreadsheet_would_run_gets_an_apostrophe(tmp_path, name, kind):
    table = pd.DataFrame({name: pd.Series([name, "b", None], dtype=kind), "n": 1})
    assert written(table, tmp_path / "t.csv") == [[f"'{name}", "n"], [f"'{name}", "1"], ["b", "1"], ["", "1"]]
    assert table[name][0] == name


def test_numbers_and_other_names_are_left_alone(tmp_path):
    names = ["-3", "+2.5e-3", "007", "a=b", "'a", "a\r=1", "a\n=1", "\x1b[2J"]
    assert written(pd.DataFrame({"unit": names, "x": -np.inf, "-1": -2}), tmp_path / "t.csv") == [
        ["unit", "x", "-1"],
        *([name, "-inf", "-2"] for name in names),
    ]


@pytest.mark.parametrize("by_name", [False, True], ids=["standard output", "--out"])
def test_control_codes_are_spelled_out_on_a_terminal(by_name):
    screen, terminal = os.openpty()
    with os.fdopen(screen, "rb", 0) as shown, os.fdopen(terminal, "w") as stream, redirect_stdout(stream):
        write_table(pd.DataFrame({"\x1b[2J": ["[red]\x9b\u202e\r泵"]}), Path(os.ttyname(terminal)) if by_name else None)
        lines = [shown.readline().decode().rstrip() for _ in range(2)]
    assert lines == [r"\x1b[2J", r"[red]\x9b\u202e\r泵"]


def test_standard_output_with_no_room_is_explained():
    class Full(io.StringIO):
        def flush(self):
            raise OSError(errno.ENOSPC, "No space left on device")

    with redirect_stdout(Full()), pytest.raises(DataError, match="cannot write to standard output: No space left"):
        write_table(pd.DataFrame({"unit": ["a"]}), None)


def test_names_come_back_from_a_table_that_was_written(tmp_path):
    names = ["=1+1", "'=1+1", "+a", "-3", "'-3", "@a", "'a"]
    write_table(pd.DataFrame({"unit": names, "time": 1.0, "=wear": 2.0}), tmp_path / "t.csv")
    fleet = hsm.read_fleet(tmp_path / "t.csv", value="=wear")
    assert (set(fleet.units), fleet.sensors) == (set(names), ("=wear",))
