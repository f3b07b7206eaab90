from pathlib import Path

import pytest

import hsm

RELEASED = Path(__file__).parents[2] / "files" / "released" / "format-1"


@pytest.fixture(scope="session")
def fit_file():
    """A posterior whose units wear by about 1 a step from 0, and fail at 12."""
    return RELEASED / "wiener.nc"


@pytest.fixture(scope="session")
def fit(fit_file):
    return hsm.load(fit_file)
