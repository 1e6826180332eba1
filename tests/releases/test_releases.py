"""What was released keeps working, and what was stored with it still opens. record.py pins a release."""

import json
import pickle
import pkgutil
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

from optimal_pairs.estimation import PairModel
from optimal_pairs.feeds import ArrayFeed
from optimal_pairs.runners import walk_forward
from optimal_pairs.solvers import Policy
from optimal_pairs.strategies import MarginBroker, OptimalPairsStrategy, Settings

record = SimpleNamespace(**runpy.run_path(Path(__file__).with_name("record.py")))
# `test` does say how often a study chooses its pairs.
UNTRUE_NOTE = "With policy adaptive, these settings change no signal: test"
# These figures of buy and hold left out the interest on the cash behind futures.
WITHOUT_INTEREST = {"buy_and_hold", "hold_first", "hold_second", "alpha", "beta", "sharpe_lead_interval"}
PICKLES = [path for release in record.releases() for path in sorted(release.glob("pickles/*"))]


@pytest.fixture(params=record.releases(), ids=lambda folder: folder.name)
def release(request):
    return request.param


def pinned(release, name):
    return json.loads((release / f"{name}.json").read_text())


def public(name):
    return pkgutil.resolve_name("optimal_pairs." + name.replace(".", ":"))


def unpickled(release, name):
    return pickle.loads((release / "pickles" / f"{name}.pickle").read_bytes())


def assert_takes_the_same_calls(now, then, name):
    by_name = {parameter[0]: parameter for parameter in now}
    for position, (parameter, kind, default) in enumerate(then):
        assert parameter in by_name, name
        assert kind == "KEYWORD_ONLY" or now[position][:2] == [parameter, kind], name
        assert default in (None, by_name.pop(parameter)[2]), name
    assert [new for new, kind, default in by_name.values() if default is None and "VAR" not in kind] == [], name


def assert_holds(now, then, where="summary"):
    """`now` has all that `then` had. It may have more keys, and more notes."""
    if isinstance(then, dict):
        for key in then.keys() - {"versions"}:
            assert_holds(now[key], then[key], f"{where}.{key}")
    elif where.endswith(".notes"):
        assert set(then) - {UNTRUE_NOTE} <= set(now), where
    elif isinstance(then, list):
        for position, (one, other) in enumerate(zip(now, then, strict=True)):
            assert_holds(one, other, f"{where}[{position}]")
    else:
        assert now == (pytest.approx(then, rel=1e-6, abs=1e-9) if isinstance(then, float) else then), where


def test_every_name_takes_the_same_calls(release):
    for name, then in pinned(release, "names").items():
        assert_takes_the_same_calls(record.parameters(public(name)), then["parameters"], name)
        for member, parameters in then.get("members", {}).items():
            assert_takes_the_same_calls(
                record.parameters(getattr(public(name), member)), parameters, f"{name}.{member}"
            )


def test_every_name_is_found_where_pickle_looks_for_it(release):
    for name, then in pinned(release, "names").items():
        assert pickle.loads(f"c{then['module']}\n{name.partition('.')[2]}\n.".encode()) is public(name)


def test_every_command_takes_the_same_flags(release):
    then = pinned(release, "commands")
    then["signal"]["b"][1:] = False, ""  # it was required, and --pairs does without it
    assert_holds(record.commands(), then, "optimal-pairs")


def test_the_presets_give_the_same_accounts(release):
    then, now = pinned(release, "results"), record.results(record.read_prices(release))
    for preset, values in then.items():
        assert np.ptp(values) > 1000
        np.testing.assert_allclose(now[preset], values, rtol=1e-7)


def test_saved_models_policies_and_settings_open(release):
    stored = pinned(release, "stored")
    assert PairModel.load(release / "model.json").to_dict() == stored["model"]
    assert Settings.from_toml(release / "settings.toml") == Settings(**stored["settings"])
    for method, weights in stored["weights"].items():
        for policy in (Policy.load(release / f"policy-{method}.json"), unpickled(release, f"policy-{method}")):
            np.testing.assert_allclose(policy.weights(*record.POINTS), weights, rtol=1e-10)


@pytest.mark.parametrize("release", [each for each in record.releases() if (each / "holdings.csv").exists()])
def test_the_same_holdings_give_the_same_orders_in_the_same_file(release, tmp_path):
    for name, orders in record.daily_orders(record.read_prices(release), release / "holdings.csv").items():
        old = release / f"orders-{name}.csv"
        orders.save_orders(new := shutil.copy(old, tmp_path))
        assert old.read_text().count("\n") > 2
        assert Path(new).read_text() == old.read_text()


@pytest.mark.parametrize("path", [path for path in PICKLES if path.name.startswith("study-netted")])
def test_a_pickled_study_gives_the_orders_that_it_did(path):
    now = pickle.loads(path.read_bytes()).orders({"A": 40, "cash": 98_000})
    then = unpickled(path.parents[1], "orders")
    assert then["orders"]
    assert_holds(now, {key: then[key] for key in then.keys() - {"warnings"}})


def test_an_output_folder_can_be_written_again_with_all_that_it_had(release, tmp_path):
    old, new = release / "output", shutil.copytree(release / "output", tmp_path / "output")
    summary = json.loads((old / "summary.json").read_text())
    walk_forward(record.read_prices(release)[:270], Settings(**summary["settings"])).save(new)
    assert summary.keys() <= json.loads((new / "summary.json").read_text()).keys()
    for table in old.glob("*.csv"):
        columns = list(pd.read_csv(table))
        assert list(pd.read_csv(new / table.name))[: len(columns)] == columns


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_a_pickle_opens_and_shows_itself(path, tmp_path):
    thing = pickle.loads(path.read_bytes())
    assert type(pickle.loads(pickle.dumps(thing))) is type(thing)
    assert " object at " not in repr(thing)
    summary = thing.summary() if hasattr(thing, "summary") else None
    if isinstance(summary, dict):
        then = pinned(path.parents[1], "stored")["summaries"][path.name.partition(".")[0]]
        # A baseline is planned anew from the stored fits, so a corrected result may move it.
        corrected = {"myopic", "constant_volatility"}
        if path.parts[-3] == "7ecce40" and "futures" in path.name:
            assert summary["buy_and_hold"]["total_return"] > then["buy_and_hold"]["total_return"]
            corrected |= WITHOUT_INTEREST
        assert_holds(summary, {key: then[key] for key in then.keys() - corrected})
        thing.save(tmp_path)
        assert (tmp_path / "report.html").stat().st_size
    elif summary is not None:
        assert summary.count("\n") > 3


def test_each_pickle_opens_with_nothing_imported_first(release):
    forget = "[sys.modules.pop(name) for name in list(sys.modules) if name.startswith('optimal_pairs')]"
    script = (
        "import pickle, sys\nfinders = sys.meta_path[:]\n"
        f"for path in sys.argv[1:]: print(type(pickle.load(open(path, 'rb'))).__name__); {forget}; "
        "sys.meta_path[:] = finders"
    )
    paths = sorted(release.glob("pickles/*"))
    printed = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True)
    assert printed.stdout.split() == [type(pickle.loads(path.read_bytes())).__name__ for path in paths], printed.stderr


def test_a_pickled_schedule_trades_as_it_did(release):
    result, cerebro = unpickled(release, "walk_forward"), bt.Cerebro(stdstats=False)
    cerebro.broker = MarginBroker(settings=result.settings.replace(fill="next-close"))
    for name in result.prices.names:
        cerebro.adddata(ArrayFeed(dataname=result.prices.closes[name][result.settings.train :]))
    cerebro.addstrategy(OptimalPairsStrategy, grid=unpickled(release, "schedule"))
    cerebro.run()
    assert len(result.trades)
    assert cerebro.broker.getvalue() == pytest.approx(result.equity["strategy"].iloc[-1], rel=1e-9)
