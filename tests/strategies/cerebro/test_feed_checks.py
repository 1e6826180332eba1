"""The checks that files get, on feeds; and settings that cannot be used."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optimal_pairs.feeds import ArrayFeed, PairsError, PairsWarning, load_pair, read_prices
from optimal_pairs.runners import walk_forward
from optimal_pairs.strategies import MarginBroker, PaperBroker, Settings

SHORT = Settings(train=150, test=40)


@pytest.fixture
def legs(simulate, with_opens):
    return with_opens(simulate(200, alpha=60))


def messages(outcome, kind):
    return [event.message for event in outcome.strategy.events if event.kind == kind]


def test_a_negative_close_is_refused_and_a_zero_is_named(flat_bars, steady, run):
    with pytest.raises(PairsError, match=r"B has a close of -37\.6 on 2021-01-06"):
        run(flat_bars([100] * 4), flat_bars([100, 100, -37.6, 100]), grid=steady(0.5, -0.5))
    outcome = run(flat_bars([100] * 4), flat_bars([100, 100, 0, 100]), grid=steady(0.5, -0.5))
    assert "close of 0 on 2021-01-06" in messages(outcome, "bad_price")[0]
    assert outcome.strategy.values == [1e4] * 4


@pytest.mark.parametrize(("row", "cause"), [(2, "a second bar for 2021-01-06"), (0, "back in time to 2021-01-04")])
def test_a_repeated_or_backward_stamp_is_named_and_never_reaches_the_account(flat_bars, steady, run, row, cause):
    bars = flat_bars([100] * 6)
    outcome = run(bars, pd.concat([bars[:3], bars.iloc[[row]] * 1.2, bars[3:]]), grid=steady(0.5, -0.5))
    assert [cause in message for message in messages(outcome, "bad_stamp")] == [True]
    assert set(outcome.strategy.values) == {1e4}


def test_newest_first_feeds_are_not_blamed_on_too_few_bars(legs, run):
    assert "Sort the rows" in messages(run(*(leg[::-1] for leg in legs), settings=SHORT), "never_traded")[0]


@pytest.mark.parametrize(("factor", "cause"), [(0.5, "2-for-1 split"), (100, "change of unit")])
def test_a_jump_is_named_on_its_own_bar_and_a_live_account_goes_flat(legs, run, factor, cause):
    legs[0].iloc[170:] *= factor
    ending_there = run(*(leg[:171] for leg in legs), broker=MarginBroker(), settings=SHORT)
    assert cause in messages(ending_there, "price_jump")[0]
    assert run(*legs, broker=PaperBroker(), settings=SHORT, max_leverage=0.01).positions == [0, 0]


def test_what_read_prices_found_reaches_the_user(legs, run):
    legs[0].iloc[20] *= 1.3
    with pytest.warns(PairsWarning, match="one-bar spike"):
        feed = ArrayFeed(dataname=read_prices(legs[0]))
    assert "one-bar spike" in messages(run(feed, legs[1], settings=SHORT), "data_warning")[0]


@pytest.mark.parametrize("feed", [bt.feeds.PandasData, ArrayFeed])
def test_a_suspension_stops_fills_as_it_does_in_the_runner(legs, run, feed):
    first = legs[0].assign(volume=1e6)
    first.iloc[170:174] = [first["close"].iloc[169]] * 4 + [0]
    outcome = run(feed(dataname=first), feed(dataname=legs[1]), broker=MarginBroker(), settings=SHORT)
    assert not outcome.record.trades.index.isin(first.index[170:174]).any()
    assert_allclose(outcome.record.account.values, walk_forward(load_pair(first, legs[1]), SHORT).equity["strategy"])


def test_monthly_feeds_pair_by_month(flat_bars, steady, run):
    first, second = (flat_bars([100] * 8, pd.date_range("2021", periods=8, freq=day)) for day in ("MS", "BME"))
    outcome = run(first, second, grid=steady(0.5, -0.5))
    assert outcome.positions == [50, -50]
    assert outcome.record.account.dates.equals(second.index.rename("date"))


def test_chains_from_read_prices_are_rolled_as_in_the_runner(legs, run):
    def chain(leg, every):
        rows = [leg[["close"]][start : start + every + 5] * 1.05 ** (start / every) for start in range(0, 200, every)]
        return pd.concat([part.assign(contract=f"c{n}") for n, part in enumerate(rows)]).sort_index(kind="stable")

    chains, settings = (chain(legs[0], 20), chain(legs[1], 30)), SHORT.replace(multiplier=(5, 2))
    outcome = run(*(ArrayFeed(dataname=read_prices(each)) for each in chains), broker=MarginBroker(), settings=settings)
    result = walk_forward(load_pair(*chains), settings)
    assert result.trades["roll"].sum() >= 4
    untraded = walk_forward(load_pair(*chains), settings.replace(cash=1.0)).trades
    assert (len(untraded), list(untraded)) == (0, list(result.trades))
    assert_allclose(outcome.record.account.values, result.equity["strategy"], rtol=1e-9)
    with pytest.raises(PairsError, match="one contract a feed"):
        run(*(ArrayFeed(dataname=read_prices(each)) for each in chains), broker=PaperBroker(), settings=settings)


def test_the_analyzer_follows_the_account_after_a_leg_ends(flat_bars, steady, run):
    outcome = run(flat_bars([100, 100, 100, 60, 80]), flat_bars([100] * 3), grid=steady(0.5, -0.5))
    figures = outcome.record.get_analysis()
    assert (figures["total_return"], figures["max_drawdown"]) == pytest.approx((-0.1, 0.2))


def test_cash_is_used_where_nobody_else_chose_it(flat_bars, steady, run):
    bars = flat_bars([100] * 3)
    assert run(bars, bars, broker=MarginBroker(), grid=steady(0, 0), cash=5e5).strategy.values[0] == 5e5
    for broker in (MarginBroker(cash=1e5), bt.brokers.BackBroker()):
        assert "setcash(500000)" in run(bars, bars, broker=broker, grid=steady(0, 0), cash=5e5).warnings[0]


@pytest.mark.parametrize(
    ("broker", "setting", "reason"),
    [
        (bt.brokers.BackBroker, {"carry": 0.1}, "Only MarginBroker charges carry"),
        (lambda: MarginBroker(settings=Settings()), {"cost_bps": 1}, "its own settings' cost_bps"),
        (PaperBroker, {"fill": "close"}, "cannot fill at a close"),
        (MarginBroker, {"gamma": -9}, "does not use gamma"),
    ],
)
def test_a_setting_that_cannot_be_used_says_why(flat_bars, steady, run, broker, setting, reason):
    bars = flat_bars([100] * 3)
    assert reason in run(bars, bars, broker=broker(), grid=steady(0, 0), **setting).warnings[0]


def test_the_margin_broker_closes_out_any_strategy(flat_bars):
    class Borrower(bt.Strategy):
        def nextstart(self):
            self.buy(size=300)

    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = MarginBroker(cash=1e4, settings=Settings(cost_bps=0, maintenance_margin=0.25))
    cerebro.adddata(bt.feeds.PandasData(dataname=flat_bars(np.array([100, 100, 90, 85, 80, 50]))))
    cerebro.addstrategy(Borrower)
    with pytest.warns(PairsWarning, match="2021-01-07: Equity is below the maintenance margin"):
        cerebro.run()
    assert cerebro.broker.getvalue() == pytest.approx(4000)
