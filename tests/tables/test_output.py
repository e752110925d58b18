import errno
import os
from pathlib import Path

import pytest

from evac_pyomo.errors import InputError
from evac_pyomo.tables.output import STAGING, atomic_folder, check_writable


def write(path, kind="result", **files):
    with atomic_folder(path, kind) as staging:
        for name, text in files.items():
            (staging / name).write_text(text)


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and not path.name.startswith(".")]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.fixture(params=["beside", "in place"])
def out(request, tmp_path, monkeypatch):
    (tmp_path / "out").mkdir()
    if request.param == "beside":
        return tmp_path / "out"
    monkeypatch.chdir(tmp_path / "out")
    return Path()


def test_our_files_are_replaced_and_the_users_stay(out, tmp_path):
    write(out, policy="old", stale="old")
    (out / "maps").mkdir()
    (out / "maps/mine").write_text("map")
    (out / "report").write_text("mine")
    for _ in range(2):
        write(out, policy="new", report="new")
    assert contents(out) == {"policy": "new", "report": "new", "report.kept": "mine", "maps/mine": "map"}
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_file_that_was_edited_is_not_lost(out):
    write(out, policy="old", summary="old")
    (out / "policy").write_text("edited")
    write(out, policy="new", summary="new")
    assert contents(out) == {"policy": "new", "policy.kept": "edited", "summary": "new"}


def test_a_failure_leaves_the_old_result_and_nothing_else(out, tmp_path):
    write(out, policy="old")
    with pytest.raises(KeyboardInterrupt), atomic_folder(out, "result") as staging:
        (staging / "policy").write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"out/policy": "old"}


def test_other_folders_and_files_are_never_replaced(tmp_path):
    write(tmp_path / "new/parent/instance", "instance", zones="z")
    for path, reason in [
        ("new/parent/instance", "instance files"),
        ("new", "did not write"),
        ("new/parent/instance/zones/out", "is a file"),
    ]:
        with pytest.raises(InputError, match=reason):
            write(tmp_path / path, policy="p")
    assert contents(tmp_path) == {"new/parent/instance/zones": "z"}


def test_a_link_to_a_result_stays_a_link(tmp_path):
    write(tmp_path / "real", policy="old")
    (tmp_path / "link").symlink_to("real")
    write(tmp_path / "link", policy="new")
    assert (tmp_path / "link").is_symlink()
    assert contents(tmp_path / "real") == {"policy": "new"}


def test_a_read_only_parent_is_found_beforehand(tmp_path):
    tmp_path.chmod(0o555)
    try:
        if os.access(tmp_path, os.W_OK):
            pytest.skip("this user may write anywhere")
        with pytest.raises(InputError, match="read-only"):
            check_writable(tmp_path / "a/b", "result")
    finally:
        tmp_path.chmod(0o755)


def test_what_a_killed_run_left_is_removed_and_a_live_runs_folder_is_not(tmp_path):
    (left := tmp_path / f"{STAGING}0123456789ab").mkdir()
    with atomic_folder(tmp_path / "first", "result") as live:
        with atomic_folder(tmp_path / "second", "result"):
            assert not left.exists()
        assert live.exists()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["first", "second"]


def test_a_file_system_with_no_locks_is_written_to_and_nothing_is_removed(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    (unknown := tmp_path / f"{STAGING}0123456789ab").mkdir()
    write(tmp_path / "out", policy="new")
    assert contents(tmp_path) == {"out/policy": "new"}
    assert unknown.exists()
