import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import psutil
import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners import study, sweep
from optimal_pairs.runners.parallel import cluster, resume_cache
from optimal_pairs.runners.parallel.resume_cache import Runner
from optimal_pairs.runners.windows import batches

GRID = {"gamma": [-1, -4], "test": [20, 40], "solver": ["fast"]}


def assert_identical(one, other, *tables):
    for table in tables:
        pd.testing.assert_frame_equal(getattr(one, table), getattr(other, table), check_exact=True)


def local_cluster(folder, **options):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "scheduler_port": 0, "dashboard_address": None}
    # Even with no dashboard a scheduler serves its health over HTTP, on every interface unless told otherwise.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return distributed.LocalCluster(
        **loopback, scheduler_kwargs=scheduler, threads_per_worker=1, local_directory=folder, silence_logs=50, **options
    )


def test_dask_gives_the_same_bits_with_a_worker_killed_half_way(universe, quick, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_PLANS_A_TASK", 2)
    settings, write, killed = quick.replace(test=10), resume_cache._Store.write, []
    with local_cluster(tmp_path, n_workers=2, processes=True) as dask:
        ours = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = [each for process in ours for each in process.net_connections() if each.status == "LISTEN"]
        assert {each.laddr.ip for each in listening} == {"127.0.0.1"}

        def write_and_kill(store, number, outcome):
            write(store, number, outcome)
            if number >= 25 and not killed:  # of 60 fits; there are only 20 screens
                killed.append(dask.workers[0].process.process._process)
                killed[0].kill()

        monkeypatch.setattr(resume_cache._Store, "write", write_and_kill)
        spread = study(universe, settings, best=3, scheduler=dask.scheduler_address)
        swept = sweep(universe[["A", "B"]], GRID, quick, scheduler=dask.scheduler_address)
        assert not killed[0].is_alive()

        monkeypatch.setattr(cluster, "code_version", lambda: "another")
        with pytest.raises(PairsError, match="another version"):
            study(universe, quick, pairs="A/B", scheduler=dask.scheduler_address)
    assert_identical(spread, study(universe, settings, best=3, resume=False), "equity", "pairs", "windows")
    assert_identical(swept, sweep(universe[["A", "B"]], GRID, quick, resume=False), "equity", "trials")


def test_a_scheduler_without_workers_or_without_an_answer_is_explained(universe, quick, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 2)
    with local_cluster(tmp_path, n_workers=0) as dask, pytest.raises(PairsError, match="has no workers"):
        study(universe, quick, pairs="A/B", scheduler=dask.scheduler_address)
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(PairsError, match="No Dask scheduler answers"):
            study(universe, quick, pairs="A/B", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_scheduler_without_dask_names_the_extra(cli, universe_csv, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    ran = cli("study", universe_csv, "--train", 200, "--scheduler", "inproc://none")
    assert ran.status == 2
    assert "optimal-pairs[cluster]" in ran.err


@contextmanager
def worker_process(dask, folder, name, first=""):
    """A worker in a process of its own, which runs the code `first` as it starts."""
    command = [sys.executable, "-c", f"{first}\n{WORKER}", dask.scheduler_address, name, folder]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            while name not in dask.scheduler.aliases:
                assert process.poll() is None
                time.sleep(0.02)
            yield process
        finally:
            process.kill()


WORKER = """
import asyncio, sys, distributed

async def serve(scheduler, name, folder):
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with distributed.Worker(scheduler, name=name, nthreads=1, local_directory=folder, **loopback) as worker:
        await worker.finished()

asyncio.run(serve(*sys.argv[1:]))
"""
NO_PACKAGE = """
import sys

class Hiding:
    def find_spec(name, *_):
        if name == "optimal_pairs":
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)

sys.modules.pop("optimal_pairs", None)
sys.meta_path.insert(0, Hiding)
"""
OLD_SCIPY = """
from importlib import metadata
metadata.version = lambda name, real=metadata.version: "0.9" if name == "scipy" else real(name)
"""


def test_a_run_that_loses_its_last_worker_ends_and_resumes(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 2)
    tasks, write = [(number,) for number in range(30)], resume_cache._Store.write

    def work(number):
        time.sleep(0.05)
        return bytes([number])

    with local_cluster(tmp_path, n_workers=0) as dask, worker_process(dask, tmp_path, "only") as worker:
        monkeypatch.setattr(resume_cache._Store, "write", lambda *outcome: (write(*outcome), worker.kill()))
        with pytest.raises(PairsError, match="last Dask worker has gone, and no other came in 2 seconds"):
            Runner(jobs=1, scheduler=dask.scheduler_address, resume=True, progress=False).run(work, tasks, "")
    resumed = Runner(jobs=1, scheduler=None, resume=True, progress=True).run(work, tasks, "Work")
    assert resumed == [bytes([number]) for number in range(30)]
    assert "resuming" in capsys.readouterr().err


def test_unfit_workers_are_refused_by_name_before_any_task(tmp_path):
    with (
        local_cluster(tmp_path, n_workers=1, processes=False) as dask,
        worker_process(dask, tmp_path, "bare", NO_PACKAGE),
        worker_process(dask, tmp_path, "dated", OLD_SCIPY),
    ):
        with pytest.raises(PairsError) as refusal:
            list(cluster.on_cluster(abs, {0: (1,)}, dask.scheduler_address))
        assert dask.scheduler.n_tasks == 0
    refusal.match(r"worker bare \(tcp://127.0.0.1:\d+\): optimal-pairs is missing")
    refusal.match(r"worker dated \(\S+\): it has another version of scipy \(0.9 there, [\d.]+ here\)")
    assert str(refusal.value).count("Dask worker") == 2


def test_a_worker_that_joins_without_the_package_is_named_and_lives(tmp_path):
    with local_cluster(tmp_path, n_workers=1, processes=False) as dask:
        finished = cluster.on_cluster(time.sleep, dict.fromkeys(range(1000), (0.1,)), dask.scheduler_address)
        next(finished)
        with worker_process(dask, tmp_path, "late", NO_PACKAGE) as late:
            with pytest.raises(PairsError, match=r"worker late .* is missing"):
                list(finished)
            assert late.poll() is None


def test_a_tasks_own_error_is_not_blamed_on_the_scheduler(tmp_path):
    def fail(error):
        raise error

    with local_cluster(tmp_path, n_workers=1, processes=False) as dask:
        for error, kind, message in [
            (OSError(28, "No space left on device"), PairsError, "task failed on Dask worker 0 .* No space left"),
            (ImportError("its own import"), ImportError, "its own import"),
            (PairsError("Too few bars."), PairsError, "^Too few bars.$"),
        ]:
            with pytest.raises(kind, match=message):
                list(cluster.on_cluster(fail, {0: (error,)}, dask.scheduler_address))


def test_a_scheduler_that_stops_is_blamed(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 2)
    with local_cluster(tmp_path, n_workers=1, processes=False) as dask:
        finished = cluster.on_cluster(time.sleep, dict.fromkeys(range(100), (0.1,)), dask.scheduler_address)
        next(finished)
        dask.close()
        with pytest.raises(PairsError, match=r"scheduler at .* went away"):
            list(finished)
