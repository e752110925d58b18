import shutil
from pathlib import Path

import pytest

CASES = Path(__file__).parent / "cases"  # all synthetic


@pytest.fixture
def case(tmp_path, monkeypatch):
    """Copies some of the cases into one folder, and works there."""

    def case(*names):
        for name in names:
            shutil.copytree(CASES / name, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)

    return case


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))
