import os
import socket
import sys

import pandas as pd
import psutil
import pytest
from threadpoolctl import threadpool_info

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners import study, sweep
from optimal_pairs.runners.parallel import cluster, resume_cache, workers
from optimal_pairs.runners.parallel.workers import run_tasks
from optimal_pairs.runners.windows import batches

GRID = {"gamma": [-1, -4], "test": [20, 40], "solver": ["fast"]}


def assert_identical(one, other, *tables):
    for table in tables:
        pd.testing.assert_frame_equal(getattr(one, table), getattr(other, table), check_exact=True)


def test_any_number_of_processes_gives_the_same_bits(universe, quick, monkeypatch):
    monkeypatch.setattr(batches, "_PLANS_A_TASK", 4)
    studies = [study(universe, quick, best=3, jobs=jobs, resume=False) for jobs in (1, 2)]
    assert_identical(*studies, "equity", "pairs", "windows")
    sweeps = [sweep(universe[["A", "B"]], GRID, quick, jobs=jobs, resume=False) for jobs in (1, 2)]
    assert_identical(*sweeps, "equity", "trials")


@pytest.mark.parametrize("jobs", [1, 2])
def test_tasks_come_back_in_order_and_have_one_blas_thread(jobs):
    assert run_tasks(pow, [(2, power) for power in range(20)], jobs=jobs) == [2**power for power in range(20)]
    assert {pool["num_threads"] for pool in run_tasks(threadpool_info, [()], jobs=jobs)[0]} == {1}


def test_a_process_that_dies_is_reported():
    with pytest.raises(PairsError, match="worker process died"):
        run_tasks(os._exit, [(1,), (1,)], jobs=2)


def test_a_log_gets_progress_in_lines(monkeypatch, capsys):
    monkeypatch.setattr(workers, "_SECONDS_BETWEEN_LINES", 0)
    run_tasks(abs, [(1,), (2,)], progress="Working")
    assert capsys.readouterr() == ("", "Working: 50%\nWorking: 100%\n")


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
