import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

SCRIPTS = Path(__file__).parents[2] / "examples" / "papers"


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Gives the functions of a script in examples/papers, whose pictures go to a temporary folder."""
    monkeypatch.chdir(tmp_path)
    yield lambda name: runpy.run_path(f"{SCRIPTS / name}.py")
    plt.close("all")
    assert list(tmp_path.glob("*.png")), "the script drew nothing"
