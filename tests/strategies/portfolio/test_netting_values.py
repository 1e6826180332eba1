"""The net targets, their bands and the evidence, against a plain second implementation."""

import math
from types import SimpleNamespace

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optimal_pairs.feeds import ArrayFeed, PairsError, as_pair
from optimal_pairs.runners import study
from optimal_pairs.runners.windows.planning import plan_windows, schedule_of
from optimal_pairs.strategies import MarginBroker, PortfolioStrategy, Settings
from optimal_pairs.strategies.portfolio.neighbours import Neighbourhood
from optimal_pairs.strategies.portfolio.net_rule import NetLimits
from optimal_pairs.strategies.portfolio.netting import Netting, SymbolsNow
from optimal_pairs.strategies.portfolio.pair_positions import BandSplit, PairPositions
from optimal_pairs.strategies.portfolio.policy import net_limits
from optimal_pairs.strategies.rebalancing.signals import Signal
from tests.strategies.portfolio import reference

PAIRS = np.array([[0, 1], [0, 2], [1, 2], [2, 3], [4, 5]])
CHOSEN = Neighbourhood(PAIRS, np.array([0.9, 0.7, 0.5, 0.3, -0.4]), np.linspace(0.01, 0.04, 7))


def test_a_symbol_s_risks_follow_from_its_mean_correlation_with_its_neighbours():
    means, volatilities = np.array([0.8, 0.7, 0.5, 0.3, -0.4, -0.4, 0]), CHOSEN.volatilities
    assert_allclose(CHOSEN.risks.own, volatilities**2 * (1 - np.abs(means)))
    assert_allclose(CHOSEN.risks.common, volatilities * np.sqrt(means.clip(0)))
    assert CHOSEN.risks.cluster.tolist() == [0, 0, 0, 0, 1, 1, 2]


@pytest.mark.parametrize(
    ("periods", "max_leverage", "max_weight", "no_short"),
    [(252, math.inf, math.inf, []), (52, 0.3, math.inf, []), (252, 0.5, 0.08, []), (252, 2, 0.2, [1, 3])],
    ids=["no cap", "leverage", "weight", "no short"],
)
def test_netting_is_the_reference_however_the_bars_are_split(periods, max_leverage, max_weight, no_short):
    draw, count = np.random.default_rng(periods), 16
    prices = np.exp(draw.normal(0, 0.03, (count, 7)).cumsum(axis=0)) * draw.uniform(5, 90, 7)
    prices[:3, 6] = np.nan
    unbanded = draw.normal(0, 0.4, (count, 5, 1)) * [1, -1] * draw.uniform(0.6, 1.4, (count, 5, 2))
    banded = unbanded * draw.uniform(0.3, 1.2, (count, 5, 1))
    unbanded[5] = 0
    banded[9] *= 6  # past the cap, before the smoothed gross has risen
    stopped = np.zeros((count, 7), bool)
    stopped[6:9, 0] = stopped[12:, 5] = True
    shortable = np.tile(~np.isin(range(7), no_short), (count, 1))
    costs = draw.uniform(1e-4, 2e-3, (count, 7))

    columns = {"prices": prices, "banded": banded, "unbanded": unbanded, "stopped": stopped, "costs": costs}
    same = {"pairs": PAIRS, "shortable": shortable[0], "own_variances": CHOSEN.risks.own}
    bars = [SimpleNamespace(**same, **{name: rows[bar] for name, rows in columns.items()}) for bar in range(count)]
    limits = {"max_leverage": max_leverage, "max_weight": max_weight, "band_share": 0.3}
    expected = reference.netted(bars, periods, gamma=-3, **limits)

    netting = Netting(7, Settings(gamma=-3), NetLimits(**limits), periods)
    for rows in (slice(0, 4), slice(4, 5), slice(5, count)):
        positions = PairPositions(*(legs[rows].transpose(2, 0, 1) for legs in (banded, unbanded)))
        netted = netting.step(CHOSEN, positions, SymbolsNow(prices[rows], stopped[rows], costs[rows], shortable[rows]))
        assert_allclose(netted.probability, expected.probability[rows], rtol=1e-12)
        assert_allclose(netted.targets, expected.targets[rows], atol=1e-11)
        assert_allclose(netted.bands, expected.bands[rows], atol=1e-7)


@pytest.mark.parametrize("lag", [0, 1, 2, 3])
def test_only_the_return_two_bars_after_a_target_is_evidence(lag):
    """The return of the next bar holds the bid-ask bounce of the close that set the target."""
    legs = np.zeros((2, 8, 1))
    legs[:, 2, 0] = 1, -1
    prices = np.ones((8, 2))
    prices[2 + lag :, 0] = 1.01
    now = SymbolsNow(prices, prices < 0, 0 * prices, prices > 0)
    pair = Neighbourhood(np.array([[0, 1]]), np.array([0.5]), np.full(2, 0.01))
    netted = Netting(2, Settings(), NetLimits(), 252).step(pair, PairPositions(legs, legs), now)
    assert (netted.probability > 0.5).tolist() == [lag == 2 and bar >= 4 for bar in range(8)]


def test_the_limits_follow_the_settings():
    assert net_limits(Settings(max_leverage=3), 2, 0.2) == NetLimits(3, 0.2, band_share=0.5)
    assert net_limits(Settings(max_leverage=None), 1, None) == NetLimits(band_share=0.5)
    assert net_limits(Settings(max_leverage=None), 1, 5).max_weight == 5
    assert net_limits(Settings(max_leverage=0.4), 1, 1).max_weight == 1
    assert net_limits(Settings(long_only=True), 1, 0.1) == NetLimits(0.6, 0.1, True, 0.5, True)
    assert net_limits(Settings(long_only=True, max_leverage=0.4), 1, 0.1).max_leverage == 0.4
    assert net_limits(Settings(cost_bps=(3, 3)), 1, 0.1) == net_limits(Settings(), 1, 0.1)
    assert BandSplit.of(Settings(slippage_model="liquidity")) == (0.8, 0.2)


@pytest.mark.parametrize(
    ("changes", "neighbours", "max_weight", "message"),
    [
        ({}, 0, 0.1, "neighbours is 0"),
        ({"max_leverage": 0.4}, 1, 1.5, "max_weight is 1.5"),
        ({"risk_aversion": 1e-4}, 1, 0.1, "Give gamma"),
        ({"borrow_bps": (10, 30)}, 1, 0.1, "borrow_bps tells.*Give one value"),
        ({"no_short": "second"}, 1, 0.1, "no_short tells.*Name the symbols"),
    ],
)
def test_limits_that_make_no_sense_are_refused(changes, neighbours, max_weight, message):
    with pytest.raises(PairsError, match=message):
        net_limits(Settings(**changes), neighbours, max_weight)


TRAIN, TEST, BARS = 60, 7, 81
COSTS = {"A": 0.5, "B": 2, "C": 1, "D": 3}
SETTINGS = Settings(train=TRAIN, test=TEST, gamma=-1.5, cost_bps=COSTS, fill="close", policy="adaptive", no_short=["C"])


@pytest.fixture(scope="module")
def closes():
    """Four symbols that revert to one factor, and are so alike that their neighbours change."""
    draw = np.random.default_rng(2)
    own = pd.DataFrame(draw.normal(0, 0.02, (BARS, 4))).ewm(alpha=0.4).mean().to_numpy()
    logs = draw.normal(0, 0.012, (BARS, 1)).cumsum(axis=0) * [1, 1.2, 0.8, 1.1] + own
    return pd.DataFrame(np.exp(logs) * [20, 75, 130, 8], pd.bdate_range("2021-01-04", periods=BARS), list(COSTS))


def own_signals(closes, settings):
    """By date, as in the pair's own backtest."""
    pair = as_pair(closes)
    schedule = schedule_of(pair, settings, [window.plan for window in plan_windows(pair, settings)])
    return dict(zip(closes.index[TRAIN:], schedule.signals(closes.to_numpy()[TRAIN:], settings), strict=True))


def bars_from_backtests(closes, settings, neighbours):
    """Steps 2 and 3, with the signals of each pair's own backtest."""
    latest, costs = closes.ffill(), closes.columns.map(COSTS).to_numpy()
    signals, held, bars = {}, {}, []
    for bar in range(TRAIN, len(closes)):
        if (bar - TRAIN) % settings.test == 0:
            returns = np.log(latest[bar - TRAIN : bar]).diff()
            correlations = returns.corr().to_numpy()
            nearest = np.argsort(-correlations)[:, 1 : 1 + neighbours]
            pairs = sorted({tuple(sorted((own, other))) for own, row in enumerate(nearest) for other in row})
            means = [np.mean([correlations[pair] for pair in pairs if own in pair]) for own in range(len(costs))]
            own_variances = returns.var(ddof=0).to_numpy() * (1 - np.array(means))
            held = {pair: held.get(pair, (0.0, np.zeros(2), np.zeros(2))) for pair in pairs}
        for pair in pairs:
            if pair not in signals:
                own_costs = settings.replace(cost_bps=tuple(costs[list(pair)]))
                signals[pair] = own_signals(closes.iloc[:, list(pair)].dropna(), own_costs)
            if (row := signals[pair].get(closes.index[bar])) is not None:
                held[pair] = reference.on_paper(Signal(*row), held[pair][0], max(settings.max_leverage, 2))
        _, banded, unbanded = map(np.array, zip(*held.values(), strict=True))
        bars.append(
            SimpleNamespace(
                pairs=pairs,
                banded=banded,
                unbanded=unbanded,
                prices=latest.iloc[bar].to_numpy(),
                stopped=np.zeros(len(costs), bool),
                costs=costs / 1e4,
                shortable=closes.columns != "C",
                own_variances=own_variances,
            )
        )
    return bars


def with_holidays(closes):
    closes = closes.copy()
    closes.iloc[62, 0] = closes.iloc[[64, 67, 68], 1] = closes.iloc[[61, 74, 77], 2] = closes.iloc[63, 3] = np.nan
    return closes


@pytest.mark.parametrize(
    ("symbols", "neighbours", "changes"),
    [
        ("ABCD", 1, {"evidence": "ignore", "max_leverage": 0.6}),
        ("ABCD", 1, {"evidence": "ignore", "exit_z": 0.3, "max_leverage": 3}),
        ("ABC", 2, {"max_holding": 4}),  # a stop counts from when its pair is chosen, so these never change
        ("ABC", 1, {"refit": "week", "test": 5}),
        ("ABC", 1, {"policy": "z-score", "evidence": "ignore", "entry_z": 0.7, "max_leverage": 3}),
    ],
    ids=str,
)
def test_a_study_nets_the_signals_of_each_pair_s_own_backtest(closes, symbols, neighbours, changes):
    settings = SETTINGS.replace(**changes, cost_bps={name: COSTS[name] for name in symbols})
    if "policy" not in changes and "refit" not in changes:  # they would move a pair's own windows
        closes = with_holidays(closes)
    bars = bars_from_backtests(closes[[*symbols]], settings, neighbours)
    expected = reference.netted(bars, 252, gamma=-1.5, max_weight=0.4, max_leverage=settings.max_leverage)
    assert len({tuple(bar.pairs) for bar in bars}) > 1 or symbols == "ABC"
    assert np.count_nonzero(expected.targets) > 10
    assert "exit_z" not in changes or np.mean([(bar.unbanded == 0).mean() for bar in bars]) > 0.2

    portfolio = study(closes[[*symbols]], settings, neighbours=neighbours, max_weight=0.4, resume=False).portfolio
    assert_allclose(portfolio.netting.probability, expected.probability, rtol=1e-9)
    assert_allclose(portfolio.rules["strategy"].signals.target, expected.targets, atol=1e-9)
    assert_allclose(portfolio.rules["strategy"].signals.band, expected.bands, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*D has stopped trading")
@pytest.mark.parametrize("changes", [{"periods_per_year": 200}, {"long_only": True}], ids=str)
def test_cerebro_takes_the_same_steps_a_bar_at_a_time(closes, changes):
    closes, settings = with_holidays(closes), SETTINGS.replace(evidence="ignore", **changes)
    closes.iloc[70:, 3] = np.nan
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = MarginBroker(settings=settings)
    for name in closes:
        cerebro.adddata(ArrayFeed(dataname=closes[name].dropna()), name=name)
    cerebro.addstrategy(PortfolioStrategy, neighbours=1, max_weight=0.4)
    cerebro.run()
    account = study(closes, settings, neighbours=1, max_weight=0.4, resume=False).accounts["strategy"]
    assert account.traded.sum() > settings.cash
    assert cerebro.broker.getvalue() == pytest.approx(account.values[-1], rel=1e-10)
