"""Whole runs through the libraries. `.ci/versions` repeats these with the lowest versions and the newest."""

import ast
import configparser
import json
import re
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import ArrayFeed
from optimal_pairs.runners.cli.app import app
from optimal_pairs.strategies import OptimalPairsStrategy

ROOT = Path(__file__).resolve().parents[1]


def test_we_state_the_libraries_that_we_import_and_no_others():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    stated = set(re.findall(r"^([\w-]+)>=", setup["options"]["install_requires"], re.MULTILINE))
    modules = set()
    for folder in ("common", "feeds", "estimation", "solvers", "strategies", "runners"):
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.Import):
                    modules.update(alias.name.partition(".")[0] for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    modules.add(node.module.partition(".")[0])
    of_extras, owners = {"distributed", "cloudpickle", "alpaca"}, packages_distributions()
    outside = modules - sys.stdlib_module_names - of_extras - {"optimal_pairs"}
    imported = {owners.get(module, [module])[0].lower().replace("_", "-") for module in outside}
    assert imported == stated


@pytest.mark.parametrize("command", ["", *(command.callback.__name__ for command in app.registered_commands)])
def test_every_command_has_help(cli, command):
    shown = cli(*command.split(), "--help")
    assert (shown.status, "Usage" in shown.out) == (0, True)


def test_a_backtest_trades_and_writes_its_report(cli, simulate, tmp_path):
    simulate(400).to_parquet(tmp_path / "prices.parquet")
    flags = ["--train", 300, "--test", 50, "--out", tmp_path / "run", "--json"]
    ran = cli("backtest", "A", "B", "--prices", tmp_path / "prices.parquet", *flags)
    assert ran.status == 0, ran.err
    assert json.loads(ran.out) == json.loads((tmp_path / "run" / "summary.json").read_bytes())
    assert len(pd.read_csv(tmp_path / "run" / "trades.csv")) > 10
    assert "Plotly" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_a_screen_finds_the_planted_pair(cli, simulate, tmp_path):
    pair = simulate(400)
    walk = 50 * np.exp(np.random.default_rng(3).normal(0, 0.02, 400).cumsum())
    pair.assign(C=walk).to_csv(tmp_path / "table.csv")
    ran = cli("screen", tmp_path / "table.csv", "--json")
    assert ran.status == 0, ran.err
    best = json.loads(ran.out)["pairs"][0]
    assert {best["first"], best["second"]} == {"A", "B"}


def test_the_strategy_takes_a_hedged_position_in_cerebro(simulate, with_opens):
    cerebro = bt.Cerebro(stdstats=False)
    for bars in with_opens(simulate(330)):
        cerebro.adddata(ArrayFeed(dataname=bars))
    cerebro.addstrategy(OptimalPairsStrategy, train=300)
    (strategy,) = cerebro.run()
    first, second = (strategy.getposition(feed).size for feed in strategy.datas)
    assert first * second < 0


@pytest.mark.parametrize(
    ("command", "table"),
    [
        ("study prices.csv --pairs A/B", "windows.csv"),
        ("sweep A B --prices prices.csv --vary cost_bps=1,9", "trials.csv"),
    ],
)
def test_a_study_and_a_sweep_write_a_row_for_each_run(cli, simulate, tmp_path, monkeypatch, command, table):
    monkeypatch.chdir(tmp_path)
    simulate(400).to_csv("prices.csv")
    ran = cli(*command.split(), "--train", 300, "--test", 50, "--out", "run")
    assert ran.status == 0, ran.err
    assert len(pd.read_csv(f"run/{table}")) == 2
