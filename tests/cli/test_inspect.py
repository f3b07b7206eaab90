import io
import subprocess
import sys

from support.tables import xlsx


def test_a_pipe_is_inspected_without_jax():
    command = [sys.executable, "-X", "importtime", "-m", "hsm", "inspect", "-"]
    done = subprocess.run(command, input="time,unit1\n0,1\n1,2\n", capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported
    assert "jax" not in imported
    assert "wide, with a column for each unit" in done.stdout


def test_tidy_takes_the_flags_and_keeps_notes_off_the_table(run, tmp_path):
    (tmp_path / "book").write_bytes(xlsx([["time", "a"], [0, 9]], New=[["time", "b", "a"], [5, 1, 2], [0, None, 3]]))
    outcome = run("inspect", tmp_path / "book", "--sheet", "New", "--layout", "wide", "--tidy")
    assert outcome.out.splitlines() == ["unit,time,value", "a,0.0,3.0", "a,5.0,2.0", "b,5.0,1.0"]
    assert "note: short units" in outcome.err


def test_tidy_output_reads_back_as_itself(run, tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("id,t,wear,failed\n=1+1,0,1,no\n@a,0,-2,yes\n-b,0,3,no\n''+c,0,4,no\n'd,0,5,no\n#1,0,6,no\n")
    path.write_text(tidy := run("inspect", path, "--tidy").out)
    assert "'=1+1" in tidy
    assert run("inspect", path, "--tidy").out == tidy


def test_names_cannot_drive_the_terminal(run, tmp_path):
    (tmp_path / "data.csv").write_text("unit,time,\x1b[2Jwear\n\x1b[31ma,0,1\n")
    out = run("inspect", tmp_path / "data.csv").out
    assert "\x1b" not in out
    assert "[31ma" in out


def test_a_refusal_names_standard_input(refusal, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    assert refusal("inspect", "-") == "error: standard input: the file is empty"
