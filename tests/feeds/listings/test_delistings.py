import math

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, as_pair, load_pair, load_table, read_prices
from optimal_pairs.feeds.records import Delisting, from_attrs

DAYS = pd.bdate_range("2020-01-06", periods=200)
WALKS = pd.DataFrame(50 * np.exp(np.random.default_rng(0).normal(0, 0.01, (200, 2)).cumsum(axis=0)), DAYS, ["A", "B"])


@pytest.fixture
def crsp(tmp_path):
    """A's last price is on bar 19. `last_row` follows it."""

    def write(last_row, heading="DLRET", every_row=""):
        lines = [f"PERMNO,date,TICKER,PRC,{heading}"]
        lines += [f"1,{day:%F},A,{close:.4f},{every_row}" for day, close in WALKS["A"][:20].items()]
        lines += [last_row, *(f"2,{day:%F},B,{close:.4f}," for day, close in WALKS["B"][:40].items())]
        (tmp_path / "crsp.csv").write_text("\n".join(lines))
        return tmp_path / "crsp.csv"

    return write


@pytest.mark.parametrize("heading", ["DLRET", "DelRet", "delisting_return"])
@pytest.mark.parametrize(("cell", "own"), [("-0.35", -0.35), ("-35%", -0.35), ("-1", -1.0), ("0.0125", 0.0125)])
def test_a_delisting_return_is_read_from_a_row_without_a_price(crsp, heading, cell, own):
    path = crsp(f"1,{DAYS[20]:%F},,,{cell}", heading)
    expected = Delisting("A", DAYS[20], own)
    assert load_table(path).delistings == load_pair("A", "B", table=path).delistings == (expected,)
    assert from_attrs("A", read_prices(path, "A"))[0] == [expected]
    assert load_table(path, end=DAYS[19]).delistings == ()


@pytest.mark.parametrize("code", ["S", "T", "P", "-55", "-99.0", ""])
def test_a_code_for_an_unknown_return_is_no_return(crsp, code):
    table = load_table(crsp(f"1,{DAYS[20]:%F},,,{code}"))
    assert (table.delistings, table.notes) == ((), ())


def test_a_return_that_a_join_put_on_every_row_counts_once(crsp):
    path = crsp("", every_row="-0.2")
    assert load_table(path).delistings == (Delisting("A", DAYS[19], -0.2),)
    assert load_table(path, end=DAYS[10]).delistings == ()


def test_a_loss_of_more_than_everything_is_named(crsp):
    path = crsp(f"1,{DAYS[20]:%F},A,,-30")
    with pytest.raises(PairsError, match=r"delisting return of 2020-02-03 is -30\. Give it as a fraction"):
        read_prices(path, "A")
    assert "A: 1 bad row dropped: the delisting return of 2020-02-03 is -30" in load_table(path).notes


def test_a_series_back_after_months_was_delisted_and_is_no_split():
    closes = WALKS.copy()
    closes.iloc[50:150, 0] = np.nan
    closes.iloc[150:, 0] *= 2
    pair = as_pair(closes)
    assert [(each.kind, each.symbol, each.date) for each in pair.warnings] == [("delisting", "A", DAYS[150])]
    ((symbol, date, own, relisted),) = (vars(each).values() for each in pair.delistings)
    assert (symbol, date, math.isnan(own), relisted) == ("A", DAYS[49 + 13 * 5], True, DAYS[150])
    assert read_prices(closes["A"]).attrs["warnings"] == [pair.warnings[0].message]


@pytest.mark.parametrize(("step", "missing"), [("B", 62), ("W", 10), ("ME", 4), ("QE", 1)])
def test_a_halt_or_a_few_slow_bars_are_no_delisting(step, missing):
    closes = WALKS.set_axis(pd.date_range("1970-01-05", periods=200, freq=step))
    closes.iloc[50 : 50 + missing, 0] = np.nan
    pair = as_pair(closes)
    assert not pair.delistings
    assert "delisting" not in {each.kind for each in pair.warnings}
