import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

gc.set_threshold(50_000, 20, 100)  # JAX keeps millions of objects, which each full collection would walk

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def public_data():
    """The folder of other people's data, which is not part of the project."""
    folder = Path(os.environ.get("HSM_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        missing = f"the public data is not in {folder}; set HSM_DATA to its folder"
        if os.environ.get("CI") == "true" and (ROOT.parent / "shared").exists():
            pytest.fail(missing)
        pytest.skip(missing)
    return folder
