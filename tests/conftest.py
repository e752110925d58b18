import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of public data, which is not ours to ship."""
    folder = Path(os.environ.get("EVAC_PYOMO_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data is absent; set EVAC_PYOMO_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def two_zones():
    return ROOT / "instances" / "two-zones"


@pytest.fixture
def saved(tmp_path):
    """Save a text, or bytes, and give the file."""

    def saved(content, name="track.dat"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return saved
