"""When a chain rolls, and into what: `roll`, the later months, and closes that are never held."""

import json
import pickle
from dataclasses import replace

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from optimal_pairs.feeds import ArrayFeed, PairsError, load_pair, load_table, read_prices
from optimal_pairs.runners import screen, signal, study, sweep, walk_forward
from optimal_pairs.strategies import MarginBroker, OptimalPairsStrategy, Settings

from .test_chain import assert_holds_real_contracts

DAYS = pd.bdate_range("2019-01-01", periods=260).as_unit("us")
EXPIRIES = pd.date_range("2019-01-01", periods=20, freq="WOM-3FRI")
QUICK = Settings(train=120, test=70, solver="closed-form", evidence="ignore", multiplier=100, cash=1e7)


def monthly(root="CL", seed=1, listed=150):
    """Quarterly months trade most until ten days before they expire. The months between are always thin."""
    random = np.random.default_rng(seed)
    spot = pd.Series(50 * np.exp(random.normal(0, 0.01, len(DAYS)).cumsum()), DAYS)
    parts = []
    for k, expiry in enumerate(EXPIRIES):
        closes = spot[expiry - pd.Timedelta(days=listed) : expiry] * 1.02**k
        left = (expiry - closes.index).days
        volume = (
            np.where((left > 10) & (left <= 101), 9000, np.where(left < 140, 500, 200)) if expiry.month % 3 == 0 else 20
        )
        own = {
            "contract": f"{root}{expiry:%Y%m}",
            "close": closes * np.exp(lfilter([1], [1, -0.8], random.normal(0, 0.004, len(closes)))),
        }
        parts.append(pd.DataFrame(own | {"volume": volume + random.integers(0, 9, len(closes)), "expiry": expiry}))
    return pd.concat(parts).rename_axis("date").reset_index().sort_values("date", kind="stable", ignore_index=True)


ROWS = monthly()


def assert_real(rows, bars):
    assert_holds_real_contracts(rows, bars["close"], bars["quote"], bars["contract"])


@pytest.mark.parametrize("days", [0, 1, 5, 30])
@pytest.mark.parametrize("dropped", [[], ["expiry"]])
def test_a_contract_is_left_so_many_weekdays_before_its_expiry(days, dropped):
    bars = read_prices(ROWS.drop(columns=dropped), roll=days)
    expected = [next(f"CL{due:%Y%m}" for due in EXPIRIES if day < due - pd.offsets.BDay(days)) for day in DAYS]
    assert bars["contract"].tolist() == expected
    assert_real(ROWS, bars)


def test_a_planned_roll_waits_for_a_bar_and_is_not_brought_forward():
    due = EXPIRIES[3] - pd.offsets.BDay(5)
    other = read_prices(monthly(seed=2))["close"].drop(due)
    assert load_pair(ROWS, other, roll=5).rolls[3].date == due + pd.offsets.BDay(1)


def by_yesterdays_volume(rows):
    """Forward into the most traded of the day before, and out of any contract two weekdays before it expires."""
    volumes, expiries = (
        rows.pivot(index="date", columns="contract", values="volume"),
        rows.groupby("contract")["expiry"].max(),
    )
    held = [volumes.iloc[0].idxmax()]
    for day, before in volumes.shift()[1:].iterrows():
        open_ = volumes.loc[day].notna() & (volumes.columns >= held[-1])
        stays = day < expiries - pd.offsets.BDay(2)
        choices = before[open_ & stays].fillna(0)
        held.append(choices.idxmax())
    return held


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_volume_rolls_forward_into_the_month_that_traded_most_the_day_before(seed):
    rows = ROWS.assign(volume=ROWS["volume"] * np.random.default_rng(seed).lognormal(0, 1.2, len(ROWS)))
    bars = read_prices(rows, roll="volume")
    assert bars["contract"].tolist() == by_yesterdays_volume(rows)
    assert_real(rows, bars)


def test_volume_skips_the_thin_months_even_where_the_busy_one_is_busy_to_its_end():
    to_the_end = ROWS["volume"].mask((ROWS["volume"] > 400) & ((ROWS["expiry"] - ROWS["date"]).dt.days < 20), 1e5)
    for rows in (ROWS, ROWS.assign(volume=to_the_end)):
        held = read_prices(rows, roll="volume")["contract"].unique().tolist()
        assert held == ["CL201903", "CL201906", "CL201909", "CL201912", "CL202003"]


def test_intraday_bars_go_by_the_whole_day_before():
    hours = [ROWS.assign(date=ROWS["date"] + pd.Timedelta(hours=hour)) for hour in (10, 11, 12)]
    hours[1] = hours[1].assign(volume=np.where(ROWS["volume"] < 100, 300, 0))
    bars = read_prices(pd.concat(hours), roll="volume")
    assert bars["contract"].tolist() == read_prices(ROWS, roll="volume")["contract"].repeat(3).tolist()


@pytest.mark.parametrize("symbol", [None, "CL2"])
@pytest.mark.parametrize(("roll", "dropped"), [(5, []), ("volume", []), (5, ["expiry"])])
def test_later_rows_change_nothing(roll, dropped, symbol):
    """Without expiries, the third Fridays so far show the next."""
    rows = ROWS.drop(columns=dropped)
    whole = read_prices(rows, symbol, roll=roll)
    for cut in range(106, 121):
        assert read_prices(rows[rows["date"] <= DAYS[cut]], symbol, roll=roll).equals(whole[: cut + 1])


def test_a_roll_by_volume_is_announced_the_evening_before():
    roll = load_pair(ROWS, monthly("HO", 2), roll="volume").rolls[1]
    eve = load_pair(ROWS, monthly("HO", 2), roll="volume", end=roll.date - pd.offsets.BDay(1))
    assert eve.coming_rolls[0] == replace(roll, estimated=True)


@pytest.mark.parametrize(
    ("rows", "roll", "message"),
    [
        (ROWS.drop(columns="volume"), "volume", "no volumes. Add a column Volume"),
        (ROWS, -1, "roll is -1; give a whole number of weekdays"),
        (ROWS, 2.5, "roll is 2.5"),
        (ROWS, True, "roll is True"),
        (ROWS, "open interest", "or volume"),
        (read_prices(ROWS), 5, "joined already"),
    ],
)
def test_a_roll_that_cannot_be_had_is_refused(rows, roll, message):
    with pytest.raises(PairsError, match=message):
        read_prices(rows, roll=roll)


@pytest.mark.parametrize("roll", [7, "volume"])
def test_the_setting_rolls_prices_that_were_loaded_without_it(roll):
    other, asked = monthly("HO", 2), QUICK.replace(roll=roll)
    plain, rolled = load_pair(ROWS, other)[5:250], load_pair(ROWS, other, roll=roll)[5:250]
    expected = walk_forward(rolled, QUICK)
    assert not expected.equity.equals(walk_forward(plain, QUICK).equity)
    pd.testing.assert_frame_equal(walk_forward(pickle.loads(pickle.dumps(plain)), asked).trades, expected.trades)
    assert signal(plain, asked)["orders"] == signal(rolled, QUICK)["orders"]
    swept = sweep(plain, {"gamma": [-4]}, asked, resume=False)
    np.testing.assert_allclose(swept.equity.iloc[:, 0], expected.equity["strategy"])

    both = pd.concat([ROWS, other])
    table = load_table(both, roll=roll)
    for prices in (both, load_table(both)):
        assert study(prices, asked, neighbours=1, resume=False).prices.contracts.equals(table.contracts)
    assert screen(load_table(both), asked).prices.contracts.equals(table.contracts)


def test_the_setting_is_never_ignored_in_silence():
    pair, asked = load_pair(ROWS, monthly("HO", 2)), QUICK.replace(roll=5)
    with pytest.raises(PairsError, match="Give the same roll to load_pair"):
        signal(replace(pair, closes=2 * pair.closes), asked)
    with pytest.raises(PairsError, match="a sweep for each roll"):
        sweep(pair, {"roll": [1, 5]}, QUICK)
    assert "roll changes nothing, as no series is a chain of futures" in signal(pair.closes, asked)["notes"]


def in_cerebro(frames, settings):
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = MarginBroker(settings=settings)
    for frame in frames:
        cerebro.adddata(ArrayFeed(dataname=frame), name=frame.attrs["name"])
    cerebro.addstrategy(OptimalPairsStrategy)
    cerebro.run()
    return cerebro.broker.getvalue()


@pytest.mark.parametrize("roll", [None, 5, "volume"])
def test_a_calendar_spread_makes_what_its_contracts_do_in_every_account(roll):
    free = QUICK.replace(roll=roll, cost_bps=0, fill="next-close")
    result = walk_forward(load_pair("CL1", "CL2", table=ROWS), free)
    held = result.trades.pivot_table("shares", "date", "contract", "sum").reindex(DAYS).fillna(0).cumsum()
    points = ROWS.pivot(index="date", columns="contract", values="close").diff()
    value = 1e7 + 100 * (held.shift() * points).sum().sum()
    assert result.trades["roll"].any()
    assert result.equity["strategy"].iloc[-1] == pytest.approx(value, rel=1e-10)
    assert in_cerebro([read_prices(ROWS, name, roll=roll) for name in ("CL1", "CL2")], free) == pytest.approx(value)
    studied = study(pd.concat([ROWS, monthly("HO", 2)]), free, pairs="CL/CL2", resume=False)
    assert studied.equity["strategy"].iloc[-1] == pytest.approx(value)


def test_cerebro_refuses_a_feed_that_was_rolled_otherwise():
    with pytest.raises(PairsError, match=r"CL1 was joined otherwise. Read it with read_prices\(..., roll=5\)"):
        in_cerebro([read_prices(ROWS, name) for name in ("CL1", "CL2")], QUICK.replace(roll=5))


@pytest.mark.parametrize(("roll", "months_apart"), [(None, 1), (5, 1), ("volume", 3)])
def test_one_chain_for_both_legs_is_the_front_month_and_the_next(saved, roll, months_apart):
    rows = monthly(listed=220)
    path = saved(rows.to_csv(index=False), "CL.csv")
    pair = load_pair(path, path, roll=roll)
    front, second = (pd.PeriodIndex(pair.contracts[name].str[2:], freq="M") for name in ("CL1", "CL2"))
    assert (second == front + months_apart).all()
    pd.testing.assert_series_equal(pair.closes["CL1"], read_prices(path, roll=roll)["close"], check_names=False)
    assert_holds_real_contracts(rows, pair.closes["CL2"], pair.quotes["CL2"], pair.contracts["CL2"])
    np.testing.assert_array_equal(load_table(path, symbols=["CL1", "CL2"], roll=roll).contracts, pair.contracts)


def test_the_second_month_shares_the_front_contract_while_no_later_one_is_listed():
    rows = monthly(listed=50)
    pair = load_pair(rows, rows)
    listed = rows.groupby("date")["contract"].max()
    same = pair.contracts["A"] == pair.contracts["B"]
    assert same.tolist() == (listed == pair.contracts["A"]).tolist()
    assert any(f"on {same.sum()} bars" in note for note in pair.notes)
    assert_holds_real_contracts(rows, pair.closes["B"], pair.quotes["B"], pair.contracts["B"])


def test_a_numbered_symbol_of_no_chain_is_not_found(twins):
    with pytest.raises(PairsError, match="no symbol 'X2'"):
        read_prices(twins, "X2")


@pytest.mark.parametrize("roll", [None, 5, "volume"])
@pytest.mark.parametrize("dropped", [[], ["expiry"]])
def test_no_close_matters_but_those_of_the_contract_held(roll, dropped):
    rows = ROWS.drop(columns=dropped)
    clean = read_prices(rows, roll=roll)
    held = [rows["contract"] == rows["date"].map(clean["contract"].shift(bars)) for bars in (0, 1)]
    spoilt = np.random.default_rng(0).choice([0, -37.63, np.nan], len(rows))
    rows = rows.assign(close=rows["close"].where(held[0] | held[1] | np.isnan(spoilt), spoilt))
    assert read_prices(rows, roll=roll).equals(clean)
    table = load_table(rows, roll=roll)
    np.testing.assert_array_equal(table.closes.iloc[:, 0], clean["close"])
    assert not any("bad row" in note for note in table.notes)


def test_zeros_for_every_contract_that_is_not_listed_are_no_prices():
    rows = ROWS[["date", "contract", "close"]][ROWS["date"] < "2019-12-10"]
    padded = rows.pivot(index="date", columns="contract", values="close").fillna(0).stack().rename("close")
    assert read_prices(padded.reset_index()).equals(read_prices(rows))


def test_a_negative_close_of_the_contract_held_is_refused_and_never_dodged():
    rows = ROWS.drop(columns="expiry")
    eve = (rows["contract"] == "CL201904") & (rows["date"] == "2019-04-18")
    rows = rows.assign(close=rows["close"].mask(eve, -37.63))
    with pytest.raises(PairsError, match=r"'CL201904' on 2019-04-18 is negative \(-37.63\).*earlier with --roll"):
        read_prices(rows)
    assert read_prices(rows, roll=2).equals(read_prices(ROWS.drop(columns="expiry"), roll=2))
    assert "bad row dropped: the close of 'CL201904' on 2019-04-18 is -37.63" in load_table(rows).notes[0]


@pytest.mark.parametrize(("factor", "words"), [(100, "100-fold"), (0.1, "10-fold"), (32, "looks like a")])
def test_a_change_of_unit_at_a_roll_is_named(factor, words):
    rows, other = ROWS.assign(close=ROWS["close"] * np.where(ROWS["expiry"] > "2019-09", factor, 1)), monthly("HO", 2)
    (message,) = read_prices(rows).attrs["warnings"]
    assert f"{words} change of unit" in message
    assert "on 2019-08-14 it rolls from CL201908" in message
    studied = study(pd.concat([rows, other]), QUICK, pairs="CL/HO", resume=False)
    for warnings in (load_pair(rows, other).warnings, studied.warnings):
        assert [(each.kind, each.date) for each in warnings] == [("unit", pd.Timestamp("2019-08-14"))]


def test_the_flags_roll_and_convert_as_the_loaders_do(cli, saved):
    path = saved(pd.concat([ROWS, monthly("HO", 2)]).to_csv(index=False), "oil.csv")
    shown = json.loads(cli("prices", path, "--symbol", "CL2", "--roll", "volume", "--json").out)
    assert shown["last_close"] == pytest.approx(read_prices(ROWS, "CL2", roll="volume")["close"].iloc[-1])
    assert shown["flags"] == "--roll volume"
    config = saved('roll = 7\ntrain = 120\nsolver = "closed-form"\nmultiplier = 100\n', "oil.toml")
    printed = cli("study", path, "--pairs", "CL/HO", "--config", config, "--fx", "HO=1/4", "--json", "--no-resume")
    notes = " ".join(json.loads(printed.out)["notes"])
    assert "rolls 7 weekdays before expiry" in notes
    assert "HO: prices divided by 4" in notes


def test_volume_never_goes_back_from_a_busy_contract_whose_rows_stop():
    busy = ROWS["contract"] == "CL201904"
    rows = ROWS.assign(volume=ROWS["volume"].mask(busy & (ROWS["date"] >= "2019-01-22"), 1e5))
    held = read_prices(rows[~busy | (rows["date"] <= "2019-01-24")], roll="volume")["contract"]
    assert held.is_monotonic_increasing
