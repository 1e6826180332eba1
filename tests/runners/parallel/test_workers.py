import math
import os
import subprocess
import sys
import threading
from types import SimpleNamespace

import pandas as pd
import pytest
from threadpoolctl import threadpool_info

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners import study, sweep
from optimal_pairs.runners.parallel import workers
from optimal_pairs.runners.parallel.threads import meanwhile
from optimal_pairs.runners.parallel.workers import run_tasks
from optimal_pairs.runners.windows import batches
from optimal_pairs.strategies import Settings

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


def test_a_netted_study_and_its_summary_are_the_same_on_any_number_of_cores(universe, monkeypatch):
    monkeypatch.setattr("optimal_pairs.runners.studies.following._FILTERED_WINDOWS_A_TASK", 4)
    monkeypatch.setattr("optimal_pairs.strategies.adaptive.filtering._WORTH_COMPILING", math.inf)
    rows = universe.head(200).stack().rename_axis(["date", "symbol"]).reset_index(name="close").assign(volume=1e5)
    settings = Settings(train=120, test=40, policy="adaptive", slippage_model="liquidity")
    one, two = (study(rows, settings, neighbours=1, jobs=jobs, resume=False) for jobs in (1, 2))
    assert one.equity["gross_leverage"].max() > 0.1
    assert_identical(one, two, "equity", "weights", "windows")
    assert one.summary() == two.summary()


@pytest.mark.parametrize("cores", [1, 2])
def test_work_on_a_spare_core_gives_its_outcome_or_its_error(cores):
    assert (meanwhile(threading.get_ident, cores)() == threading.get_ident()) == (cores == 1)
    outcome = meanwhile(lambda: 1 / 0, cores)
    with pytest.raises(ZeroDivisionError):
        outcome()


@pytest.mark.parametrize("jobs", [1, 2])
def test_tasks_come_back_in_order_and_have_one_blas_thread(jobs):
    assert run_tasks(pow, [(2, power) for power in range(20)], jobs=jobs) == [2**power for power in range(20)]
    assert {pool["num_threads"] for pool in run_tasks(threadpool_info, [()], jobs=jobs)[0]} == {1}


def test_a_process_that_dies_is_reported():
    with pytest.raises(PairsError, match="worker process died"):
        run_tasks(os._exit, [(1,), (1,)], jobs=2)


def test_a_log_gets_progress_after_two_seconds_and_then_every_ten(monkeypatch, capsys):
    clock = [0]
    monkeypatch.setattr(workers, "time", SimpleNamespace(monotonic=lambda: clock[-1]))
    run_tasks(clock.append, [(second,) for second in range(1, 21)], progress="Working")
    assert capsys.readouterr() == ("", "Working: 10%\nWorking: 60%\n")


LIKE_WINDOWS = """
import os, time
from optimal_pairs.runners.parallel.workers import run_tasks

def wait():
    print(os.getpid(), flush=True)
    time.sleep(60)

run_tasks(wait, [()], jobs=2)
"""


def test_busy_and_idle_workers_end_with_a_parent_whose_number_they_keep(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os\nos.getppid = lambda first=os.getppid(): first\n")
    path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", LIKE_WINDOWS], env=os.environ | {"PYTHONPATH": path}, **pipes) as run:
        assert int(run.stdout.readline()) != run.pid
        run.kill()
        # The pipe closes only when every worker has gone too.
        assert run.communicate(timeout=40)[0] == b""
