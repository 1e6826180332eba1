"""Every figure of a sweep, on the lopsided case, against the reference's."""

import functools
import itertools

import numpy as np
import pytest
from scipy import stats

from optimal_pairs.runners import sweep

from .. import reference
from ..lopsided import CLOSES, OPENS, RATES, SETTINGS, WEEKS, backtest, pair
from ..reference import among, cells, shows

GRID = {"train": [104, 91], "cost_bps": [(3, 11), (150, 40)]}
TRIALS = [dict(zip(GRID, values, strict=True)) for values in itertools.product(*GRID.values())]
COMMON = CLOSES.index[104:]


@pytest.fixture(scope="module")
def result():
    return sweep(pair(), GRID, SETTINGS, resume=False)


@functools.cache
def statement(trial):
    own = backtest(**TRIALS[trial])
    aims = {("A", "B"): reference.policy_aims(own, CLOSES, WEEKS)}
    return reference.trade(aims, CLOSES, own.settings, RATES, opens=OPENS, fill="next-open")


@pytest.fixture(scope="module")
def excess():
    """A column for each trial, on the bars that all of them trade."""
    each = (reference.excess_returns(statement(trial).values, SETTINGS.cash, RATES) for trial in range(len(TRIALS)))
    return np.column_stack([returns[COMMON[1:]] for returns in each])


def test_each_trial_and_the_ranking(result, excess):
    summary, sharpes = result.summary(), reference.sharpe(excess, WEEKS)
    assert [row["trial"] for row in summary["ranking"]] == np.argsort(-sharpes).tolist()
    for row in summary["ranking"]:
        trial = row["trial"]
        expected = reference.statement_figures(statement(trial), SETTINGS.cash, RATES, WEEKS)
        assert among(row, expected) == pytest.approx(expected, rel=1e-6)
        assert row["common_sharpe"] == pytest.approx(sharpes[trial], rel=1e-6)
        assert (row["train"], tuple(row["cost_bps"])) == tuple(TRIALS[trial].values())
        assert result.equity[trial].dropna().to_dict() == pytest.approx(statement(trial).values.to_dict(), rel=1e-6)
        assert shows(repr(summary), trial, *cells(expected))
        assert shows(repr(summary), trial, row["train"], f"{sharpes[trial]:.2f}")


def test_the_best_trial_and_its_benchmark(result, excess):
    summary, best = result.summary(), TRIALS[reference.sharpe(excess, WEEKS).argmax()]
    held = (CLOSES.iloc[-1] / CLOSES.iloc[best["train"]]).mean() - 1
    period = [f"{COMMON[0]:%Y-%m-%d}", f"{COMMON[-1]:%Y-%m-%d}", len(COMMON)]
    assert result.best == SETTINGS.replace(**best)
    assert [summary[name] for name in ("trials", "start", "end", "bars")] == [len(TRIALS), *period]
    assert summary["buy_and_hold_return"] == pytest.approx(held)
    assert shows(repr(summary), "Buy and hold", f"{held:+.1%}")
    assert shows(repr(summary), "4 trials", *period)


def test_the_deflated_sharpe_ratio(result, excess):
    summary, sharpes, count = result.summary(), reference.sharpe(excess, 1), len(TRIALS)
    best, ratio = excess[:, sharpes.argmax()], sharpes.max()
    luck = sharpes.std(ddof=1) * (
        (1 - np.euler_gamma) * stats.norm.isf(1 / count) + np.euler_gamma * stats.norm.isf(1 / (count * np.e))
    )
    error = np.sqrt((1 - stats.skew(best) * ratio + (stats.kurtosis(best) + 2) / 4 * ratio**2) / (len(best) - 1))
    deflated = stats.norm.cdf(ratio, luck, error)
    assert (summary["luck_sharpe"], summary["deflated_sharpe"]) == pytest.approx(
        (luck * WEEKS**0.5, deflated), rel=1e-6
    )
    assert summary["found"] == (deflated >= 0.95)
    assert shows(repr(summary), "without skill", f"{luck * WEEKS**0.5:.2f}")
    assert shows(repr(summary), "Deflated", f"{deflated:.2f}")


def test_the_probability_of_overfitting(result, excess):
    block = np.repeat(range(16), [len(bars) for bars in np.array_split(excess, 16)])
    worse = []
    for half in itertools.combinations(range(16), 8):
        chosen = (block[:, None] == half).any(axis=1)
        inside, outside = (reference.sharpe(excess[bars], 1) for bars in (chosen, ~chosen))
        worse.append((outside > outside[inside.argmax()]).sum() >= len(TRIALS) / 2)
    assert result.summary()["overfitting_probability"] == pytest.approx(np.mean(worse))
    assert shows(repr(result), "overfitting", f"{np.mean(worse):.0%}")


def test_the_best_trial_gets_the_checks_of_its_own_backtest(result):
    checks, own = result.summary()["best_checks"], backtest(**TRIALS[result.best_trial]).summary()
    skill = ["sharpe_interval", "sharpe_lead_interval", "alpha", "beta", "break_even_cost_bps"]
    for name in [*skill, "strategy", "buy_and_hold", "adaptive", "cash_return", "exposure", "cap_binds", "costs"]:
        assert checks[name] == pytest.approx(own[name]), name
    assert shows(repr(result), "Best", f"{own['strategy']['total_return']:+.1%}", f"cash {own['cash_return']:+.1%}")
