import re

import pytest

from optimal_pairs.runners.cli.app import app
from optimal_pairs.runners.cli.typer_internals import build_program
from optimal_pairs.strategies.settings.fields import SETTING_NAMES


@pytest.fixture
def program():
    return build_program(app)


@pytest.fixture
def help_of(program, capsys):
    def text(*command):
        program([*command, "--help"], standalone_mode=False)
        return re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)

    return text


def test_no_switch_shows_a_type(program, help_of):
    assert [name for name in program.commands if "bool" in help_of(name).lower()] == []
    assert "bool" not in help_of().lower()


def test_the_common_settings_come_first_and_none_is_missing(help_of):
    text = help_of("backtest").partition("Arguments")[2]
    order = ["Common settings", "--gamma", "--cost-bps", "--start", "Estimation risk", "--theta-prior", "--multiplier"]
    assert sorted(order, key=text.index) == order
    assert [name for name in SETTING_NAMES if f"--{name.replace('_', '-')} " not in text] == []


def test_the_demo_lists_few_settings_and_takes_all(program, help_of):
    text, demo = help_of("demo"), program.commands["demo"]
    assert "--gamma" in text
    assert "--theta-prior" not in text
    assert demo.make_context("demo", ["--theta-prior", "0.2"]).params["theta_prior"] == "0.2"


@pytest.mark.parametrize("command", ["signal", "trade"])
def test_the_help_offers_only_flags_that_the_command_takes(program, command):
    taken = {name for flag in program.commands[command].params for name in (*flag.opts, *flag.secondary_opts)}
    taken -= {"--cash", "--multiplier", "--margin", "--roll"} if command == "trade" else set()
    texts = [program.commands[command].help, *(f.help or "" for f in program.commands[command].params if not f.hidden)]
    offered = set(re.findall(r"--[a-z][a-z-]+", " ".join(texts)))
    assert {"--pairs"} <= offered <= taken
