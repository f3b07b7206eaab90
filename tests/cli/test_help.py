import re
import subprocess
import sys
from pathlib import Path

import pytest

COMMANDS = ["demo", "inspect", "fit", "predict", "report", "backtest", "policy", "decide", "monitor", "simulate"]
MANUAL = Path(__file__).parents[2] / "docs" / "commands.md"


def test_help_lists_the_commands_without_importing_jax():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hsm", "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"jax", "numpyro", "arviz", "pandas"}
    assert set(COMMANDS) <= set(done.stdout.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_the_manual_has_every_flag(run, command):
    flag = re.compile(r"--[a-z][a-z-]*[a-z]")
    offered = set(flag.findall(run(command, "--help").out))
    assert ("--seed" in offered) == (command != "inspect")
    assert offered <= set(flag.findall(MANUAL.read_text(encoding="utf-8")))
