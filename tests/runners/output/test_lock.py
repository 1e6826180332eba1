"""Runs that save into one folder at the same time, on file systems with locks and without."""

import errno
import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest

from optimal_pairs.errors import PairsError
from optimal_pairs.runners.output import lock
from optimal_pairs.runners.output.folder import check_folder, write_folder

fcntl = pytest.importorskip("fcntl")

NAMES = ["a.csv", "b.csv"]
WHOLE = {*NAMES, "summary.json", ".optimal-pairs.json"}
ANOTHER_PROCESS = """
import fcntl, os, pathlib, sys
from optimal_pairs.runners.output.folder import check_folder, write_folder
folder, refusal, run = pathlib.Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
def flock(*_):
    raise OSError(refusal, os.strerror(refusal))
if refusal:
    fcntl.flock = flock
def save():
    write_folder(folder, dict.fromkeys(["a.csv", "b.csv"], b"%d" % run), {"run": run})
"""
SAVES_OFTEN = """
print(flush=True)
input()
for _ in range(25):
    check_folder(folder, ["a.csv", "b.csv"])
    save()
"""
DIES_HALF_WAY = """
replace = os.replace
os.replace = lambda old, new: os._exit(9) if pathlib.Path(new) == folder / "b.csv" else replace(old, new)
save()
"""


def save(folder, run):
    write_folder(folder, dict.fromkeys(NAMES, b"%d" % run), {"run": run})


def runs_in(folder):
    return {json.loads((folder / "summary.json").read_text())["run"], *(int((folder / n).read_text()) for n in NAMES)}


def refuse_locks(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture(params=[0, errno.ENOSYS, errno.ENOLCK], ids=["locks", "no locks", "no lock server"])
def refusal(request, monkeypatch):
    """The error with which the file system answers a request for a lock, or 0."""
    if request.param:
        refuse_locks(monkeypatch, request.param)
    return request.param


def start(script, folder, refusal, run):
    command = [sys.executable, "-c", ANOTHER_PROCESS + script, folder, str(refusal), str(run)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


@pytest.mark.parametrize("saves", [True, False])
def test_a_save_or_a_check_waits_for_a_save_that_is_under_way(tmp_path, monkeypatch, refusal, saves):
    replace, others, waited = Path.replace, [], []

    def pause_once(source, target):
        replace(source, target)
        if target == tmp_path / "a.csv" and threading.current_thread() is threading.main_thread():
            others.append(pool.submit(save, tmp_path, 2) if saves else pool.submit(check_folder, tmp_path, NAMES))
            waited.extend(wait(others, timeout=0.2).not_done)

    monkeypatch.setattr(Path, "replace", pause_once)
    with ThreadPoolExecutor(1) as pool:
        save(tmp_path, 1)
        waited[0].result()
    assert runs_in(tmp_path) == {2 if saves else 1}
    assert set(os.listdir(tmp_path)) == WHOLE


def test_processes_that_save_again_and_again_all_succeed(tmp_path, refusal):
    runs = [start(SAVES_OFTEN, tmp_path / "out", refusal, run) for run in range(3)]
    for run in runs:
        run.stdout.readline()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda run: run.communicate(b"\n"), runs))
    assert [run.returncode for run in runs] == [0, 0, 0]
    assert len(runs_in(tmp_path / "out")) == 1
    assert set(os.listdir(tmp_path / "out")) == WHOLE


def test_a_killed_run_keeps_nobody_out_and_its_draft_goes_when_it_is_old(tmp_path, refusal):
    save(tmp_path, 1)
    with start(DIES_HALF_WAY, tmp_path, refusal, 2) as killed:
        assert killed.wait() == 9
    assert not (tmp_path / "summary.json").exists()
    save(tmp_path, 3)
    assert runs_in(tmp_path) == {3}
    (draft,) = set(os.listdir(tmp_path)) - WHOLE  # as yet it could be a living run's
    (tmp_path / ".draft-of-mine").mkdir()
    for name in draft, ".draft-of-mine":
        os.utime(tmp_path / name, (0, 0))
    save(tmp_path, 4)
    assert set(os.listdir(tmp_path)) == {*WHOLE, ".draft-of-mine"}


def test_a_run_whose_turn_never_comes_loses_nothing(tmp_path, monkeypatch, refusal):
    monkeypatch.setattr(lock, "_PATIENCE_SECONDS", 0.05)
    save(tmp_path, 1)
    with lock.locked(tmp_path), ThreadPoolExecutor(4) as pool:
        failures = [future.exception() for future in [pool.submit(save, tmp_path, run) for run in range(2, 6)]]
    for run, failure in enumerate(failures, 2):
        assert isinstance(failure, PairsError)
        assert "Another run has been saving" in str(failure)
        assert runs_in(Path(str(failure).rpartition(" are in ")[2].removesuffix("."))) == {run}
    assert runs_in(tmp_path) == {1}


def test_another_machines_lock_file_is_named_before_the_run(tmp_path, monkeypatch):
    refuse_locks(monkeypatch, errno.ENOSYS)
    monkeypatch.setattr(lock, "_PATIENCE_SECONDS", 0.05)
    (tmp_path / ".optimal-pairs-save.pid").write_text("4242\nanother-machine\n")
    with pytest.raises(PairsError, match=r"if none is running, delete .*optimal-pairs-save\.pid"):
        check_folder(tmp_path, NAMES)


def test_a_lock_that_cannot_be_opened_is_named_and_loses_nothing(tmp_path):
    (tmp_path / ".optimal-pairs-save.lock").mkdir()
    with pytest.raises(PairsError, match=r"Cannot lock .*save\.lock.* delete it"):
        save(tmp_path, 1)
    assert runs_in(tmp_path / "new") == {1}


@pytest.mark.parametrize("below", ["", "runs/first"])
def test_a_read_only_folder_is_refused_before_the_run(tmp_path, monkeypatch, below):
    monkeypatch.setattr(os, "access", lambda path, mode: path != tmp_path)  # chmod would not stop root
    with pytest.raises(PairsError, match=r"read-only to you\. Give another folder"):
        check_folder(tmp_path / below, NAMES)
    assert os.listdir(tmp_path) == []
