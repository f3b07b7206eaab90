"""The package as users install it. An editable install follows the links in hsm/, and so hides what a build lacks."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = {"hsm": "hsm", "models": "hsm/models", "inference": "hsm/inference"}
WHERE = "import hsm.inference, hsm.models; print(hsm.__file__, hsm.inference.__file__, hsm.models.__file__, sep='\\n')"


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    python("-m", "uv", "build", "--python", sys.executable, "--sdist", "--out-dir", folder, ROOT)
    (sdist,) = folder.glob("*.tar.gz")
    python("-m", "uv", "build", "--python", sys.executable, "--wheel", "--out-dir", folder, sdist)
    (wheel,) = folder.glob("*.whl")
    return wheel


@pytest.fixture
def git_url():
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git checkout")
    return f"git+{ROOT.as_uri()}"


def test_the_wheel_holds_the_source_and_the_templates_under_hsm_alone(wheel):
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    source = {
        (home / Path(folder, name).relative_to(ROOT / top)).as_posix()
        for top, home in FOLDERS.items()
        for folder, _, names in os.walk(ROOT / top)  # which does not follow the links
        for name in names
        if not name.startswith(".") and not name.endswith(".pyc")
    }
    assert packed == source
    assert any(name.startswith("hsm/report/") and ".html" in name for name in packed)


@pytest.mark.parametrize("source", ["wheel", pytest.param("git_url", marks=pytest.mark.long)])
def test_an_installed_copy_runs_outside_the_checkout(request, source, tmp_path):
    site, requirement = tmp_path / "site", request.getfixturevalue(source)
    python("-m", "uv", "pip", "install", "--python", sys.executable, "--no-deps", "--target", site, requirement)
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}

    homes = [Path(line).parent for line in python("-c", WHERE, **elsewhere).splitlines()]
    assert homes == [site / "hsm", site / "hsm/inference", site / "hsm/models"]

    table = python(site / "bin/hsm", "simulate", "--model", "wiener", "--units", "2", "--readings", "3", **elsewhere)
    header, *rows = table.splitlines()
    assert (header, len(rows)) == ("unit,time,value", 6)
