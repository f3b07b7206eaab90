import pytest

from hsm.files.tables import read_fleet


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes from a file named `data.csv`, whatever they hold."""
    path = tmp_path_factory.mktemp("tables") / "data.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_fleet(path, **options)

    return read
