import json

import pytest
import typer

from optimal_pairs.runners.cli.app import app
from optimal_pairs.runners.cli.options.paired_values import respell_pairs

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("signal A B --holding 310,-120 --lot 1", "signal A B --holding 310 -120 --lot 1"),
        ("signal A B --holding=-310,120", "signal A B --holding -310 120"),
        ("signal A B --holding 310, -120", "signal A B --holding 310 -120"),
        ("fit A B --theta-bounds -1,0", "fit A B --theta-bounds -1 0"),
        ("backtest A B --multiplier 50 20 --json", "backtest A B --multiplier 50,20 --json"),
        ("backtest --carry 0.1 -0.2 --lot 1 A B", "backtest --carry 0.1,-0.2 --lot 1 A B"),
        ("backtest --lot 1 A B --margin none 900", "backtest --lot 1 A B --margin none,900"),
        ("backtest A B --carry a.csv b.csv", "backtest A B --carry a.csv,b.csv"),
        ("backtest --lot 100 600519 858 --raw", None),
        ("backtest A B --gamma -1 -4", None),
        ("--version", None),
    ],
)
def test_a_comma_and_a_space_mean_the_same(typed, meant):
    assert respell_pairs(typed.split(), COMMANDS) == (meant or typed).split()


def test_through_the_command(cli, universe_csv):
    flags = ["--train", 300, "--holding", "5,-7", "--cost-bps", 1, 3, "--cash", 900, "--json"]
    advice = json.loads(cli("signal", "A", "B", "--prices", universe_csv, *flags).out)
    assert (advice["holding"], advice["settings"]["cost_bps"]) == ([5, -7], [1, 3])
