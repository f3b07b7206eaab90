"""What is refused before anything is fitted."""

from pathlib import Path

import pytest
import xarray as xr

from hsm.files.fits import FORMAT


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, readings):
    """Work in a folder with data and an old fit, which must both come through unharmed."""
    monkeypatch.chdir(tmp_path)
    files = {Path("fleet.csv"): readings.to_csv(index=False), Path("fit.nc"): "yesterday's"}
    for path, text in files.items():
        path.write_text(text)
    yield
    assert {path: path.read_text() for path in files} == files


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the file is empty"),
        ("unit,time,value\n", "there are no readings"),
        ("unit,value\n1,0.5\n", "no time column"),
        ("unit,time,value\n1,1,0.5\n1,2,broken\n", "row 3, column 'value': 'broken' is not a number"),
        ("unit,time,value\n1,1,0.5\n1,-2,0.6\n", "row 3, column 'time'"),
        ("unit,time,value\n1,1,NA\n1,2,NA\n", "every reading is missing"),
    ],
)
def test_a_bad_table(refusal, text, cause):
    Path("bad.csv").write_text(text)
    assert refusal("fit", "bad.csv", "--model", "wiener").startswith(f"error: bad.csv: {cause}")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--value depth", "fleet.csv: no column 'depth'"),
        ("--value value --value load", "this model reads one sensor"),
        ("--model gompertz", "the models are auto, hidden-gamma"),
        ("--method gibbs", "the methods are nuts, pmmh"),
        ("--filter ensemble", "the filters are kalman, grid"),
        ("--method nuts --filter particle", "serve this model: nuts + kalman"),
        ("--nodes 64 --particles 100", "--nodes goes with the grid filter"),
        ("--chains 0", "chains must be at least 1"),
        ("--fix noise", "--fix takes NAME=VALUE"),
        ("--fix noise=low", "--fix takes NAME=NUMBER"),
        ("--fix nosie=1", "no option or parameter 'nosie'"),
        ("--fix stress=80", "set it with --stress"),
        ("--stress load=cubic", "must be one of ('log-linear', 'arrhenius')"),
        ("--out absent/fit.nc", "cannot write absent/fit.nc: there is no folder"),
        ("--out fleet.csv", "--out names a file that this command reads"),
    ],
)
def test_a_bad_flag(refusal, flags, cause):
    assert cause in refusal("fit", "fleet.csv", "--model", "wiener", *flags.split())


@pytest.mark.parametrize(
    ("code", "flags", "cause"),
    [
        ("", "--model absent.py:wear", "absent.py: no such file"),
        ("", "--model own.py", "as FILE.py:FUNCTION"),
        ("", "--model own.py:wear", "own.py has no function 'wear'"),
        ("\ndef wear(fleet)", "--model own.py:wear", "own.py, line 2: SyntaxError"),
        ("\n1 / 0", "--model own.py:wear", "own.py, line 2, in <module>: ZeroDivisionError"),
        ("def wear(fleet): pass", "--model own.py:wear", "a model calls hsm.state_space once"),
        ("def wear(fleet): pass", "--model own.py:wear --unit-rates", "an option of built-in models"),
    ],
)
def test_a_bad_model_file(refusal, code, flags, cause):
    Path("own.py").write_text(code)
    assert cause in refusal("fit", "fleet.csv", *flags.split())


@pytest.mark.parametrize("command", ["predict", "report", "simulate"])
@pytest.mark.parametrize(("name", "cause"), [("absent.nc", "no such file"), ("fleet.csv", "not a fit file")])
def test_a_file_that_is_no_fit(refusal, command, name, cause):
    assert f"{name}: {cause}" in refusal(command, name)


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"title": "rainfall"}, "not one that `hsm fit` wrote"),
        ({"hsm_format": FORMAT + 1}, "upgrade hsm"),
        ({"hsm_format": FORMAT, "hsm": "{"}, "the fit file is damaged"),
    ],
    ids=["foreign", "newer", "damaged"],
)
def test_a_netcdf_file_that_this_hsm_did_not_write(refusal, attributes, cause):
    xr.Dataset(attrs=attributes).to_netcdf("other.nc", engine="h5netcdf")
    message = refusal("predict", "other.nc")
    assert message.startswith("error: other.nc: ")
    assert cause in message


def test_demo_needs_a_folder(refusal):
    assert "fleet.csv: cannot make the folder" in refusal("demo", "--out", "fleet.csv")
