"""The figures of an account, on a few made-up bars, against the reference and at their limits."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from optimal_pairs.errors import PairsError
from optimal_pairs.runners.evaluation import significance
from optimal_pairs.runners.evaluation.account_summary import evaluate_accounts
from optimal_pairs.runners.evaluation.overfitting import Overfitting, cross_validate, measure_overfitting
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.account import COST_KINDS, Account, buy_and_hold
from optimal_pairs.strategies.accounting.market import Market
from optimal_pairs.strategies.accounting.pair_rule import PairRule
from optimal_pairs.strategies.accounting.performance import exposure, performance
from optimal_pairs.strategies.rebalancing.signals import Signal

from .. import reference
from ..lopsided import CLOSES, RATES, WEEKS

RETURNS = np.random.default_rng(0).normal([0.01, -0.002, 0.004], [0.02, 0.05, 0.03], (64, 3))


def account(values, positions=(0, 0), traded=0.0):
    bars = len(values)
    held = np.broadcast_to(positions, (bars, 2))[:, None].astype(float)
    costs = np.zeros((bars, len(COST_KINDS)))
    at_one = np.ones(held.shape)
    return Account(CLOSES.index[:bars], 100.0, np.array(values, float), held, at_one, np.full(bars, traded), costs)


@pytest.mark.parametrize("values", [[99, 90, 120, 102, 111], [99, 80, 95]])
def test_the_six_figures(values):
    own = account(values, traded=7.0)
    series = pd.Series(own.values, own.dates)
    expected = reference.figures(series, 100, RATES, WEEKS, pd.Series(7.0, own.dates))
    figures = performance(own, WEEKS, reference.cash_returns(own.dates, RATES).to_numpy())
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
    assert figures["calmar"] == pytest.approx(expected["cagr"] / expected["max_drawdown"])


@pytest.mark.parametrize(
    ("values", "undefined"),
    [
        ([100], {"cagr", "volatility", "sharpe", "turnover", "sortino", "calmar"}),
        ([100, 101], {"volatility", "sharpe", "sortino", "calmar"}),
        ([100, 100, 100], {"sharpe", "sortino", "calmar"}),
        ([100, 300, -5, 20], {"cagr", "sharpe", "sortino", "calmar"}),
    ],
)
def test_a_figure_that_cannot_be_had_is_none(values, undefined):
    assert {name for name, value in performance(account(values), WEEKS).items() if value is None} == undefined


def test_exposure():
    found = exposure(account([100, 100, 50, 100], [[0, 0], [30, -10], [-60, 20], [0, 0]]))
    assert list(found.values()) == pytest.approx([0.5, 0.5, 1.6, -0.15])


def test_alpha_and_beta():
    own, other, _ = RETURNS.T
    for bars in (3, 40):
        expected = reference.alpha_and_beta(own[:bars], other[:bars], WEEKS)
        assert significance.alpha_and_beta(own[:bars], other, WEEKS) == pytest.approx(expected)
    assert significance.alpha_and_beta(own[:2], other, WEEKS) == (None, None)
    assert significance.alpha_and_beta(own, 0 * other, WEEKS) == (None, None)


def test_the_intervals_need_thirty_returns_and_some_risk():
    own, other, _ = RETURNS.T
    expected = reference.sharpe_intervals(own[:30], other[:30], WEEKS)
    assert np.array(significance.sharpe_intervals(own[:30], other, WEEKS)) == pytest.approx(np.array(expected))
    assert significance.sharpe_intervals(own[:29], other, WEEKS) == (None, None)
    assert significance.sharpe_intervals(0 * own, other, WEEKS) == (None, None)


@pytest.mark.parametrize(("level", "expected"), [(-3, 0), (0.4, 0.4), (990, 990), (1010, None)])
def test_the_break_even_cost(level, expected):
    assert significance.break_even_cost(lambda bps: np.exp((level - bps) / 50)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("low", "high"), [(0, 0), (1, 999), (40, 60), (1000, 1000), (0, 1000)])
def test_a_value_that_is_not_a_number_gives_no_break_even_cost(low, high):
    with pytest.raises(PairsError, match="not a number"):
        significance.break_even_cost(lambda bps: np.nan if low <= bps <= high else np.exp((50 - bps) / 50))


def summary(targets, *, in_money=0, share=1, rolls=None, **settings):
    """Of a market whose first leg gains 2% a week, in which the fills are all at the same close."""
    bars, chosen = len(targets), Settings(cash=100, fill="close", borrow_bps=0, rate=0.05).replace(**settings)
    market = Market(
        CLOSES.index[:bars], np.column_stack([1.02 ** np.arange(bars), np.ones(bars)])[:, None], rolls=rolls
    )
    shares = np.broadcast_to(share, bars)
    signals = np.array([[Signal(part, w, -w / 2, in_money, load1=1)] for part, w in zip(shares, targets, strict=True)])
    held = buy_and_hold(market.dates, market.closes[:, 0], 100)
    return evaluate_accounts(
        {"strategy": PairRule(signals).follow(market, chosen), "buy_and_hold": held},
        market,
        PairRule(signals),
        chosen,
        WEEKS,
    )


def test_how_often_the_cap_binds():
    assert summary([0, 0.2, -1.4, 2 / 1.5, 1.3, 9], share=[1, 1, 0.5, 1, 1, 0])["cap_binds"] == 2 / 4
    assert summary([120, 150, 10], in_money=1)["cap_binds"] == 1 / 3
    assert summary([0, 0, 0])["cap_binds"] is None
    assert summary([1, 1, 1], max_leverage=None)["cap_binds"] is None


@pytest.mark.parametrize("leg", [0, 1])
def test_a_chain_without_a_multiplier_is_noted(leg):
    rolls = np.arange(6).reshape(3, 1, 2) == 2 + leg
    noted = [summary([0] * 3, rolls=rolls, multiplier=given)["chains_as_shares"] for given in [(None, 5), (5, None)]]
    assert noted == [leg == 0, leg == 1]


def test_the_break_even_cost_leaves_what_cash_makes_though_a_higher_one_would_ruin():
    found = summary([30, 0, 0], max_leverage=None)
    again = summary([30, 0, 0], max_leverage=None, cost_bps=found["break_even_cost_bps"])
    assert found["cash_return"] == pytest.approx((1 + 0.05 * 7 / 365) ** 2 - 1)
    assert again["strategy"]["total_return"] == pytest.approx(found["cash_return"], abs=1e-4)
    assert (found["start"], found["end"], found["bars"]) == (*CLOSES.index[[0, 2]], 3)
    assert list(found["by_fill"]) == ["close", "next-close"]


def test_overfitting_is_in_yearly_sharpe_ratios_and_needs_64_returns():
    found, (_, inside, outside) = measure_overfitting(RETURNS, 0, 49), cross_validate(RETURNS)
    assert np.allclose([found.in_sample, found.out_of_sample], [7 * inside, 7 * outside])
    assert found.luck_sharpe == pytest.approx(0.8528 * reference.sharpe(RETURNS, 49).std(ddof=1), rel=1e-4)
    assert measure_overfitting(RETURNS + np.array([0.1, 0, 0]), 0, 49).probability == 0
    for returns in (RETURNS[1:], RETURNS * [0, 1, 1]):
        nothing = measure_overfitting(returns, 0, 49)
        assert (nothing.deflated_sharpe, nothing.beats_luck, len(nothing.logits)) == (None, False, 0)
    assert [Overfitting(0, chance, 0, [], [], []).beats_luck for chance in (0.949, 0.95)] == [False, True]


def test_a_single_trial_is_judged_against_zero():
    """By Mertens's error of a Sharpe ratio."""
    own = RETURNS[:, 2] + 10 * RETURNS[:, 1] ** 2 - 0.02
    ratio = reference.sharpe(own, 1)
    error = np.sqrt((1 + ratio**2 / 2 - stats.skew(own) * ratio + stats.kurtosis(own) * ratio**2 / 4) / 63)
    found = measure_overfitting(own[:, None], 0, WEEKS)
    assert (found.luck_sharpe, found.deflated_sharpe) == pytest.approx((0, stats.norm.cdf(ratio / error)))
