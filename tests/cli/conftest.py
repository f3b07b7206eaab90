"""Commands run in this process, so that they share compiled code, and on fits that are made once."""

import io
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from hsm.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def table(self):
        return pd.read_csv(io.StringIO(self.out), dtype={"unit": str})


def _invoke(arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err, pytest.raises(SystemExit) as end:
        main([str(argument) for argument in arguments])
    return Outcome(end.value.code, out.getvalue(), err.getvalue())


@pytest.fixture(scope="session")
def run():
    """Run a command that must succeed."""

    def run(*arguments):
        outcome = _invoke(arguments)
        assert outcome.code == 0, outcome.err
        return outcome

    return run


@pytest.fixture(scope="session")
def refusal():
    """Run a command that must exit with 2, no result and one message, and give that message."""

    def refusal(*arguments):
        code, out, err = _invoke(arguments)
        messages = [line for line in err.splitlines() if not line.endswith(" ...")]  # which are stages of progress
        assert (code, out, len(messages)) == (2, "", 1), err
        assert messages[0].startswith("error: ")
        return messages[0]

    return refusal


@pytest.fixture(scope="session")
def readings():
    """Six units that wear by `load` in each unit of time, from 0. Their loads are 1 and 2 by turns."""
    rng, shape = np.random.default_rng(0), (6, 8)
    unit, step = np.indices(shape)
    load = 1.0 + unit % 2
    value = rng.normal(load, 0.2).cumsum(axis=1) + rng.normal(0, 0.1, shape)
    columns = {"unit": unit + 1, "time": step + 1.0, "value": value, "load": load}
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()})
