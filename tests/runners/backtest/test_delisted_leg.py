import backtrader as bt
import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import ArrayFeed, PairsError, as_pair, load_pair, read_prices
from optimal_pairs.runners import signal, study, sweep, walk_forward
from optimal_pairs.strategies import BuyAndHoldAnalyzer, MarginBroker, OptimalPairsStrategy, PairAnalyzer, Settings

pytestmark = pytest.mark.filterwarnings("ignore::optimal_pairs.errors.PairsWarning")

SETTINGS = Settings(train=100, test=40, policy="adaptive", band=False)
FREE = SETTINGS.replace(cost_bps=0, borrow_bps=0)


@pytest.fixture
def absent(simulate):
    """A is gone from bar 120 to bar 190, and comes back at 2.7 times the price."""
    closes = simulate(380, alpha=60)
    closes.iloc[120:190, 0] = np.nan
    closes.iloc[190:, 0] *= 2.7
    return closes


def position(result, closes):
    return result.books.account.shares[19, 0, 0] * closes["A"].iloc[119]


@pytest.mark.parametrize("changes", [{}, {"fill": "close"}, {"long_only": True}, {"policy": "z-score", "entry_z": 0.1}])
@pytest.mark.parametrize("paid", [0, -0.3, -1])
def test_a_leg_that_comes_back_after_months_books_only_its_delisting(absent, changes, paid):
    result = walk_forward(absent, FREE, delisting_return=paid, **changes)
    before = walk_forward(absent[:120], FREE, **changes).equity["strategy"]
    equity, dates = result.equity["strategy"], absent.index
    pd.testing.assert_series_equal(equity[: dates[119]], before)
    assert abs(position(result, absent)) > 100
    flat = equity[dates[120] : dates[289]]
    np.testing.assert_allclose(flat, before.iloc[-1] + paid * position(result, absent))
    assert np.isfinite(result.equity["strategy"]).all()
    assert equity[dates[330] :].diff().abs().sum() > 0
    assert "A: delisted after 2000-06-16" in " ".join(result.summary()["notes"])


def test_buy_and_hold_and_the_ledger_do_not_book_the_return_either(absent):
    result = walk_forward(absent, SETTINGS, delisting_return=-0.3)
    level = walk_forward(
        absent.assign(A=absent["A"] / np.where(np.arange(380) < 190, 1, 2.7)), SETTINGS, delisting_return=-0.3
    )
    for account in ("strategy", "buy_and_hold"):  # the filter starts anew, and so never learns of the jump
        np.testing.assert_allclose(result.equity[account], level.equity[account])
    swept = sweep(absent, {"gamma": [-4]}, SETTINGS, delisting_return=-0.3, resume=False)
    np.testing.assert_allclose(swept.equity[0], result.equity["strategy"], rtol=1e-9)
    with pytest.raises(PairsError, match="Run a sweep for each delisting_return"):
        sweep(absent, {"delisting_return": [0, -0.3]}, SETTINGS)


def test_a_leg_that_ends_pays_what_it_pays_in_a_study(absent):
    closes = absent[:135]
    rows = closes.stack().dropna().rename_axis(["date", "symbol"]).reset_index(name="close")
    rows.loc[len(rows), ["date", "symbol", "DLRET"]] = closes.index[120], "A", -0.6
    usual = walk_forward(closes, FREE)
    assert usual.equity.index[-1] == closes.index[119]
    for pair, table, paid in [(closes, closes, -0.3), (load_pair("A", "B", table=rows), rows, -0.6)]:
        loss = walk_forward(pair, FREE, delisting_return=-0.3).equity["strategy"].diff().iloc[-1]
        assert loss == pytest.approx(paid * position(usual, closes))
        gains = study(table, FREE, pairs="A/B", delisting_return=-0.3).accounts["strategy"].gains
        assert gains[0] - study(closes, FREE, pairs="A/B").accounts["strategy"].gains[0] == pytest.approx(loss)
    sliced = walk_forward(as_pair(closes)[:115], FREE, delisting_return=-0.3)
    pd.testing.assert_frame_equal(sliced.equity, usual.equity[:15])


def test_today_s_orders_are_flat_until_a_fit_has_only_the_new_listing(absent):
    early = signal(absent[:250], SETTINGS, holding=(10, -10))
    assert (early["target_shares"], early["next_trade"]) == ([0, 0], None)
    assert "delisted" in early["reason"]
    assert all(signal(absent, SETTINGS)["target_shares"])


@pytest.mark.parametrize("stated", [None, -0.6])
def test_in_cerebro_both_legs_are_closed_once_it_counts_as_delisted(absent, stated):
    dates, own = absent.index, absent["A"].to_frame("close")
    own.loc[dates[120], "DLRET"] = stated or np.nan
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = MarginBroker()
    for name, frame in {"A": read_prices(own), "B": absent["B"]}.items():
        cerebro.adddata(ArrayFeed(dataname=frame), name=name)
    cerebro.addstrategy(OptimalPairsStrategy, settings=FREE, delisting_return=-0.3)
    cerebro.addanalyzer(PairAnalyzer)
    cerebro.addanalyzer(BuyAndHoldAnalyzer)
    analyzers = cerebro.run()[0].analyzers
    account = analyzers[0].account
    values, closed = pd.Series(account.values, account.dates), 120 if stated else 184
    first, second = account.shares[19, 0]
    gain = first * absent["A"].iloc[119] * (stated or -0.3) + second * (
        absent["B"].iloc[closed] - absent["B"].iloc[119]
    )
    np.testing.assert_allclose(values[dates[closed] : dates[325]], values[dates[119]] + gain)
    assert account.shares[-1].all()
    a, b = absent["A"].to_numpy(), absent["B"].to_numpy()
    held = (a[119] / a[100] * (1 + (stated or -0.3)) * a[-1] / a[190] + b[-1] / b[100]) / 2
    assert analyzers[1].get_analysis()["buy_and_hold"]["total_return"] == pytest.approx(held - 1)
