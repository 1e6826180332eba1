"""Costs by symbol, the liquidity model, capacity and long only, as the runners and Cerebro give them."""

import dataclasses

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optimal_pairs.feeds import ArrayFeed, PairsError, load_pair, load_table
from optimal_pairs.runners import signal, study, sweep, walk_forward
from optimal_pairs.runners.evaluation.capacity import break_even_size
from optimal_pairs.runners.sample_files import sample_prices
from optimal_pairs.strategies import MarginBroker, OptimalPairsStrategy, PairAnalyzer, PortfolioStrategy, Settings

pytestmark = pytest.mark.filterwarnings("ignore::optimal_pairs.strategies.StrategyWarning")

FLAT = Settings(train=200, test=100, policy="adaptive", evidence="ignore", cost_bps=1)
LIQUID = FLAT.replace(slippage_model="liquidity")
GROUPS = {"first": ["FUND1", "FUND2", "FUND3"], "last": ["FUND6", "FUND7", "FUND8"]}


@pytest.fixture(autouse=True)
def _compiled(monkeypatch):
    monkeypatch.setattr("optimal_pairs.strategies.portfolio.net_ledger._WORTH_COMPILING", 0)


@pytest.fixture(scope="module")
def rows():
    funds = next(sample.prices for sample in sample_prices() if sample.name == "SIM_FUNDS.csv")
    rows = funds.head(8 * 560).rename(columns=str.lower).rename_axis(["date", "symbol"]).reset_index()
    return rows.assign(volume=rows["volume"] * np.where(rows["symbol"] < "FUND3", 100, 1))


@pytest.fixture(scope="module")
def pair(rows):
    return load_pair("FUND1", "FUND2", table=rows)


def netted(rows, settings, **choices):
    return study(rows, settings, **{"neighbours": 2, "max_weight": 0.3, "resume": False} | choices)


def cerebro_with(rows, strategy, broker=None, **params):
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = broker or MarginBroker()
    for symbol, bars in rows.groupby("symbol"):
        if strategy is PortfolioStrategy or symbol in ("FUND1", "FUND2", "FUND1.L"):
            cerebro.adddata(ArrayFeed(dataname=bars.set_index("date").drop(columns="symbol")), name=symbol)
    cerebro.addstrategy(strategy, **params)
    cerebro.addanalyzer(PairAnalyzer)
    return cerebro


FEES = [{"symbol": "FUND1", "borrow_bps": 700}, {"symbol": "FUND2", "date": "2019-06-03", "cost_bps": 9}]
FITTED = {"policy": "myopic", "evidence": "ignore", "solver": "closed-form"}


@pytest.mark.parametrize("changes", [{}, {"long_only": True, "lot": 1}, FITTED, FITTED | {"long_only": True}])
def test_every_runner_and_cerebro_keep_one_account_of_a_pair(rows, pair, changes):
    settings = LIQUID.replace(instruments=FEES, **changes)
    result = walk_forward(pair, settings)
    account = result.books.account
    assert len(result.trades) > 20
    drop_in = cerebro_with(rows, OptimalPairsStrategy, settings=settings).run()[0].analyzers[0].account
    assert_allclose(drop_in.values, account.values, rtol=1e-8)
    assert_allclose(sweep(pair, {"impact": [0.7]}, settings, resume=False).equity[0], account.values, rtol=1e-8)
    named = study(rows, settings, pairs="FUND1/FUND2", resume=False)
    assert_allclose(named.equity["strategy"], account.values, rtol=1e-8)

    for bar in np.flatnonzero(account.traded)[[3, -1]] - 1:
        held, cash = account.shares[bar, 0], account.values[bar] - account.positions[bar].sum()
        advice = signal(pair[: settings.train + bar + 1], settings, cash=cash, holding=tuple(held))
        # A long-only purchase may yet be cut to the cash at its fill.
        assert advice["target_shares"] == pytest.approx(
            account.shares[bar + 1, 0], rel=0.02 if settings.long_only else 1e-8
        )


def test_a_restart_takes_its_liquidity_from_the_history(rows, pair):
    whole = cerebro_with(rows, OptimalPairsStrategy, settings=LIQUID).run()[0]
    later = rows[rows["date"] >= pair.closes.index[200]]
    warm = cerebro_with(later, OptimalPairsStrategy, settings=LIQUID, history=pair[:200]).run()[0]
    assert warm.broker.costs == pytest.approx(whole.broker.costs)
    assert warm.broker.costs["impact"] > 0


def test_a_feed_s_own_commission_scheme_shapes_its_band(rows):
    cerebro = cerebro_with(rows, PortfolioStrategy, settings=FLAT)
    cerebro.broker.setcommission(commission=0.003, name="FUND3")
    told = netted(rows, FLAT.replace(cost_bps={"FUND3": 30, "*": 1}), neighbours=3, max_weight=0.1)
    assert_allclose(cerebro.run()[0].analyzers[0].account.values, told.equity["strategy"], rtol=1e-7)
    untold = netted(rows, FLAT, neighbours=3, max_weight=0.1)
    assert told.weights["FUND3"].diff().abs().sum() < 0.7 * untold.weights["FUND3"].diff().abs().sum()


def test_the_broker_charges_anybody_s_order_by_the_feed_s_volume(rows):
    class BuysOnce(bt.Strategy):
        params = (("bar", 100),)

        def next(self):
            if len(self) == self.p.bar:
                self.buy(size=5000)

    cerebro = cerebro_with(rows, BuysOnce, MarginBroker(settings=LIQUID))
    costs, bars = cerebro.run()[0].broker.costs, rows[rows["symbol"] == "FUND1"]
    sigma, dollars = np.log(bars["close"][36:100]).diff().std(), (bars["close"] * bars["volume"])[37:100].median()
    value = 5000 * bars["close"].iloc[100]
    assert costs["slippage"] == pytest.approx(value * 4 * (sigma**2 / dollars) ** (1 / 3))
    assert costs["impact"] == pytest.approx(value * 0.7 * sigma * (value / dollars) ** 0.5)
    with pytest.raises(PairsError, match="before it had 21 bars"):
        cerebro_with(rows, BuysOnce, MarginBroker(settings=LIQUID), bar=5).run()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop(columns="volume"), "needs volumes, and there are none for FUND1"),
        (lambda rows: rows.assign(volume=rows["volume"].mask(rows["symbol"] == "FUND2", 0)), "none for FUND2\\."),
        (lambda rows: rows.replace({"symbol": {"FUND1": "FUND1.L"}}), "those of FUND1.L are not"),
    ],
)
def test_no_volume_or_another_currency_is_refused_everywhere(rows, spoil, message):
    rows = spoil(rows)
    first = rows["symbol"].iloc[0]
    pair = load_pair(first, "FUND2", table=rows)
    for run in (
        lambda: walk_forward(pair, LIQUID),
        lambda: signal(pair, LIQUID),
        lambda: sweep(pair, {"gamma": [-1]}, LIQUID, resume=False),
        lambda: netted(rows, LIQUID),
        lambda: study(rows, LIQUID, pairs=[(first, "FUND2")], resume=False),
        cerebro_with(rows, PortfolioStrategy, settings=LIQUID).run,
    ):
        with pytest.raises(PairsError, match=message):
            run()


def test_a_symbol_without_volume_that_ended_during_training_refuses_nothing(rows):
    gone = rows[rows["symbol"] == "FUND8"].head(60).assign(symbol="GONE", volume=0)
    assert not netted(pd.concat([rows, gone]), LIQUID).weights["GONE"].any()


def test_a_flat_run_says_what_it_could_not_estimate(rows):
    gaps = rows.assign(volume=rows["volume"].mask(rows["symbol"] == "FUND2"))
    assert netted(gaps, FLAT).summary()["liquidity"]["without_volume"] == ["FUND2"]
    abroad = netted(rows.replace({"symbol": {"FUND1": "FUND1.L"}}), FLAT).summary()
    assert abroad["capacity"] == []
    assert "Convert them with --fx" in repr(abroad)


def test_a_symbol_that_cannot_be_shorted_never_is_and_the_account_stays_hedged(rows):
    free, barred = (netted(rows, FLAT.replace(no_short=names)).weights for names in ([], ["FUND1", "FUND5"]))
    assert free["FUND1"].min() < -0.1
    assert barred[["FUND1", "FUND5"]].min(axis=None) == 0
    assert barred["FUND1"].max() > 0.1
    assert barred.sum(axis=1).abs().mean() < 0.05 * barred.abs().sum(axis=1).mean()


def test_the_summary_charges_the_same_signals_and_its_parts_add_up(rows):
    thin = rows.assign(volume=rows["volume"] // 30)
    result = netted(thin, FLAT, groups=GROUPS)
    summary = result.summary()
    liquid = summary["liquidity"]
    assert liquid["total_return"] < summary["strategy"]["total_return"] / 2
    assert liquid["turnover"] == pytest.approx(summary["strategy"]["turnover"], rel=0.02)
    assert "gain is gone at liquidity costs" in summary.presentation().verdict
    assert "liquidity costs" not in netted(rows.assign(volume=1e8), FLAT).summary().presentation().verdict
    for figures, made in ((summary, summary["strategy"]["total_return"]), (liquid, liquid["total_return"])):
        symbols, groups = (pd.DataFrame(figures[key]).T for key in ("costs_by_symbol", "groups"))
        kinds = ["commission", "slippage", "impact", "borrow"]
        assert symbols[kinds].sum().tolist() == pytest.approx([figures["costs"].get(kind, 0) for kind in kinds])
        assert symbols["gain_before_costs"].sum() - symbols[kinds].sum(axis=None) == pytest.approx(made * 1e5)
        for name, members in GROUPS.items():
            columns = ["gain_before_costs", *kinds]
            assert_allclose(groups.loc[name, columns], symbols.loc[members, columns].sum(), atol=1e-6)
    mean = result.equity["strategy"].pct_change().mean() * summary["periods_per_year"]
    assert sum(own["return_after_costs"] for own in summary["groups"].values()) == pytest.approx(mean)
    years = [1 + own["strategy"] for own in summary["yearly_returns"].values()]
    assert np.prod(years) == pytest.approx(1 + summary["strategy"]["total_return"])


def test_each_size_of_the_capacity_is_a_run_of_that_size_and_a_large_account_shrinks(rows):
    summary = netted(rows, LIQUID).summary()
    small, _, large, largest = summary["capacity"]
    alone = netted(rows, LIQUID.replace(cash=1e7)).summary()
    assert large["cagr"] == pytest.approx(alone["strategy"]["cagr"])
    assert small["cagr"] > large["cagr"] > largest["cagr"]
    assert small["mean_participation"] < large["mean_participation"]
    assert largest["mean_gross_leverage"] < 0.4 * small["mean_gross_leverage"]
    unpaced = netted(rows, FLAT).summary()
    assert unpaced["capacity"][-1]["cagr"] < -0.1 < -0.01 < largest["cagr"]
    at_the_limit = netted(rows, FLAT.replace(cash=unpaced["break_even_size"])).summary()
    assert abs(at_the_limit["liquidity"]["total_return"]) < 0.05 * unpaced["liquidity"]["total_return"]


def test_the_break_even_size_is_where_the_gain_first_ends():
    def gain(size):
        return 0.1 - 1e-4 * size**0.5

    assert break_even_size({size: gain(size) for size in (1e5, 1e7)}, gain) == 1e6
    assert break_even_size({1e3: -0.1, 1e5: 0.1, 1e7: 0.1}, gain) is None
    assert break_even_size({1e5: -0.1, 1e7: 0.0}, gain) == 0


def test_bounce_is_named_when_most_of_the_gain_goes_with_a_bar_s_delay(simulate):
    closes = simulate(700, alpha=15, seed=3)
    closes *= 1 + 0.006 * np.random.default_rng(0).choice([-1, 1], closes.shape)
    settings = FLAT.replace(fill="close")
    summary = walk_forward(closes, settings).summary()
    assert 0 < summary["by_fill"]["next-close"]["total_return"] < summary["strategy"]["total_return"] / 2
    for each in (summary, sweep(closes, {"gamma": [-4, -9]}, settings, resume=False).summary()):
        assert "Most of the profit at same-close fills is gone one bar later" in each.presentation().verdict


def test_orders_give_their_cost_and_warn_of_one_that_is_large(rows, pair):
    settings, last = LIQUID.replace(long_only=True), pair[-64:]
    advice = signal(pair, settings, cash=2e7)
    sigma, dollars = np.log(last.closes).diff().std(), (last.closes * last.volumes)[1:].median()
    value = pd.Series({order["symbol"]: order["shares"] for order in advice["orders"]}) * last.closes.iloc[-1]
    spread = np.maximum(4 * (sigma**2 / dollars) ** (1 / 3), 0.005 / last.closes.iloc[-1])
    cost = value * (1e-4 + spread + 0.7 * sigma * (value / dollars) ** 0.5)
    assert advice["expected_costs"] == pytest.approx(cost.to_dict())
    assert advice["participation"] == pytest.approx((value / dollars).to_dict())
    for cash, is_large in ((2e7, True), (5e3, False)):
        for orders in (signal(pair, settings, cash=cash), netted(rows, settings).orders(cash=cash)):
            assert orders["expected_cost"] > 0
            assert any(warning["kind"] == "large_order" for warning in orders["warnings"]) == is_large
    flat = signal(pair, settings.replace(slippage_model="flat"), cash=2e7)
    assert flat["expected_cost_by_liquidity"] > 10 * flat["expected_cost"]


@pytest.mark.parametrize("choice", [{"neighbours": 2}, {"best": 2}])
def test_long_only_never_shorts_or_borrows_and_is_set_against_buy_and_hold(rows, choice):
    result = study(rows, LIQUID.replace(long_only=True, lot=1, rate=0.03), resume=False, **choice)
    account, summary = result.accounts["strategy"], result.summary()
    invested = account.weights.sum(axis=(1, 2))
    assert account.shares.min() >= 0
    assert not (account.shares % 1).any()
    assert invested.max() <= 1
    assert np.median(invested) > 0.99
    assert summary["costs"]["borrow"] == summary["costs"]["loan_interest"] == 0
    active = (result.equity["strategy"].pct_change() - result.equity["buy_and_hold"].pct_change()).dropna()
    periods, figures = summary["periods_per_year"], summary["active"]
    assert figures["active_return"] == pytest.approx(active.mean() * periods)
    assert figures["tracking_error"] == pytest.approx(active.std() * periods**0.5)
    low, high = figures["information_ratio_interval"]
    assert low < figures["information_ratio"] == pytest.approx(active.mean() / active.std() * periods**0.5)
    assert figures["information_ratio"] < high


def test_long_only_without_a_signal_is_buy_and_hold(pair):
    walks = pair.closes * 0 + 20 * np.exp(np.random.default_rng(1).normal(0, 0.01, pair.closes.shape).cumsum(axis=0))
    settings = FLAT.replace(long_only=True, evidence="gate", cost_bps=0, fill="close")
    result = walk_forward(dataclasses.replace(pair, closes=walks, quotes=None), settings)
    assert len(result.trades) <= 8
    assert_allclose(result.equity["strategy"], result.buy_and_hold().values, rtol=2e-3)


@pytest.mark.parametrize("strategy", [OptimalPairsStrategy, PortfolioStrategy])
@pytest.mark.parametrize("fill", ["auto", "close"])
def test_backtrader_s_own_broker_refuses_no_long_only_order(rows, strategy, fill):
    statuses = set()

    class Watched(strategy):
        def notify_order(self, order):
            statuses.add(order.getstatusname())

        def next(self):
            super().next()
            assert self.broker.getcash() >= 0
            assert min(self.held) >= 0

    gaps = np.exp(np.random.default_rng(0).normal(0, 0.02, len(rows)))
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker.setcash(1e5)
    cerebro.broker.setcommission(commission=0.004)  # more than the strategy is told
    for symbol, bars in list(rows.assign(open=rows["close"] * gaps).groupby("symbol"))[
        : 2 if strategy is OptimalPairsStrategy else 8
    ]:
        cerebro.adddata(ArrayFeed(dataname=bars.set_index("date").drop(columns="symbol")), name=symbol)
    cerebro.addstrategy(Watched, settings=FLAT, long_only=True, lot=1, fill=fill)
    done = cerebro.run()[0]
    assert len(done.executions) > 50
    assert not statuses & {"Margin", "Rejected"}
    assert not {event.kind for event in done.events} - {"unfilled_at_end", "setting_unused"}
    assert done.broker.getcash() < 0.03 * done.broker.getvalue()


def test_a_table_keeps_its_volumes(rows):
    expected = rows.pivot_table("volume", "date", "symbol")
    assert_allclose(load_table(rows).volumes, expected)
