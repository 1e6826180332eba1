import json

import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners import signal
from optimal_pairs.runners.daily.ib_basket import ib_rows

HEADER = "Action,Quantity,Symbol,SecType,Exchange,Currency,TimeInForce,OrderType"
FLAGS = ["--train", 120, "--solver", "closed-form", "--evidence", "ignore", "--orders-format", "ib", "--json"]


def row(symbol, shares=5.0, futures=()):
    return ib_rows([{"symbol": symbol, "side": "buy", "shares": shares}], {}, futures, "2024-12-02")[1:]


@pytest.mark.parametrize("command", ["signal A B --prices", "study --neighbours 1"])
def test_the_file_has_the_printed_orders_in_whole_shares_and_is_replaced_the_next_day(cli, universe_csv, command):
    path = universe_csv.with_name("basket.csv")
    for end in ("2000-12-01", "2000-12-04"):
        ran = cli(*command.split(), universe_csv, *FLAGS, "--orders", path, "--end", end)
        orders = json.loads(ran.out)["orders"]
        assert len(orders) >= 2
        rows = [f"{o['side'].upper()},{o['shares']:.9g},{o['symbol']},STK,SMART,USD,DAY,MKT" for o in orders]
        assert path.read_text().splitlines() == [HEADER, *rows]
        assert pd.read_csv(path)["Quantity"].dtype.kind == "i"


def test_a_roll_names_both_months(chains, quick, tmp_path):
    pair, settings = chains[0], quick.replace(multiplier=(50, 20), evidence="ignore", cash=2e7)
    old, new = pair.contracts["ES"].unique()[-2:]
    advice = signal(pair, settings, holdings={old: 7, "cash": 2e7})
    advice.save_orders(tmp_path / "basket.csv", orders_format="ib")
    rows = pd.read_csv(tmp_path / "basket.csv", dtype=str).set_index(["Symbol", "LastTradingDayOrContractMonth"])
    assert rows.loc["ES", old[2:]].tolist() == ["SELL", "7", "FUT", "CME", "USD", "DAY", "MKT"]
    assert int(rows.loc[("ES", new[2:]), "Quantity"]) == abs(advice["target_shares"][0])


@pytest.mark.parametrize(
    ("symbol", "name", "currency"),
    [
        ("brk-b", "BRK B", "USD"),
        ("BRK.B", "BRK B", "USD"),
        ("L", "L", "USD"),
        ("EWC US Equity", "EWC", "USD"),
        ("VOD.L", "VOD", "GBP"),
        ("0005.HK", "5", "HKD"),
        ("VOLV-B.ST", "VOLV B", "SEK"),
    ],
)
def test_shares_are_named_as_the_broker_names_them(symbol, name, currency):
    assert row(symbol) == [["BUY", "5", name, "STK", "SMART", currency, "DAY", "MKT"]]


def test_an_unknown_future_gets_no_guess_of_its_exchange():
    assert row("FDAXH5", futures=["FDAXH5"]) == [["BUY", "5", "FDAX", "FUT", "", "", "DAY", "MKT", "202503"]]


def test_a_fraction_that_is_held_is_left():
    assert (row("KO", 10.6)[0][1], row("KO", 0.6)) == ("10", [])


@pytest.mark.parametrize(("symbol", "futures"), [("gld_us_d", []), ("=1+1", []), ("PETR4.SA", []), ("ES", ["ES"])])
def test_a_name_that_the_broker_could_misread_is_refused(symbol, futures):
    with pytest.raises(PairsError, match=r"not a ticker|needs the month"):
        row(symbol, futures=futures)


def test_fractions_and_a_format_without_a_file_are_refused(cli, universe, universe_csv, quick, tmp_path):
    advice = signal(universe.loc[:"2000-12-01", ["A", "B"]], quick.replace(evidence="ignore"))
    with pytest.raises(PairsError, match="Set lot to 1"):
        advice.save_orders(tmp_path / "o", orders_format="ib")
    assert "Name the file with --orders" in cli("signal", "A", "B", "--prices", universe_csv, *FLAGS).err
