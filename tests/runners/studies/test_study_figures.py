"""Every figure of a study, on two lopsided pairs of which one starts late, against the reference's."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.stattools import coint

from optimal_pairs.runners import study, walk_forward

from .. import reference
from ..lopsided import LATE, RATES, SETTINGS, WEEKS, closes
from ..reference import among, cells, shows

TABLE = pd.concat([closes(3, "AB"), closes(2, "CD")[40:]], axis=1)[LATE:]
PAIRS = [("A", "B"), ("C", "D")]
CASH = SETTINGS.cash
FREE = SETTINGS.replace(cost_bps=0, cost_per_share=0, slippage_bps=0, borrow_bps=0)


def close_to(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.fixture(scope="module")
def result():
    return study(TABLE, SETTINGS, pairs=PAIRS, resume=False)


@functools.cache
def own_backtest(pair):
    return walk_forward(TABLE[list(pair)].dropna(), SETTINGS)


@functools.cache
def aims(rule, pair):
    own = TABLE[list(pair)].dropna()
    if rule == "z_score":
        return reference.z_score_aims(own, SETTINGS)
    return reference.policy_aims(own_backtest(pair), own, WEEKS)


@functools.cache
def statement(rule="strategy", pairs=tuple(PAIRS), settings=SETTINGS, fill="next-close"):
    parts = {
        pair: {date: aim._replace(part=aim.part / len(pairs)) for date, aim in aims(rule, pair).items()}
        for pair in pairs
    }
    return reference.trade(parts, TABLE, settings, RATES, fill=fill)


def bought():
    """A quarter in each leg. The late pair's half waits in cash, and all is shared out anew when it joins."""
    first, joined = (min(aims("strategy", pair)) for pair in PAIRS)
    early = TABLE.loc[first:joined, ["A", "B"]]
    legs = CASH / 4 * early / early.iloc[0]
    before = legs.sum(axis=1) + CASH / 2
    after = before[joined] * (TABLE[joined:] / TABLE.loc[joined]).mean(axis=1)
    traded = (before[joined] / 4 - legs.loc[joined]).abs().sum() + before[joined] / 2
    return pd.concat([before[:-1], after]), pd.Series({joined: traded})


def accounts():
    return {
        ("strategy", "Strategy"): statement(),
        ("strategy_before_costs", "Strategy at zero cost"): statement(settings=FREE),
        ("z_score", "Z-score rule"): statement("z_score"),
        ("z_score_before_costs", "Z-score rule at zero cost"): statement("z_score", settings=FREE),
    }


def excess(values):
    return reference.excess_returns(values, CASH, RATES)


def test_each_account(result):
    summary = result.summary()
    for (key, label), account in accounts().items():
        expected = reference.statement_figures(account, CASH, RATES, WEEKS)
        low, high = reference.sharpe_intervals(*[excess(account.values)] * 2, WEEKS)[0]
        assert result.equity[key].to_dict() == close_to(account.values.to_dict()), key
        assert among(summary[key], expected) == close_to(expected), key
        assert summary["sharpe_intervals"][key] == close_to([low, high]), key
        assert shows(repr(summary), label, *cells(expected)), key
        assert shows(repr(summary), label, f"{low:.2f} to {high:.2f}"), key


def test_buy_and_hold_and_what_is_measured_against_it(result):
    summary, (values, traded) = result.summary(), bought()
    expected, both = reference.figures(values, CASH, RATES, WEEKS, traded), (excess(statement().values), excess(values))
    assert result.equity["buy_and_hold"].to_dict() == close_to(values.to_dict())
    assert among(summary["buy_and_hold"], expected) == close_to(expected)
    assert shows(repr(summary), "Buy and hold", *cells(expected))
    assert (summary["alpha"], summary["beta"]) == close_to(reference.alpha_and_beta(*both, WEEKS))
    assert summary["sharpe_lead_interval"] == close_to(reference.sharpe_intervals(*both, WEEKS)[1])


def test_weights_costs_and_fills(result):
    summary, account = result.summary(), statement()
    gross, exposure = account.weights.abs(), reference.exposure(account.weights)
    assert result.weights[list("ABCD")].to_numpy() == close_to(account.weights.to_numpy())
    assert result.equity["gross_leverage"].to_dict() == close_to(gross.sum(axis=1).to_dict())
    assert result.equity["pairs_held"].tolist() == (gross[["A", "C"]] > 0).sum(axis=1).tolist()
    assert among(summary["exposure"], exposure) == close_to(exposure)
    assert summary["costs"] == close_to(dict.fromkeys(summary["costs"], 0) | account.costs)
    assert (summary["periods_per_year"], summary["bars"]) == (WEEKS, len(account.values))
    expected = reference.statement_figures(statement(fill="close"), CASH, RATES, WEEKS)
    assert among(summary["by_fill"]["close"], expected) == close_to(expected)

    in_cash = CASH * np.prod(1 + reference.cash_returns(account.values.index, RATES))
    costs = (SETTINGS.replace(cost_bps=summary["break_even_cost_bps"] + step) for step in (-0.01, 0.01))
    cheaper, dearer = (statement(settings=settings).values.iloc[-1] for settings in costs)
    assert cheaper > in_cash > dearer


@pytest.mark.parametrize("pair", PAIRS, ids="/".join)
def test_each_pair_alone(result, pair):
    name, windows, alone = "/".join(pair), own_backtest(pair).windows, statement(pairs=(pair,))
    prices = TABLE.loc[alone.values.index, list(pair)]
    expected = reference.statement_figures(alone, CASH, RATES, WEEKS) | {
        "windows": len(windows),
        "traded": windows["traded"].sum(),
        "z_score_return": statement("z_score", (pair,)).values.iloc[-1] / CASH - 1,
        "buy_and_hold_return": (prices.iloc[-1] / prices.iloc[0]).mean() - 1,
    }
    assert among(result.pairs.loc[name], expected) == close_to(expected)
    printed = "{traded} of {windows}|{total_return:+.1%}|{sharpe:.2f}|{z_score_return:+.1%}|{buy_and_hold_return:+.1%}"
    assert shows(repr(result), name, *printed.format(**expected).split("|"))

    dates = ["train_start", "train_end", "test_start", "test_end"]
    figures = ["confidence", "adf_pvalue", "probability", "beta", "half_life_bars"]
    assert (result.windows.loc[name, dates].to_numpy() == windows[dates].to_numpy()).all()
    assert result.windows.loc[name, figures].to_numpy() == close_to(windows[figures].to_numpy())


def test_the_best_pairs_are_chosen_from_the_training_bars_of_series_that_have_them_all():
    windows = study(TABLE, SETTINGS.replace(policy="z-score"), best=2, resume=False).windows.reset_index()
    sizes = []
    for start in range(SETTINGS.train, len(TABLE), SETTINGS.test):
        logs = np.log(TABLE[start - SETTINGS.train : start].dropna(axis=1))
        pairs = list(itertools.combinations(logs, 2))
        pvalues = np.array([coint(logs[first], logs[second], maxlag=1, autolag=None)[1] for first, second in pairs])
        best, chosen = pvalues.argsort()[:2], windows[windows["test_start"] == TABLE.index[start]]
        assert chosen["pair"].tolist() == ["/".join(pairs[number]) for number in best]
        assert chosen["rank"].tolist() == [1, 2][: len(best)]
        assert chosen["qvalue"].to_numpy() == close_to(multipletests(pvalues, method="fdr_bh")[1][best])
        sizes.append(len(pairs))
    assert sizes == [1, 1, 6, 6, 6]
