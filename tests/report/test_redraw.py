import pytest

import evac_pyomo as ev
from evac_pyomo.cli.main import main
from evac_pyomo.report import files as views
from evac_pyomo.tables.output import MARKER
from tests.report import cases


@pytest.fixture
def folder(tmp_path):
    ev.write_result(cases.plain(), tmp_path / "result")
    return tmp_path / "result"


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_missing_files_come_back_as_they_were(folder):
    before = contents(folder)
    for name in ("report.html", "orders.csv", "orders.geojson", "shelters.csv"):
        (folder / name).unlink()
    assert main(["report", str(folder)]) == 0
    assert contents(folder) == before


def test_the_users_files_and_edits_are_kept(folder, capsys):
    before = contents(folder)
    edits = {
        "notes.txt": b"mine",
        "policy.csv": b"edited",
        "orders.kept.csv": b"earlier",
        "orders.csv": b"sent",
    }
    for name, text in edits.items():
        (folder / name).write_bytes(text)
    assert main(["report", str(folder)]) == 0
    assert contents(folder) == before | edits | {
        "orders.csv": before["orders.csv"],
        "orders.kept.kept.csv": b"sent",
    }
    assert "orders.kept.kept.csv" in capsys.readouterr().out


def test_a_redrawn_page_is_still_ours_to_replace(folder, monkeypatch):
    names = set(contents(folder))
    with monkeypatch.context() as patch:
        patch.setattr(views, "render_page", lambda view: "another version's page")
        main(["report", str(folder)])
    assert (folder / "report.html").read_text() == "another version's page"
    ev.write_result(cases.plain(), folder)
    assert set(contents(folder)) == names


def test_a_copy_without_the_hidden_marker_is_redrawn(folder):
    (folder / MARKER).unlink()
    before = contents(folder)
    assert main(["report", str(folder)]) == 0
    assert contents(folder) == before


def test_a_full_disk_changes_nothing(folder, monkeypatch, capsys):
    def full(*_):
        raise OSError("No space left on device")

    before = contents(folder)
    monkeypatch.setattr(views, "render_page", lambda view: "half a page")
    monkeypatch.setattr(views, "write_table", full)
    assert main(["report", str(folder)]) == 2
    assert "No space left" in capsys.readouterr().err
    assert contents(folder) == before


def test_a_folder_that_is_no_result_is_refused(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "summary.json" in capsys.readouterr().err
    assert contents(tmp_path) == {}
