"""Every figure of a backtest, on the lopsided case, against the reference's."""

import functools

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.stattools import coint

from optimal_pairs.estimation import fit_gmm

from .. import reference
from ..lopsided import CLOSES, OPENS, RATES, SETTINGS, WEEKS, backtest
from ..reference import among, cells, shows

TRADED = CLOSES[SETTINGS.train :]
CASH = SETTINGS.cash


def close_to(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-9)


@functools.cache
def aims(**changes):
    if changes.get("policy") == "z-score":
        return reference.z_score_aims(CLOSES, SETTINGS.replace(**changes))
    return reference.policy_aims(backtest(**changes), CLOSES, WEEKS)


def replay(own_aims, settings, fill="next-open"):
    return reference.trade({("A", "B"): own_aims}, CLOSES, settings, RATES, opens=OPENS, fill=fill)


@functools.cache
def statement(**changes):
    return replay(aims(**changes), SETTINGS.replace(**changes), changes.get("fill", "next-open"))


def held(first, second):
    return CASH * (TRADED / TRADED.iloc[0]) @ [first, second]


@functools.cache
def rows():
    """The key, label and figures of each row of the table."""
    traded = {
        ("strategy", "Strategy"): statement(),
        ("z_score", "Z-score"): statement(policy="z-score"),
        ("myopic", "Myopic"): statement(policy="myopic"),
        ("constant_volatility", "Constant"): statement(policy="constant-volatility"),
    }
    bought = {
        ("buy_and_hold", "Buy and hold"): held(0.5, 0.5),
        ("hold_first", "Hold A"): held(1, 0),
        ("hold_second", "Hold B"): held(0, 1),
    }
    return [
        *((*names, reference.statement_figures(each, CASH, RATES, WEEKS)) for names, each in traded.items()),
        *((*names, reference.figures(values, CASH, RATES, WEEKS)) for names, values in bought.items()),
    ]


def excess():
    return [reference.excess_returns(values, CASH, RATES) for values in (statement().values, held(0.5, 0.5))]


def test_the_case_has_every_cost_and_meets_the_band_and_the_cap():
    account = statement()
    gross = account.weights.abs().sum(axis=1)
    assert min(map(abs, account.costs.values())) > 50
    assert (gross > 0.95 * SETTINGS.max_leverage).sum() > 5
    assert len(gross[gross > 0].index.difference(account.trades.index)) > 10
    assert len(statement(policy="z-score").trades) > 3


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"fill": "close"},
        {"fill": "next-close"},
        {"band": False},
        {"max_leverage": None},
        {"no_short": "first"},
        {"no_short": "second"},
        {"risk_aversion": 6e-5},
        {"shrink_speeds": False, "drift_prior": 0.1, "gamma": -9},
        {"policy": "z-score"},
        {"policy": "z-score", "evidence": "ignore", "max_leverage": None},
    ],
    ids=str,
)
def test_every_trade_and_every_close(changes):
    result, expected = backtest(**changes), statement(**changes)
    trades = result.trades.sort_values(["date", "symbol"])[expected.trades.columns]
    assert len(trades) > 3
    pd.testing.assert_frame_equal(trades, expected.trades, check_dtype=False, check_index_type=False, rtol=1e-6)
    assert result.equity.index.tolist() == TRADED.index.tolist()
    assert result.equity["strategy"].to_numpy() == close_to(expected.values.to_numpy())
    assert result.equity[["weight1", "weight2"]].to_numpy() == close_to(expected.weights.to_numpy())


def test_the_baselines_accounts():
    equity = backtest().equity
    assert equity["buy_and_hold"].to_numpy() == close_to(held(0.5, 0.5).to_numpy())
    assert equity["z_score"].to_numpy() == close_to(statement(policy="z-score").values.to_numpy())


def test_the_table():
    summary = backtest().summary()
    for key, label, expected in rows():
        assert among(summary[key], expected) == close_to(expected), key
        assert shows(repr(summary), label, *cells(expected)), key


def test_the_adaptive_row_is_of_the_account_that_its_targets_give():
    own, summary = backtest(policy="adaptive", band=False), backtest(band=False).summary()
    wanted = {
        date: reference.Aim(1, row[1:3], loadings=[1, 0]) for date, row in zip(TRADED.index, own.signals, strict=True)
    }
    expected = reference.statement_figures(replay(wanted, own.settings), CASH, RATES, WEEKS)
    assert expected["turnover"] > 1
    assert among(summary["adaptive"], expected) == close_to(expected)
    assert shows(repr(summary), "Adaptive", *cells(expected))


def test_the_heading_and_the_verdict():
    summary = backtest().summary()
    first, last = (f"{date:%Y-%m-%d}" for date in TRADED.index[[0, -1]])
    expected = {"pair": ["A", "B"], "start": first, "end": last, "bars": len(TRADED), "periods_per_year": WEEKS}
    assert among(summary, expected) == expected
    assert (summary["fill"], summary["ruined"], summary["ruined_on"]) == ("next-open", False, None)
    assert shows(repr(summary), "A / B", first, last, len(TRADED))
    assert shows(repr(summary), "rate", f"{100 * RATES.min():.4g}% to {100 * RATES.max():.4g}% a year")
    made = [values.iloc[-1] / CASH - 1 for values in (statement().values, held(0.5, 0.5))]
    assert shows(repr(summary), *(f"{'made' if each > 0 else 'lost'} {abs(each):.1%}" for each in made))


def test_alpha_and_beta_are_of_returns_over_cash_and_of_weeks():
    summary, (alpha, beta) = backtest().summary(), reference.alpha_and_beta(*excess(), WEEKS)
    assert (summary["alpha"], summary["beta"]) == close_to((alpha, beta))
    assert shows(repr(summary), "Alpha", f"{alpha:+.1%}", f"{beta:.2f}")


def test_the_sharpe_intervals():
    summary, (own, lead) = backtest().summary(), reference.sharpe_intervals(*excess(), WEEKS)
    assert summary["sharpe_interval"] == close_to(own)
    assert summary["sharpe_lead_interval"] == close_to(lead)
    assert shows(repr(summary), "Sharpe", f"{own[0]:.2f} to {own[1]:.2f}")
    assert shows(repr(summary), "Sharpe difference", f"{lead[0]:.2f} to {lead[1]:.2f}", "buy and hold")
    assert ("Sharpe ratio is statistically significant" in repr(summary)) == (own[0] > 0)


def test_at_the_break_even_cost_the_account_ends_level_with_cash():
    summary = backtest().summary()
    bps = summary["break_even_cost_bps"]
    in_cash = CASH * np.prod(1 + reference.cash_returns(TRADED.index, RATES))
    cheaper, dearer = (replay(aims(), SETTINGS.replace(cost_bps=bps + step)).values.iloc[-1] for step in (-0.01, 0.01))
    assert cheaper > in_cash > dearer
    assert shows(repr(summary), f"{bps:.1f} bp")


def test_the_returns_by_fill():
    summary, printed = backtest().summary(), []
    for fill, label in {"close": "same close", "next-open": "next open", "next-close": "next close"}.items():
        expected = reference.statement_figures(statement(fill=fill), CASH, RATES, WEEKS)
        assert among(summary["by_fill"][fill], expected) == close_to(expected), fill
        printed.append(f"{label} {expected['total_return']:+.1%}" + " (used)" * (fill == "next-open"))
    assert shows(repr(summary), *printed)


def test_costs_and_exposure():
    summary, costs, exposure = backtest().summary(), statement().costs, reference.exposure(statement().weights)
    assert summary["costs"] == close_to(dict.fromkeys(summary["costs"], 0) | costs)
    assert among(summary["exposure"], exposure) == close_to(exposure)
    for kind, amount in costs.items():
        assert shows(repr(summary), "paid" if amount > 0 else "Earned", f"{kind.replace('_', ' ')} {abs(amount):,.0f}")
    assert shows(repr(summary), "paid", "70,000")
    mean, most = exposure["mean_gross_leverage"], exposure["max_gross_leverage"]
    assert shows(repr(summary), f"mean {mean:.2f}", f"max {most:.2f}", f"{exposure['time_invested']:.0%}")


def test_what_cash_made_and_how_often_the_cap_binds():
    summary, in_cash = backtest().summary(), np.prod(1 + reference.cash_returns(TRADED.index, RATES)) - 1
    binds = np.mean([np.abs(aim.target).sum() >= SETTINGS.max_leverage for aim in aims().values() if aim.part])
    assert 0 < binds < 1
    assert (summary["cash_return"], summary["cap_binds"]) == close_to((in_cash, binds))
    assert shows(repr(summary), f"cash made {in_cash:.1%}")
    held = backtest().equity[["weight1", "weight2"]].abs().sum(axis=1)
    assert shows(repr(summary), "Time at the leverage limit", f"{np.mean(held >= 0.95 * SETTINGS.max_leverage):.0%}")


def test_each_window_has_the_dates_the_tests_and_the_fit_of_its_own_bars():
    result = backtest()
    starts = range(SETTINGS.train, len(CLOSES), SETTINGS.test)
    for start, (_, row), plan in zip(starts, result.windows.iterrows(), result.schedule.plans, strict=True):
        train, test = CLOSES[start - SETTINGS.train : start], CLOSES[start : start + SETTINGS.test]
        dates = [*train.index[[0, -1]], *test.index[[0, -1]]]
        assert row[["train_start", "train_end", "test_start", "test_end"]].tolist() == dates
        statistic, pvalue, _ = coint(*np.log(train.to_numpy()).T, maxlag=1, autolag=None)
        fit = fit_gmm(train, trend=False, periods_per_year=WEEKS)
        expected = {
            "adf_statistic": statistic,
            "adf_pvalue": pvalue,
            "j_statistic": fit.j_statistic,
            "j_pvalue": fit.j_pvalue,
            "half_life_bars": WEEKS * np.log(2) / fit.model.alpha,
            **{name: fit.estimates[name] for name in [*fit.model.to_dict(), "alpha"]},
            **{f"{name}_se": fit.std_errors[name] for name in [*fit.model.to_dict(), "alpha"]},
        }
        if row["traded"]:
            policy = plan.policy
            expected |= {f"used_{name}": getattr(policy.model, name) for name in ("alpha", "beta", "theta1", "theta2")}
            assert (policy.gamma, policy.rate) == (SETTINGS.gamma, RATES.asof(test.index[0]))
            assert (policy.horizon, *policy.prices) == close_to((SETTINGS.test / WEEKS, *train.iloc[-1]))
        assert among(row, expected) == close_to(expected)

    counts, traded = result.summary()["windows"], (result.windows["confidence"] > 0).sum()
    assert (counts["count"], counts["traded"]) == (len(starts), traded)
    assert sum(counts["stood_aside"].values()) == len(starts) - traded
    assert shows(repr(result), f"traded {traded} of {len(starts)}")
