"""`history=`, restarts, and runs on other processes."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optimal_pairs.feeds import PairsError, load_pair
from optimal_pairs.runners import walk_forward
from optimal_pairs.strategies import MarginBroker, Settings

SHORT = Settings(train=150, test=25, rate=0.03)


@pytest.fixture(scope="module")
def legs(simulate, with_opens):
    return with_opens(simulate(220, alpha=60))


@pytest.fixture(scope="module")
def closes(legs):
    return load_pair(*legs).closes.set_axis(["A", "B"], axis=1)


@pytest.mark.parametrize(
    ("end", "start"), [(150, 150), (100, 100), (150, 130), (220, 150)], ids=["abuts", "short", "overlaps", "runs on"]
)
def test_it_equals_the_runner_on_the_joined_prices(legs, closes, run, end, start):
    settings = SHORT.replace(rate=0)
    history = closes[:end][["B", "A"]]  # matched by name
    outcome = run(*(leg[start:] for leg in legs), broker=MarginBroker(), settings=settings, history=history)
    assert_allclose(outcome.record.account.values, walk_forward(load_pair(*legs), settings).equity["strategy"], 1e-9)
    assert len(outcome.strategy.executions) > 10
    assert not outcome.warnings


@pytest.mark.parametrize("again", [0, 1], ids=["next bar", "same bar"])
@pytest.mark.parametrize(
    "changes",
    [{}, {"fill": "close"}, {"fill": "next-close", "multiplier": (5, 2), "margin": 50}, {"policy": "adaptive"}],
    ids=str,
)
def test_a_restart_goes_on_as_if_there_had_been_no_stop(legs, closes, run, changes, again):
    settings, stop = SHORT.replace(**changes), 187
    whole = run(*legs, broker=MarginBroker(), settings=settings)
    first = run(*(leg[:stop] for leg in legs), broker=MarginBroker(), settings=settings)
    assert any(first.strategy.held)
    rest = run(
        *(leg[stop - again :] for leg in legs),
        broker=MarginBroker(cash=first.cerebro.broker.getcash()),
        settings=settings,
        history=closes[:stop],
        holding=first.strategy.held,
    )
    assert_allclose(rest.strategy.values[again:], whole.strategy.values[stop:], rtol=1e-9)
    assert_allclose(rest.positions, whole.positions, rtol=1e-9)


@pytest.mark.parametrize(
    ("history", "kind"),
    [
        (lambda closes: closes[:170], "history_gap"),
        (lambda closes: closes[:190] * [1.2, 1], "history_jump"),
        (lambda closes: closes[:195] * [1, 1.01], "history_differs"),
        (lambda closes: closes[200:], "history_unused"),
    ],
)
def test_a_bad_join_is_named(legs, closes, run, history, kind):
    outcome = run(*(leg[190:] for leg in legs), broker=MarginBroker(), settings=SHORT, history=history(closes))
    assert {each for each in outcome.kinds if each.startswith("history")} == {kind}


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"history": np.ones((9, 2))}, "history: Prices must"),
        ({"holding": 5}, "two values"),
        ({"patience": 0}, "least 1"),
    ],
)
def test_mistakes_are_named(legs, run, params, message):
    with pytest.raises(PairsError, match=message):
        run(*legs, **params)


ON_TWO_PROCESSES = """
import multiprocessing, warnings
import backtrader as bt
from optimal_pairs.estimation import PairModel
from optimal_pairs.feeds import ArrayFeed
from optimal_pairs.strategies import MarginBroker, OptimalPairsStrategy, PairAnalyzer

def outcomes(processes, optreturn):
    model = PairModel(mu1=0, mu2=0, sigma1=0.25, sigma2=0.25, delta1=-30, delta2=30, rho=0.8, beta=-1)
    closes = model.simulate(180, seed=0)
    cerebro = bt.Cerebro(maxcpus=processes, optreturn=optreturn, stdstats=False)
    cerebro.broker = MarginBroker()
    for name in closes:
        cerebro.adddata(ArrayFeed(dataname=closes[name][150:]), name=name)
    cerebro.optstrategy(OptimalPairsStrategy, gamma=[-4, -90], train=150, history=[closes[:150]])
    cerebro.addanalyzer(bt.analyzers.SharpeRatio, timeframe=bt.TimeFrame.Days)
    cerebro.addanalyzer(bt.analyzers.PyFolio)
    cerebro.addanalyzer(PairAnalyzer)
    return [(run.analyzers[0].rets["sharperatio"], run.analyzers[2].rets["total_return"]) for run, in cerebro.run()]

if __name__ == "__main__":
    expected = outcomes(1, True)
    assert expected[0] != expected[1]
    for method, optreturn in [("fork", True), ("fork", False), ("spawn", False)]:
        if method in multiprocessing.get_all_start_methods():
            multiprocessing.set_start_method(method, force=True)
            assert outcomes(2, optreturn) == expected
"""


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="Cerebro holds itertools objects, which 3.14 cannot pickle")
def test_optstrategy_returns_anything_by_fork_and_by_spawn(tmp_path):
    (tmp_path / "run.py").write_text(ON_TWO_PROCESSES)
    done = subprocess.run([sys.executable, tmp_path / "run.py"], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
