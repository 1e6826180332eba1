import io
import json
import subprocess
import sys

import pandas as pd
import pytest

from optimal_pairs.feeds import load_pair
from optimal_pairs.runners import walk_forward
from optimal_pairs.strategies import Settings

SHORT = ("--train", 150, "--test", 40)
FIGURES = {"total_return", "cagr", "volatility", "sharpe", "max_drawdown", "turnover"}
FIGURES |= {"sortino", "calmar", "time_under_water", "longest_drawdown_bars"}
COMMANDS = ("demo", "backtest", "fit", "signal", "prices", "sweep", "screen", "study", "reproduce")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, simulate, with_opens):
    monkeypatch.chdir(tmp_path)
    first, second = with_opens(simulate(190, alpha=60, theta=-0.5))
    late = second.set_axis(second.index + pd.Timedelta(days=700))
    variants = {"a": first, "b": second, "late": late, "flat": second * 0 + 5, "negative": second - second.median()}
    for name, bars in variants.items():
        bars.to_csv(f"{name}.csv")


def test_it_prints_and_writes_what_the_library_gives(cli, tmp_path):
    printed = cli("backtest", "a.csv", "b.csv", *SHORT, "--out", "run", "--json")
    summary = json.loads(printed.out)
    result = walk_forward(load_pair("a.csv", "b.csv"), Settings(train=150, test=40))
    assert summary == json.loads((tmp_path / "run/summary.json").read_text()) == result.summary()
    assert all(summary[name].keys() == FIGURES for name in ("strategy", "buy_and_hold", "z_score"))
    equity = pd.read_csv("run/equity.csv", index_col="date", parse_dates=True)
    assert list(equity) == ["strategy", "buy_and_hold", "z_score", "weight1", "weight2"]
    pd.testing.assert_frame_equal(equity, result.equity, check_index_type=False, check_freq=False)
    assert len(pd.read_csv("run/trades.csv")) == len(result.trades) > 0
    assert len(pd.read_csv("run/windows.csv")) == 1
    assert (tmp_path / "run/chart.png").read_bytes().startswith(b"\x89PNG")
    assert "<html" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def test_the_summary_records_how_the_prices_were_read(cli):
    flags = "--start 2000-01-10 --end 2000-09 --raw --month-first"
    inputs = json.loads(cli("backtest", "a.csv", "b.csv", *SHORT, *flags.split(), "--json").out)["inputs"]
    assert [(source["origin"], source["flags"]) for source in inputs] == [("a.csv", flags), ("b.csv", flags)]


def test_piped_output_is_plain(cli):
    printed = cli("backtest", "a.csv", "b.csv", *SHORT)
    assert printed.out.isascii()
    assert "\x1b" not in printed.out
    assert all(row in printed.out for row in ("\nStrategy ", "\nBuy and hold ", "\nZ-score rule "))
    assert not printed.err


@pytest.mark.parametrize(
    "flags",
    ["--solver closed-form", "--solver paper", "--gamma 0", "--risk-aversion 5e-5", "--estimator two-step"],
)
def test_every_solver_trades_from_the_command_line(cli, flags):
    usual, other = (
        json.loads(cli("backtest", "a.csv", "b.csv", *SHORT, *more, "--json").out) for more in ([], flags.split())
    )
    assert other["windows"]["traded"] == 1
    assert other["strategy"]["total_return"] != usual["strategy"]["total_return"]
    assert other["strategy"]["volatility"] == pytest.approx(usual["strategy"]["volatility"], rel=0.3)


def test_flags_override_the_file_which_overrides_the_preset(cli, tmp_path):
    (tmp_path / "s.toml").write_text("gamma = -2\ncost_bps = 9\nmax_leverage = 3")
    flags = ["--preset", "paper", "--config", "s.toml", "--cost-bps", "1,2", "--band", "--max-leverage", "none"]
    settings = json.loads(cli("backtest", "a.csv", "b.csv", *SHORT, *flags, "--json").out)["settings"]
    assert Settings(**settings) == Settings.paper(train=150, test=40, gamma=-2, cost_bps=(1, 2), band=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.csv b.csv", "Too few bars"),
        ("a.csv late.csv", "no shared dates"),
        ("a.csv flat.csv", "constant"),
        ("a.csv negative.csv", "positive"),
        ("a.csv a.csv", "same series"),
        ("a.csv typo.csv", "no such file"),
        ("a.csv b.csv --gamma 1", "below 1"),
        ("a.csv b.csv --cost-bps -1", "not negative"),
        ("a.csv b.csv --preset papre", "choose from default, paper"),
        ("a.csv b.csv --config none.toml", "no such file"),
        ("a.csv b.csv --out a.csv", "Give a folder"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(cli, arguments, message):
    printed = cli("backtest", *arguments.split())
    assert (printed.status, printed.out) == (2, "")
    assert message in printed.err
    assert printed.err.count("\n") == 1


def test_help_has_examples_and_needs_no_numerical_library():
    script = f"""
import sys
from optimal_pairs.runners.cli.app import app
for command in {[[name] for name in COMMANDS] + [[]]}:
    app([*command, "--help"], standalone_mode=False)
assert not {{"numpy", "pandas", "scipy", "backtrader", "matplotlib"}} & sys.modules.keys()
"""
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert not shown.stderr
    assert shown.stdout.count("Examples:") == len(COMMANDS)


def test_a_name_that_the_output_cannot_encode_is_spelled_out(cli, tmp_path, monkeypatch):
    (tmp_path / "a.csv").rename(tmp_path / "茅台.csv")
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert cli("backtest", "茅台.csv", "b.csv", *SHORT).status == 0
    assert pipe.buffer.getvalue().startswith(rb"\u8305\u53f0 / b")
