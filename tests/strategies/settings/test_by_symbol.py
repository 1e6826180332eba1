"""Terms by symbol: every way to give them, and which of two wins."""

import datetime
import json
import pickle

import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners.report.sections import settings_toml
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.rebalancing.terms import term_sheet

NAMES = ("NZF", "BRK-B", "KO")
FEES = pd.DataFrame(
    {
        "symbol": ["NZF", "NZF", "BRK.B", "*"],
        "date": [None, "2020-03-20", None, "2021-01-15"],
        "borrow_bps": [400, 1250.5, None, 70],
        "no_short": [None, True, None, None],
        "lot": [None, None, 10, None],
    }
)


def terms(settings, name, day="2020-01-01"):
    return term_sheet(settings, NAMES).on(name, 0, datetime.date.fromisoformat(day)).instrument


def borrow_fees(settings, day):
    return [round(terms(settings, name, day).borrow * 1e4, 6) for name in NAMES]


@pytest.mark.parametrize(
    "given",
    [{"NZF": 400, "brk.b": 5, "*": 20}, "NZF=400, BRK.B=5,*=20", pd.Series({"NZF": 400, "BRK-B": 5, "KO": 20})],
)
def test_a_mapping_names_symbols_and_the_rest(given):
    assert borrow_fees(Settings(borrow_bps=given), "2020-01-01") == [400, 5, 20]


def test_a_mapping_without_the_rest_leaves_them_the_default():
    settings = Settings(borrow_bps={"NZF": 400}, multiplier={"KO": 50}, no_short=["NZF"])
    assert borrow_fees(settings, "2020-01-01") == [400, 50, 50]
    assert [(each.futures, each.lot, each.shortable) for each in (terms(settings, name) for name in NAMES)] == [
        (False, 0, False),
        (False, 0, True),
        (True, 1, True),
    ]


WRITERS = {
    "fees.csv": lambda path: FEES.to_csv(path, index=False),
    "german.csv": lambda path: FEES.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16"),
    "fees.csv.gz": lambda path: FEES.to_csv(path),
    "fees.xlsx": lambda path: FEES.to_excel(path, index=False, startrow=2),
    "fees.parquet": lambda path: FEES.to_parquet(path),
    "fees.json": lambda path: FEES.to_json(path, orient="records"),
    "titled.txt": lambda path: FEES.rename(columns={"symbol": "Ticker", "borrow_bps": "Borrow (bps)"}).to_csv(
        path, sep="\t", index=False
    ),
}


@pytest.mark.parametrize("name", [*WRITERS, "frame", "indexed"])
def test_a_row_holds_from_its_date_in_any_form_of_file(name, tmp_path):
    source = {"frame": FEES, "indexed": FEES.set_index("symbol")}.get(name, tmp_path / name)
    if name in WRITERS:
        WRITERS[name](source)
    settings = Settings(instruments=source, borrow_bps=30)
    assert borrow_fees(settings, "2020-03-19") == [400, 30, 30]
    assert borrow_fees(settings, "2020-03-20") == [1250.5, 30, 30]
    assert borrow_fees(settings, "2021-01-15") == [1250.5, 70, 70]
    assert [terms(settings, "NZF", day).shortable for day in ("2020-03-19", "2022-01-01")] == [True, False]
    assert terms(settings, "BRK-B").lot == 10


def test_a_name_comes_before_the_rest_and_then_a_mapping_before_the_table():
    assert borrow_fees(Settings(instruments=FEES, borrow_bps={"*": 1}), "2022-01-01") == [1250.5, 1, 1]
    assert borrow_fees(Settings(instruments=FEES, borrow_bps={"NZF": 2}), "2022-01-01") == [2, 70, 70]


def test_every_form_survives_json_toml_and_pickle(tmp_path):
    FEES.to_csv(tmp_path / "fees.csv", index=False)
    for instruments in (FEES, tmp_path / "fees.csv"):
        settings = Settings(cost_bps={"BRK.B": 1, "*": 2}, no_short=["KO"], carry={"KO": 0.1}, instruments=instruments)
        (tmp_path / "settings.toml").write_text(settings_toml(settings.to_dict()))
        assert Settings(**json.loads(json.dumps(settings.to_dict()))) == settings
        assert Settings.from_toml(tmp_path / "settings.toml") == settings
        assert pickle.loads(pickle.dumps(settings)) == settings


def test_a_symbol_that_the_prices_lack_is_named_with_the_nearest():
    sheet = term_sheet(Settings(no_short=["NZFF"], instruments=[{"symbol": "KOO", "lot": 1}]), NAMES)
    assert "no_short names NZFF (nearest: NZF)" in sheet.warnings()[0]
    assert "KOO (nearest: KO)" in sheet.notes()[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("symbol,borow_bps\nA,1", "Did you mean borrow_bps"),
        ("symbol,lot,commission\nA,1,2", "Did you mean cost_bps"),
        ("symbol,borrow_bps\nA,-4", "row 2: borrow_bps is -4"),
        ("symbol,borrow_bps\nA,4%", "row 2: borrow_bps is '4%'"),
        ("symbol,borrow_bps\nA,1\nA,2", "A has two values of borrow_bps"),
        ("symbol,borrow_bps\n,1", "row 2 has no symbol"),
        ("symbol,borrow_bps\n", "no terms below its headings"),
        ("symbol,date,lot\nA,2020-01-01,1\nB,soon,1", "2020-01-31"),
        ("symbol,date,multiplier\nA,2020-01-01,5\nA,2021-01-01,50", "the multiplier of A changes"),
        ("name of firm,sector\nA,1", "needs a column headed symbol"),
    ],
)
def test_a_bad_table_is_refused_with_its_cure(text, message, tmp_path):
    (tmp_path / "fees.csv").write_text(text)
    with pytest.raises(PairsError, match=message):
        Settings(instruments=tmp_path / "fees.csv")
