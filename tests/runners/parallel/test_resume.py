import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

from optimal_pairs.feeds import PairsWarning
from optimal_pairs.runners import study
from optimal_pairs.runners.parallel import resume_cache
from optimal_pairs.runners.parallel.resume_cache import work_folder
from optimal_pairs.runners.windows import batches


@pytest.fixture
def fits(monkeypatch):
    """The windows fitted so far, one to a task. The fit after `stop_after` of them is interrupted."""

    class Fits(list):
        stop_after = None

    made, estimate = Fits(), batches.estimate_window

    def counted(train, settings):
        if len(made) == made.stop_after:
            raise KeyboardInterrupt
        made.append(train.closes.index[-1])
        return estimate(train, settings)

    monkeypatch.setattr(batches, "estimate_window", counted)
    monkeypatch.setattr(batches, "_PLANS_A_TASK", 1)
    return made


def test_an_interrupted_run_goes_on_where_it_was(universe, quick, fits, capsys):
    expected = study(universe, quick, best=2, resume=False)
    assert not work_folder().exists()
    fits.stop_after = 10 + 4
    with pytest.raises(KeyboardInterrupt):
        study(universe, quick, best=2, progress=True)
    fits.stop_after = None
    resumed = study(universe, quick, best=2, progress=True)
    assert len(fits) == 10 + 10
    assert "4 of 10 parts kept" in capsys.readouterr().err
    for table in ("equity", "pairs", "windows"):
        pd.testing.assert_frame_equal(getattr(resumed, table), getattr(expected, table), check_exact=True)


@pytest.mark.parametrize("change", ["nothing", "price", "setting", "rate file", "code"])
def test_old_work_serves_only_the_same_run(universe, quick, fits, change, monkeypatch, tmp_path):
    def run(settings, rate):
        (tmp_path / "rates.csv").write_text(f"DATE,DTB3\n1990-01-02,{rate}\n1990-01-03,{rate + 1}\n1990-01-04,{rate}\n")
        study(universe.head(200), settings.replace(rate=tmp_path / "rates.csv"), pairs="A/B")

    run(quick, 2.5)
    if change == "price":
        universe.iloc[199, 0] *= 1 + 1e-15
    if change == "code":
        monkeypatch.setattr(resume_cache, "code_version", lambda: "another")
    run(quick.replace(cost_bps=6) if change == "setting" else quick, 3.5 if change == "rate file" else 2.5)
    assert len(fits) == (2 if change == "nothing" else 4)


def test_damaged_work_is_done_again(universe, quick, fits):
    expected = study(universe, quick, pairs="A/B").equity
    cut, flipped, misplaced, sound, _ = sorted(work_folder().glob("*/*"))
    cut.write_bytes(b"")
    flipped.write_bytes(flipped.read_bytes()[:-1] + b"\x7f")
    misplaced.write_bytes(sound.read_bytes())
    pd.testing.assert_frame_equal(study(universe, quick, pairs="A/B").equity, expected, check_exact=True)
    assert len(fits) == 5 + 3


def test_a_cache_that_cannot_be_written_costs_only_the_resume(universe, quick):
    work_folder().write_text("a file")
    with pytest.warns(PairsWarning, match="cannot be resumed"):
        assert len(study(universe, quick, pairs="A/B").windows) == 5


def test_old_runs_are_cleared_and_nothing_else_is(universe, quick):
    study(universe.head(130), quick, pairs="A/B")
    (old,), mine = work_folder().iterdir(), work_folder() / "mine"
    mine.mkdir()
    for folder in (old, mine):
        os.utime(folder, (0, 0))
    study(universe.head(130), quick, pairs="C/D")
    assert (old.exists(), mine.exists()) == (False, True)


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
def test_a_killed_command_leaves_no_workers_and_resumes_to_the_same_result(cli, universe_csv):
    flags = [
        "study",
        universe_csv,
        "--pairs",
        "A/B,C/D",
        "--train",
        "100",
        "--test",
        "3",
        "--policy",
        "myopic",
        "--json",
    ]
    command = [sys.executable, "-c", "from optimal_pairs.runners.cli.app import main; main()", *flags, "--jobs", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        while not any(work_folder().glob("*/[0-9]*")):
            assert process.poll() is None
            time.sleep(0.005)
        workers = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGKILL)
        # The pipe closes only when every worker has gone too.
        assert process.communicate(timeout=60)[0] == b""
    assert len(workers) >= 2
    resumed = cli(*flags)
    assert "resuming" in resumed.err
    assert json.loads(resumed.out) == json.loads(cli(*flags, "--no-resume").out)
