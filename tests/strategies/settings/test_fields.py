import datetime
import json
import pickle

import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.strategies import Settings

RATES = pd.Series([0.01, 0.02], pd.to_datetime(["2020-01-01", "2020-06-01"]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gamma": 1}, "gamma is 1; give a number below 1"),
        ({"gamma": float("nan")}, "gamma is nan"),
        ({"cost_bps": -1}, "not negative"),
        ({"borrow_bps": (1, 2, 3)}, "one for each"),
        ({"train": 100.5}, "whole number of bars"),
        ({"test": 0}, "at least 1"),
        ({"max_leverage": 0}, "above 0"),
        ({"cash": float("inf")}, "above 0"),
        ({"cash": True}, "above 0"),
        ({"fill": "open"}, "choose from"),
        ({"band": "maybe"}, "true or false"),
        ({"rate": 5}, "0.05 for 5%"),
        ({"rate": RATES * 100}, "2020-01-01"),
        ({"rate": [0.01]}, "indexed by date"),
        ({"rate": pd.Series([0.01, 0.02])}, "indexed by date"),
        ({"rate": "rates.csv"}, "no such file"),
        ({"risk_aversion": 1, "solver": "paper"}, "power utility only"),
        ({"max_levrage": 1}, "Did you mean 'max_leverage'"),
    ],
)
def test_a_bad_value_is_named_with_its_cure(changes, message):
    with pytest.raises(PairsError, match=message):
        Settings().replace(**changes)


@pytest.mark.parametrize("settings", [Settings(), Settings.paper(), Settings(cost_bps=(1, 2), rate=RATES)])
def test_settings_survive_json_and_pickle(settings):
    assert Settings(**json.loads(json.dumps(settings.to_dict()))) == settings
    assert hash(pickle.loads(pickle.dumps(settings))) == hash(settings)


def test_a_rate_applies_from_its_date_and_never_before():
    settings = Settings(rate=RATES)
    assert [settings.rate_on(datetime.date(2020, *day)) for day in [(5, 31), (6, 1), (12, 31)]] == [0.01, 0.02, 0.02]
    with pytest.raises(PairsError, match="starts on 2020-01-01"):
        settings.rate_on(datetime.date(2019, 12, 31))


def test_a_format_1_file_opens(tmp_path):
    (tmp_path / "rates.csv").write_text("Date,Rate\n2020-01-01,4.5\n2020-01-02,4.6\n")
    lines = [
        "format = 1",
        'preset = "paper"',
        "gamma = -2",
        "cost-bps = [1, 2]",
        'exit_z = "none"',
        'rate = "rates.csv"',
    ]
    (tmp_path / "s.toml").write_text("\n".join(lines), encoding="utf-8-sig")
    settings = Settings.from_toml(tmp_path / "s.toml")
    assert settings.replace(rate=0.01) == Settings.paper(gamma=-2, cost_bps=(1, 2))
    assert settings.rate_on(datetime.date(2020, 1, 1)) == pytest.approx(0.045)


@pytest.mark.parametrize(
    ("text", "message"), [("gama = 1", "Did you mean 'gamma'"), ("gamma = ", "as TOML"), ("format = 2", "Upgrade")]
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(PairsError, match=message):
        Settings.from_toml(tmp_path / "s.toml")
