"""What must not matter to a netted account: the future, the prices' unit, the columns' order, who keeps the books."""

import warnings

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as options
from hypothesis import strategies as st

from optimal_pairs.feeds import ArrayFeed, load_table
from optimal_pairs.runners import study
from optimal_pairs.strategies import MarginBroker, PairAnalyzer, PortfolioStrategy, Settings, StrategyWarning

pytestmark = pytest.mark.filterwarnings("ignore::optimal_pairs.strategies.StrategyWarning")

ADAPTIVE = Settings(train=80, test=20, policy="adaptive")
BARS = 170
SEEDS = st.integers(0, 10**6)


@pytest.fixture(autouse=True)
def _compiled(monkeypatch):
    monkeypatch.setattr("optimal_pairs.strategies.portfolio.net_ledger._WORTH_COMPILING", 0)


def clean_closes(seed, bars=BARS, symbols=6):
    draw = np.random.default_rng(seed)
    spreads = np.zeros((bars, symbols))
    for bar in range(1, bars):
        spreads[bar] = 0.8 * spreads[bar - 1] + draw.normal(0, 0.008, symbols)
    logs = (
        draw.normal(0, 0.01, (bars, 1)).cumsum(axis=0) + spreads + draw.normal(0, 0.002, spreads.shape).cumsum(axis=0)
    )
    return pd.DataFrame(40 * np.exp(logs), pd.bdate_range("2020-01-01", periods=bars), [*"ABCDEFGH"[:symbols]])


def ragged_rows(seed, faults=("gap", "zero", "halt", "late", "end", "locked")):
    """A long table in which each of four symbols has a fault of its own."""
    draw, parts = np.random.default_rng(seed + 1), []
    for place, (symbol, closes) in enumerate(clean_closes(seed).items()):
        bars = closes.to_frame("close").assign(high=closes * 1.01, low=closes * 0.99, volume=1000.0)
        at, length, fault = draw.integers(5, BARS), draw.choice([1, 3, 12, 30]), draw.choice(faults)
        spell = bars.index[at : at + length]
        match fault if place > 1 else None:
            case "gap":
                bars = bars.drop(spell)
            case "zero":
                bars.loc[spell[:3], "close"] = 0.0
            case "halt":
                bars.loc[spell] = [*[closes.iloc[at - 1]] * 3, 0.0]
            case "late":
                bars = bars[at // 2 :]
            case "end":
                bars = bars[:at]
            case "locked":
                falling = closes.iloc[at - 1] * 0.95 ** np.arange(1, len(spell) + 1)
                bars.loc[spell, ["close", "high", "low"]] = np.repeat(falling[:, None], 3, axis=1)
                bars = bars[: at + length]
        parts.append(bars.assign(symbol=symbol))
    return pd.concat(parts).rename_axis("date").reset_index()


def netted(prices, settings=ADAPTIVE, **choices):
    return study(prices, settings, **{"neighbours": 2, "max_weight": 0.4, "resume": False} | choices)


def in_cerebro(rows, settings=ADAPTIVE, cash=None, **params):
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = MarginBroker(cash=cash)
    for symbol, bars in rows.groupby("symbol"):
        cerebro.adddata(ArrayFeed(dataname=bars.set_index("date").drop(columns="symbol")), name=symbol)
    cerebro.addstrategy(PortfolioStrategy, **{"settings": settings, "neighbours": 2, "max_weight": 0.4} | params)
    cerebro.addanalyzer(PairAnalyzer)
    return cerebro.run()[0]


def as_rows(closes):
    return closes.rename_axis(index="date", columns="symbol").stack().dropna().rename("close").reset_index()


@given(SEEDS, st.integers(85, BARS - 2), st.sampled_from(["next-close", "close"]))
@options(max_examples=20)
def test_cutting_off_the_future_changes_nothing_before_it(seed, known, fill):
    rows, settings = ragged_rows(seed), ADAPTIVE.replace(fill=fill)
    last = rows["date"].iloc[known]
    whole, early = netted(rows, settings), netted(rows[rows["date"] <= last], settings)
    pd.testing.assert_frame_equal(early.equity, whole.equity[:last], rtol=1e-10)
    pd.testing.assert_frame_equal(early.weights, whole.weights.loc[:last, list(early.weights)], atol=1e-10)


@given(SEEDS, st.sampled_from([0, 2]))
@options(max_examples=12)
def test_neither_the_unit_of_a_price_nor_the_order_of_the_columns_matters(seed, fee):
    closes = load_table(ragged_rows(seed, ("gap", "late", "end"))).closes
    settings = ADAPTIVE.replace(cost_bps=20, min_commission=fee)
    factors = np.random.default_rng(seed).uniform(0.5, 100, closes.shape[1])
    base = netted(closes, settings)
    for other in (netted(changed, settings) for changed in (closes * 0.97, closes * factors, closes.iloc[:, ::-1])):
        pd.testing.assert_frame_equal(other.weights[list(base.weights)], base.weights, rtol=0, atol=1e-9)
        pd.testing.assert_frame_equal(other.equity, base.equity, rtol=1e-9)


@pytest.mark.parametrize("policy", ["z-score", "constant-volatility"])
def test_the_order_of_the_columns_does_not_matter_to_a_fitted_policy(policy):
    closes, settings = clean_closes(1, symbols=4), ADAPTIVE.replace(policy=policy, evidence="ignore")
    one, other = (netted(each, settings, neighbours=1) for each in (closes, closes.iloc[:, ::-1]))
    assert one.weights.abs().max(axis=None) > 0.05
    pd.testing.assert_frame_equal(other.weights[list(closes)], one.weights, rtol=0, atol=1e-9)
    assert {pair[::-1] for pair in other.pairs.index} == set(one.pairs.index)


@given(SEEDS, st.sampled_from([{}, {"fill": "close", "lot": 1, "min_commission": 1}, {"carry": 0.03, "exit_z": 2}]))
@options(max_examples=15)
def test_cerebro_gives_the_study_s_account(seed, changes):
    rows, settings = ragged_rows(seed, ("gap", "halt", "late", "end", "locked")), ADAPTIVE.replace(**changes)
    expected = netted(rows, settings).accounts["strategy"]
    np.testing.assert_allclose(in_cerebro(rows, settings).analyzers[0].account.values, expected.values, rtol=1e-9)


FEES = [
    {"symbol": "A", "cost_bps": 1, "borrow_bps": 900},
    {"symbol": "B", "date": "2020-06-01", "no_short": True, "min_commission": 2},
    {"symbol": "*", "date": "2020-07-01", "cost_bps": 15},
]
REAL_COSTS = st.fixed_dictionaries(
    {
        "slippage_model": st.sampled_from(["flat", "liquidity", "liquidity"]),
        "fill": st.sampled_from(["next-close", "close"]),
    },
    optional={"long_only": st.just(True), "instruments": st.just(FEES), "lot": st.just(1), "no_short": st.just(["C"])},
)


def with_volumes(rows, seed):
    return rows.assign(volume=rows["volume"] * np.random.default_rng(seed).integers(50, 900, len(rows)))


@given(SEEDS, REAL_COSTS)
@options(max_examples=30)
def test_cerebro_gives_the_study_s_account_at_real_costs_and_long_only(seed, changes):
    rows = with_volumes(ragged_rows(seed, ("gap", "halt", "late", "end", "locked")), seed)
    settings = ADAPTIVE.replace(**changes)
    expected, account = netted(rows, settings).accounts["strategy"], in_cerebro(rows, settings).analyzers[0].account
    np.testing.assert_allclose(account.values, expected.values, rtol=1e-9)
    np.testing.assert_allclose(account.costs.sum(axis=0), expected.costs.sum(axis=0), rtol=1e-7, atol=1e-9)


@given(SEEDS, st.integers(85, BARS - 2), REAL_COSTS)
@options(max_examples=15)
def test_later_prices_and_volumes_change_nothing_at_real_costs(seed, known, changes):
    rows, settings = with_volumes(ragged_rows(seed), seed), ADAPTIVE.replace(**changes)
    last = rows["date"].iloc[known]
    whole, early = netted(rows, settings), netted(rows[rows["date"] <= last], settings)
    pd.testing.assert_frame_equal(early.equity, whole.equity[:last], rtol=1e-10)


def test_cerebro_keeps_the_filter_of_a_pair_that_is_dropped_and_chosen_again():
    closes = clean_closes(3, bars=240, symbols=8)
    closes.iloc[30, ::2] = np.nan
    result = netted(closes, neighbours=1)
    windows = result.windows.groupby("pair")["test_start"].agg(["first", "last", "size"])
    spans = closes.index.get_indexer(windows["last"]) - closes.index.get_indexer(windows["first"])
    assert ((windows["first"] == closes.index[80]) & (spans > 20 * (windows["size"] - 1))).any()
    values = in_cerebro(as_rows(closes), neighbours=1).analyzers[0].account.values
    np.testing.assert_allclose(values, result.equity["strategy"], rtol=1e-9)


@pytest.mark.parametrize("overlap", [0, 15])
def test_a_restart_trades_no_old_bar_and_goes_on_as_the_unbroken_run(overlap):
    closes, settings = clean_closes(0), ADAPTIVE.replace(borrow_bps=0 if overlap else 50)
    whole, first = in_cerebro(as_rows(closes), settings), in_cerebro(as_rows(closes[:130]), settings)
    restart = {"history": closes[:130], "holding": dict(zip(closes, first.held, strict=True))}
    second = in_cerebro(as_rows(closes[130 - overlap :]), settings, first.broker.getcash(), **restart)
    assert min(fill.date for fill in second.executions) == closes.index[130]
    assert second.broker.getvalue() == pytest.approx(whole.broker.getvalue(), rel=1e-9)


@pytest.mark.parametrize(("kind", "start"), [("history_jump", 130), ("history_differs", 120)])
def test_history_is_checked_against_the_feeds(kind, start):
    closes = clean_closes(0, bars=135)
    strategy = in_cerebro(as_rows(closes[start:]), history=closes[:130] * [1, 1, 0.8, 1, 1, 1])
    [message] = [event.message for event in strategy.events if event.kind == kind]
    assert "C" in message.split()


def test_a_symbol_that_is_locked_at_its_limit_and_then_delisted_takes_the_whole_fall():
    closes = clean_closes(0)
    rows = as_rows(closes).assign(high=lambda bars: bars["close"] * 1.01, low=lambda bars: bars["close"] * 0.99)
    locked = (rows["symbol"] == "A") & (rows["date"] >= closes.index[125])
    falling = closes["A"].iloc[124] * 0.9 ** np.arange(1, locked.sum() + 1)
    rows.loc[locked, ["close", "high", "low"]] = np.repeat(falling[:, None], 3, axis=1)
    rows = rows[~locked | (rows["date"] < closes.index[145])]
    free = ADAPTIVE.replace(cost_bps=0, borrow_bps=0)
    result = netted(rows, free)
    for account in (result.accounts["strategy"], result.accounts["buy_and_hold"]):
        shares = pd.Series(account.shares[:, 0, 0], account.dates)
        held = shares[closes.index[124]]
        assert abs(held) > 1
        assert (shares[closes.index[124] : closes.index[144]] == held).all()
        assert shares.iloc[-1] == 0
        before = (shares.shift() * closes["A"].diff())[: closes.index[124]].sum()
        assert account.gains[0] == pytest.approx(before + held * (falling[19] - closes["A"].iloc[124]))
    assert result.summary()["stopped"] == ["A"]


def test_the_baselines_buy_however_small_their_orders_are_beside_the_minimum_commission():
    closes = clean_closes(2, symbols=8)
    free, charged = (netted(closes, ADAPTIVE.replace(cash=4000, min_commission=fee)).accounts for fee in (0, 1))
    np.testing.assert_allclose(charged["buy_and_hold"].weights[1], 1 / 8, rtol=0.05)
    assert charged["buy_and_hold"].costs[:, 0].sum() == 8
    assert charged["distance"].traded.sum() == pytest.approx(free["distance"].traded.sum(), rel=0.1)


def test_an_account_too_small_for_its_lots_says_so_in_its_orders_and_in_cerebro():
    closes, settings = clean_closes(0, bars=100), ADAPTIVE.replace(lot=100, cash=2000)
    assert "it takes an account of" in netted(closes, settings).orders()["reason"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StrategyWarning)
        in_cerebro(as_rows(closes), settings)
    assert any("The portfolio stays flat: whole lots" in str(warning.message) for warning in caught)
