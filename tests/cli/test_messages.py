import pandas as pd
import pytest

from hsm.cli import main
from hsm.cli.messages import say, show_warning
from hsm.prognosis.progress import progress_bar

NAME, SHOWN = "[red]:smile:\x1b[2J\r\u202e泵", r"[red]:smile:\x1b[2J\r\u202e泵"


def test_a_name_stays_text_in_messages_warnings_and_progress(capsys):
    say(NAME)
    show_warning(NAME)
    with progress_bar(True) as report:
        report(NAME, 0, None)
    assert capsys.readouterr().err.splitlines() == [SHOWN, f"warning: {SHOWN}", f"{SHOWN} ..."]


def test_ctrl_c_in_the_middle_of_a_write_is_told_and_leaves_the_earlier_file(tmp_path, monkeypatch, capsys):
    def write_half(table, path, **options):
        path.write_text("unit,ti")
        raise KeyboardInterrupt

    (out := tmp_path / "fleet.csv").write_text("old")
    monkeypatch.setattr(pd.DataFrame, "to_csv", write_half)
    with pytest.raises(SystemExit, match="130"):
        main(["simulate", "--model", "wiener", "--out", str(out)])
    assert capsys.readouterr().err.endswith("interrupted; no file was left half written\n")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
