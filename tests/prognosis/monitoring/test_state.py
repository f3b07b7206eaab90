import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from support.checks import fleet_of

import hsm

STEPS = np.arange(1, 601) / 60
FLEET = fleet_of(STEPS, np.outer([0.9, 1.0, 1.1], STEPS))
FIRST, NEXT = FLEET.where(FLEET.time < 0.1), FLEET.where((FLEET.time >= 0.1) & (FLEET.time < 0.2))
# Sends every so many of the fleet's times, one update each, and prints each that is done.
SENDER = """
import sys, warnings, numpy as np, hsm
warnings.simplefilter("ignore")
fit, data, state, first, stop, stride = sys.argv[1:]
fleet = hsm.read_fleet(data)
with hsm.Monitor(hsm.load(fit), state) as monitor:
    for index in range(int(first), int(stop), int(stride)):
        monitor.update(fleet.where(fleet.time == fleet.time[index]))
        print(index, flush=True)
"""


def recorded(path):
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return database.execute("SELECT count(*) FROM readings").fetchone()[0]


def at_once(fit, fleet):
    with hsm.Monitor(fit) as monitor:
        return monitor.update(fleet)


@pytest.fixture
def state(fit, tmp_path):
    with hsm.Monitor(fit, tmp_path / "state.db") as monitor:
        monitor.update(FIRST)
    return tmp_path / "state.db"


@pytest.fixture
def sender(fit_file, tmp_path):
    FLEET.to_frame().to_csv(tmp_path / "fleet.csv", index=False)
    command = [sys.executable, "-c", SENDER, fit_file, tmp_path / "fleet.csv", tmp_path / "state.db"]
    return lambda *span: subprocess.Popen([*command, *map(str, span)], stdout=subprocess.PIPE, text=True)


def test_a_later_run_and_a_copy_go_on_from_the_file(fit, state):
    with hsm.Monitor(fit, state) as monitor:
        monitor.update(NEXT)
        monitor.save(state.with_name("copy.db"))
    with hsm.Monitor(fit, state.with_name("copy.db")) as copy:
        pd.testing.assert_frame_equal(copy.summary(), at_once(fit, FLEET.where(FLEET.time < 0.2)))


def test_an_interrupted_update_changes_nothing(fit, state, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    before = state.read_bytes()
    monkeypatch.setattr("hsm.prognosis.monitoring.monitor.novelty", interrupted)  # which comes after all the writing
    with hsm.Monitor(fit, state) as monitor, pytest.raises(KeyboardInterrupt):
        monitor.update(NEXT)
    assert state.read_bytes() == before


def test_a_full_disk_changes_nothing(fit, state):
    with hsm.Monitor(fit, state) as monitor:
        before = monitor.summary()
        monitor._state("PRAGMA max_page_count = 1")  # SQLite then reports a full disk at the next new page
        with pytest.raises(hsm.DataError, match=r"cannot write .*state.db: database or disk is full"):
            monitor.update(FLEET)
        pd.testing.assert_frame_equal(monitor.summary(), before)


@pytest.mark.parametrize("kills", [2, pytest.param(12, marks=pytest.mark.long)])
def test_a_kill_at_any_moment_keeps_each_update_whole_or_not_at_all(fit, sender, tmp_path, kills):
    done = 0
    for delay in np.random.default_rng(0).uniform(0, 0.05, kills):
        with sender(done, len(STEPS), 1) as process:
            told = int(process.stdout.readline())
            time.sleep(delay)
            process.kill()
            told = max([told, *map(int, process.stdout)])
        done, broken = divmod(recorded(tmp_path / "state.db"), len(FLEET))
        assert not broken
        assert done - told in (1, 2)  # an update may be kept just before it is printed
    with hsm.Monitor(fit, tmp_path / "state.db") as monitor:
        pd.testing.assert_frame_equal(monitor.summary(), at_once(fit, FLEET.where(FLEET.time <= STEPS[done - 1])))


@pytest.mark.filterwarnings("ignore:.*came late")
def test_two_monitors_at_once_lose_no_reading(fit, tmp_path):
    def send(times):
        with hsm.Monitor(fit, tmp_path / "state.db") as monitor:
            for one in times:
                monitor.update(FLEET.where(FLEET.time == one))

    with ThreadPoolExecutor(2) as pool:
        [*pool.map(send, [STEPS[0:20:2], STEPS[1:20:2]])]
    with hsm.Monitor(fit, tmp_path / "state.db") as monitor:
        pd.testing.assert_frame_equal(monitor.summary(), at_once(fit, FLEET.where(FLEET.time < STEPS[20])))


@pytest.mark.long
def test_two_processes_at_once_lose_no_reading(fit, sender, tmp_path):
    with sender(0, 300, 2) as first, sender(1, 300, 2) as second:
        assert (first.wait(), second.wait()) == (0, 0)
    assert recorded(tmp_path / "state.db") == 300 * len(FLEET)
    with hsm.Monitor(fit, tmp_path / "state.db") as monitor:
        pd.testing.assert_frame_equal(monitor.summary(), at_once(fit, FLEET.where(FLEET.time < STEPS[300])))


def test_other_settings_or_a_new_fit_filter_the_readings_again(fit, state):
    with hsm.Monitor(fit, state, within=50) as monitor:
        assert monitor.summary()["risk_alarm"].all()
    sooner = fit.with_threshold(6)
    with pytest.raises(hsm.DataError, match=r"state.db: was made with another fit or threshold.*--new-fit"):
        hsm.Monitor(sooner, state)
    with hsm.Monitor(sooner, state, new_fit=True) as monitor:
        pd.testing.assert_frame_equal(monitor.summary(), at_once(sooner, FIRST))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: b"unit,time,value\n" * 9, "not a monitor's state, or one that was cut short"),
        (lambda content: content[: len(content) // 2], "cut short"),
        (lambda content: content[:63] + b"\x02" + content[64:], "has format 2, and this hsm reads 1"),
        (lambda content: content[:68] + b"else" + content[72:], "a database, but not a monitor's state"),
    ],
)
def test_a_foreign_cut_or_newer_file_is_refused_and_left_alone(fit, state, damage, cause):
    state.write_bytes(content := damage(state.read_bytes()))
    with pytest.raises(hsm.DataError, match=f"state.db: .*{cause}"):
        hsm.Monitor(fit, state).summary()
    assert state.read_bytes() == content
