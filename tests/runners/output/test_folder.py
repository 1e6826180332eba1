import json
import os
from pathlib import Path

import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners.output.folder import check_folder, csv_bytes, write_folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_second_run_replaces_the_first_and_leaves_the_users_files(tmp_path):
    write_folder(tmp_path, {"a.csv": b"1", "old.csv": b"1", "edited.csv": b"1"}, {"run": 1})
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "edited.csv").write_text("mine too")
    write_folder(tmp_path, {"a.csv": b"2"}, {"run": 2})
    assert contents(tmp_path).keys() == {"a.csv", "summary.json", "notes.txt", "edited.csv", ".optimal-pairs.json"}
    assert (tmp_path / "a.csv").read_bytes() == b"2"


@pytest.mark.parametrize("ours_before", [False, True])
@pytest.mark.parametrize("name", ["a.csv", "summary.json"])
def test_a_file_that_the_user_made_or_edited_is_never_overwritten(tmp_path, ours_before, name):
    if ours_before:
        write_folder(tmp_path, {"a.csv": b"1"}, {})
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(PairsError, match="was not written by optimal-pairs"):
        write_folder(tmp_path, {"a.csv": b"2"}, {})
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_the_earlier_run_whole(tmp_path, monkeypatch):
    write_folder(tmp_path, {"a.csv": b"1"}, {"run": 1})
    before = contents(tmp_path)

    def no_space(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(PairsError, match="No space left"):
        write_folder(tmp_path, {"a.csv": b"2"}, {"run": 2})
    assert contents(tmp_path) == before


def test_a_run_that_dies_half_way_has_no_summary_and_can_be_repeated(tmp_path, monkeypatch):
    write_folder(tmp_path, {"a.csv": b"1", "b.csv": b"1"}, {"run": 1})
    replace = Path.replace

    def die_on_b(path, target):
        if target == tmp_path / "b.csv":
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", die_on_b)
        with pytest.raises(KeyboardInterrupt):
            write_folder(tmp_path, {"a.csv": b"2", "b.csv": b"2"}, {"run": 2})
    assert not (tmp_path / "summary.json").exists()
    write_folder(tmp_path, {"a.csv": b"3", "b.csv": b"3"}, {"run": 3})
    assert json.loads((tmp_path / "summary.json").read_text()) == {"run": 3}


def lock(monkeypatch, locked, *, readable=True):
    """What Windows does with a file that another program has open."""

    def refusing(original):
        def call(*paths, **options):
            if locked in paths:
                raise PermissionError(13, "The file is being used by another process", os.fspath(paths[0]))
            return original(*paths, **options)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    if not readable:
        monkeypatch.setattr(Path, "read_bytes", refusing(Path.read_bytes))


@pytest.mark.parametrize("readable", [True, False])
@pytest.mark.parametrize("name", ["equity.csv", "trades.csv", "summary.json"])
def test_a_locked_file_loses_neither_the_old_results_nor_the_new(tmp_path, monkeypatch, name, readable):
    def save(folder, run):
        write_folder(tmp_path / folder, {"equity.csv": b"e%d" % run, "trades.csv": b"t%d" % run}, {"run": run})
        return contents(tmp_path / folder)

    old, second, third = save("run", 1), save("second", 2), save("third", 3)
    with monkeypatch.context() as patch:
        lock(patch, tmp_path / "run" / name, readable=readable)
        for run, kept in (2, "new"), (3, "new-2"):
            with pytest.raises(PairsError, match=rf"{name} is locked.* the new ones are in .*run.{kept}\.$"):
                save("run", run)
    assert contents((tmp_path / "run" / "new").rename(tmp_path / "new")) == second
    assert contents((tmp_path / "run" / "new-2").rename(tmp_path / "new-2")) == third
    assert contents(tmp_path / "run") == old
    assert save("run", 3) == third


def test_a_file_that_cannot_be_read_is_named_before_the_run(tmp_path, monkeypatch):
    write_folder(tmp_path, {"trades.csv": b"1"}, {})
    lock(monkeypatch, tmp_path / "trades.csv", readable=False)
    with pytest.raises(PairsError, match=r"Cannot read .*trades\.csv"):
        check_folder(tmp_path, ["trades.csv"])


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    for folder in (tmp_path / "file", tmp_path / "file" / "run"):
        with pytest.raises(PairsError, match="Give a folder"):
            write_folder(folder, {}, {})


def test_a_newer_record_of_files_is_refused(tmp_path):
    (tmp_path / ".optimal-pairs.json").write_text('{"format": 2, "files": {}}')
    with pytest.raises(PairsError, match="newer release"):
        write_folder(tmp_path, {}, {})


def test_names_are_not_formulas_and_numbers_stay_numbers():
    table = pd.DataFrame({"symbol": ["=1+1"], "@shares": [-2.5]}).rename_axis("row")
    assert csv_bytes(table) == b"row,symbol,'@shares\n0,'=1+1,-2.5\n"
