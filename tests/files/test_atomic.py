import errno
import os
import stat
import subprocess
import sys

import pytest

from hsm.core.errors import DataError
from hsm.files.atomic import check_writable, replacing, together


@pytest.fixture
def target(tmp_path):
    path = tmp_path / "rul.csv"
    path.write_text("old")
    return path


def write(path, text="new"):
    with replacing(path) as draft:
        draft.write_text(text)


def test_the_target_changes_only_when_the_block_ends(target):
    with replacing(target) as draft:
        draft.write_text("new")
        assert (draft.parent, draft.suffix, target.read_text()) == (target.parent, ".csv", "old")
    assert target.read_text() == "new"
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (RuntimeError(), RuntimeError),
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "No space left on device"), DataError),
    ],
)
def test_a_failure_leaves_the_target_as_it_was(target, failure, raised):
    def write_half():
        with replacing(target) as draft:
            draft.write_text("ne")
            raise failure

    with pytest.raises(raised):
        write_half()
    assert target.read_text() == "old"
    assert list(target.parent.iterdir()) == [target]


def test_files_written_together_all_change_or_none_does(target):
    def write_both(second):
        with together():
            write(target)
            assert target.read_text() == "old"
            write(second)

    with pytest.raises(DataError, match="there is no folder"):
        write_both(target.parent / "absent" / "cases.csv")
    assert [path.read_text() for path in target.parent.iterdir()] == ["old"]
    write_both(target.with_name("cases.csv"))
    assert [path.read_text() for path in target.parent.iterdir()] == ["new", "new"]


def test_a_new_file_gets_ordinary_permissions(target):
    write(target.with_name("new.csv"))
    assert target.with_name("new.csv").stat().st_mode == target.stat().st_mode


def test_a_replaced_file_keeps_its_permissions(target):
    target.chmod(0o640)
    write(target)
    assert stat.S_IMODE(target.stat().st_mode) == 0o640


def test_a_link_keeps_pointing_at_the_file(target):
    link = target.with_name("latest.csv")
    link.symlink_to(target.name)
    write(link)
    assert link.is_symlink()
    assert target.read_text() == "new"


def test_a_pipe_receives_the_content_and_stays_a_pipe(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        check_writable(pipe)
        write(pipe)
        assert reader.read() == "new"
    assert pipe.is_fifo()


def test_redirected_standard_output_is_appended_to(target):
    script = "from hsm.files.atomic import replacing\nwith replacing('/dev/stdout') as draft: draft.write_text('new')"
    with target.open("a") as output:
        subprocess.run([sys.executable, "-c", script], stdout=output, check=True)
    assert target.read_text() == "oldnew"


@pytest.mark.parametrize("action", [check_writable, write])
@pytest.mark.parametrize(("name", "cause"), [(".", "it is a folder"), ("absent/rul.csv", "there is no folder")])
def test_an_impossible_target_is_named_with_the_cause(tmp_path, action, name, cause):
    with pytest.raises(DataError, match=f"cannot write {tmp_path / name}: {cause}"):
        action(tmp_path / name)


def test_a_read_only_file_is_refused(target):
    target.chmod(0o444)
    if os.access(target, os.W_OK):
        pytest.skip("this user may write to any file")
    with pytest.raises(DataError, match="it is read-only"):
        write(target)


def test_checking_leaves_nothing_behind(target):
    check_writable(target)
    check_writable(target.with_name("new.csv"))
    assert list(target.parent.iterdir()) == [target]
    assert target.read_text() == "old"
