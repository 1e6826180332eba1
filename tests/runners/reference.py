"""The band, the rule, the account and the figures, written again from the manual.

Nothing here calls the package, except to ask a solved policy for its weights and volatilities. So a fault that the
ledger and the Cerebro strategy share still shows.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from arch.bootstrap import StationaryBootstrap
from statsmodels.tsa.stattools import coint

NOTHING = np.zeros(2)
FIGURES = {
    "total_return": "+,.1%",
    "cagr": "+,.1%",
    "volatility": ",.1%",
    "sharpe": ".2f",
    "max_drawdown": ".1%",
    "turnover": ",.1f",
}


class Aim(NamedTuple):
    """What a policy wants on one bar, with its part of the account."""

    part: float = 0.0
    target: np.ndarray = NOTHING
    spread: np.ndarray = NOTHING  # one unit of the spread, as weights
    loadings: np.ndarray = NOTHING  # the units of the spread in a position are loadings @ weights
    spread_band: float = 0.0
    hedge_band: float = 0.0


class Statement(NamedTuple):
    values: pd.Series
    weights: pd.DataFrame
    trades: pd.DataFrame
    costs: dict


def per_leg(setting):
    return np.broadcast_to(np.asarray(setting, float), 2)


def cost_of_a_dollar(settings, prices):
    return (per_leg(settings.cost_bps) + per_leg(settings.slippage_bps)) / 1e4 + per_leg(
        settings.cost_per_share
    ) / prices


def banded_aim(policy, t, prices, settings):
    def weights(move):
        return np.array(policy.weights(t, *(prices * np.exp(move))), float)

    target, beta, rho = weights(0), policy.model.beta, policy.model.rho
    volatilities = np.array(policy.volatilities(t, *prices), float)
    covariance = np.outer(volatilities, volatilities) * [[1, rho], [rho, 1]]
    spread = np.array([1, beta])
    loadings = covariance @ spread / (spread @ covariance @ spread)
    if not settings.band:
        return Aim(1.0, target, spread, loadings)

    # How the gap between holding and target moves with the log prices.
    slopes = np.column_stack([(weights(step) - target) / 1e-5 for step in 1e-5 * np.eye(2)])
    if settings.risk_aversion:
        aversion, drift = settings.risk_aversion, np.diag(target) - slopes
    else:
        held = target * min(1, (settings.max_leverage or np.inf) / np.abs(target).sum())
        aversion, drift = 1 - settings.gamma, np.diag(held) - np.outer(held, held) - slopes

    # Each row measures one risk, and each column of the inverse is a unit of that risk with none of the other.
    measures, costs = np.array([loadings, [-beta, 1]]), cost_of_a_dollar(settings, prices)
    widths = [
        (
            1.5
            * (costs @ np.abs(unit))
            * (row @ drift @ covariance @ drift.T @ row)
            / (aversion * unit @ covariance @ unit)
        )
        ** (1 / 3)
        for row, unit in zip(measures, np.linalg.inv(measures).T, strict=True)
    ]
    response = np.sqrt(loadings @ slopes @ covariance @ slopes.T @ loadings / (spread @ covariance @ spread))
    return Aim(1.0, target, spread, loadings, max(widths[0], response * (costs @ np.abs(spread))), widths[1])


def policy_aims(result, closes, periods):
    """An aim for each traded date, from the policy that the backtest solved for each window."""
    aims = {}
    for plan, window in zip(result.schedule.plans, result.windows.itertuples(), strict=True):
        for bar, (date, prices) in enumerate(closes[window.test_start : window.test_end].iterrows()):
            aim = banded_aim(plan.policy, bar / periods, prices.to_numpy(), result.settings) if window.traded else Aim()
            aims[date] = aim._replace(part=window.confidence)
    return aims


def z_score_aims(closes, settings):
    logs, aims, side = np.log(closes.to_numpy()), {}, 0
    for start in range(settings.train, len(logs), settings.test):
        first, second = logs[start - settings.train : start].T
        line = sm.OLS(first, sm.add_constant(second)).fit()
        passes = settings.evidence == "ignore" or coint(first, second, maxlag=1, autolag=None)[1] < 0.05
        spread = np.array([1, -line.params[1]])
        for bar in range(start, min(start + settings.test, len(logs))):
            z, before = (logs[bar] @ spread - line.params[0]) / line.resid.std(), side
            if not passes or side * z >= 0:
                side = -np.sign(z) if passes and abs(z) >= 2 else 0
            width = np.inf if side == before and bar > start else 0.0
            target = side * spread * (settings.max_leverage or 1) / np.abs(spread).sum()
            aims[closes.index[bar]] = Aim(abs(side), target, spread, np.array([1, 0]), width, width)
    return aims


def shares_wanted(aim, equity, shares, prices, settings):
    capital, cap = aim.part * equity, settings.max_leverage or np.inf
    if capital <= 0:
        return NOTHING
    unit = aim.part if settings.risk_aversion else capital
    held = shares * prices
    gap = held / unit - aim.target
    units, hedge_error = aim.loadings @ gap, gap[1] - aim.spread[1] * gap[0]
    inside = abs(units) <= aim.spread_band and abs(hedge_error) <= aim.hedge_band
    wanted = held if inside else unit * (aim.target + np.clip(units, -aim.spread_band, aim.spread_band) * aim.spread)
    if settings.no_short != "neither" and wanted[["first", "second"].index(settings.no_short)] < 0:
        return NOTHING
    if not (gross := np.abs(wanted).sum()):
        return NOTHING
    bill = cost_of_a_dollar(settings, prices) @ np.abs(wanted * min(1, cap * capital / gross) - held)
    if gross <= cap * (capital - bill):
        return shares if inside else wanted / prices
    wanted = wanted * cap * (capital - bill) / gross
    slack = aim.hedge_band * unit
    near_enough = np.abs(held).sum() <= cap * capital and np.abs(wanted - held).max() <= slack
    return shares if near_enough else wanted / prices


def cash_returns(dates, rates):
    """Over each bar after the first: the rate in force at the close before, by calendar days."""
    return pd.Series(rates.asof(dates[:-1]).to_numpy() * (dates[1:] - dates[:-1]).days / 365, dates[1:])


def trade(aims, closes, settings, rates, *, opens=None, fill="next-close"):
    """One account of the pairs in `aims`, which maps a pair of columns to its aims by date."""
    dates = closes.index[closes.index >= min(min(own) for own in aims.values())]
    closes, interest = closes.fillna(0), cash_returns(dates, rates)
    cash, costs = (
        settings.cash,
        dict.fromkeys(["commission", "slippage", "borrow", "loan_interest", "cash_interest"], 0),
    )
    held, orders = dict.fromkeys(aims, NOTHING), {}
    marks = {pair: closes.loc[dates, list(pair)].to_numpy() for pair in aims}
    quotes = {pair: opens.loc[dates, list(pair)].to_numpy() for pair in aims} if fill == "next-open" else marks
    values, weights, trades = [], [], []

    def pay(kind, amount):
        nonlocal cash
        cash -= amount
        costs[kind] += amount

    def execute(bar):
        nonlocal cash
        for pair, wanted in orders.items():
            sizes, quote = wanted - held[pair], quotes[pair][bar]
            prices = quote * (1 + np.sign(sizes) * per_leg(settings.slippage_bps) / 1e4)
            fees = np.abs(sizes) * (prices * per_leg(settings.cost_bps) / 1e4 + per_leg(settings.cost_per_share))
            cash -= sizes @ quote
            pay("slippage", sizes @ (prices - quote))
            pay("commission", fees.sum())
            held[pair] = wanted
            rows = zip(pair, sizes, prices, sizes * prices, fees, strict=True)
            trades.extend((dates[bar], *row) for row in rows if row[1])

    def worth(bar):
        return cash + sum(held[pair] @ marks[pair][bar] for pair in aims)

    for bar, date in enumerate(dates):
        if bar:
            pay("loan_interest" if cash < 0 else "cash_interest", -cash * interest[date])
            shorts = sum(np.maximum(-held[pair], 0) * marks[pair][bar - 1] for pair in aims)
            pay("borrow", shorts @ per_leg(settings.borrow_bps) / 1e4 * (date - dates[bar - 1]).days / 365)
        if fill != "close":
            execute(bar)
        orders = {
            pair: shares_wanted(own.get(date, Aim()), worth(bar), held[pair], marks[pair][bar], settings)
            for pair, own in aims.items()
        }
        if fill == "close":
            execute(bar)
        values.append(worth(bar))
        weights.append(np.concatenate([held[pair] * marks[pair][bar] for pair in aims]) / values[-1])
    return Statement(
        pd.Series(values, dates),
        pd.DataFrame(weights, dates, [name for pair in aims for name in pair]),
        pd.DataFrame(trades, columns=["date", "symbol", "shares", "price", "value", "commission"]).set_index("date"),
        costs,
    )


def excess_returns(values, cash, rates):
    """Returns compound from the starting cash, so the cost of a fill at the first close is in the first of them."""
    return values[1:] / np.append(cash, values[1:-1]) - 1 - cash_returns(values.index, rates)


def sharpe(excess, periods):
    return np.sqrt(periods) * np.mean(excess, axis=0) / np.std(excess, axis=0, ddof=1)


def figures(values, cash, rates, periods, traded=None):
    """`traded` is the signed value of each trade, by date."""
    years, excess = (len(values) - 1) / periods, excess_returns(values, cash, rates)
    before = values.shift(fill_value=cash)
    return {
        "total_return": values.iloc[-1] / cash - 1,
        "cagr": np.exp(np.log(values.iloc[-1] / cash) / years) - 1,
        "volatility": (excess + cash_returns(values.index, rates)).std() * np.sqrt(periods),
        "sharpe": sharpe(excess, periods) if excess.std() > 1e-12 else None,
        "max_drawdown": max(1 - value / max(cash, *values[: bar + 1]) for bar, value in enumerate(values)),
        "turnover": 0.0 if traded is None else sum(abs(value) / before[date] for date, value in traded.items()) / years,
    }


def statement_figures(statement, cash, rates, periods):
    return figures(statement.values, cash, rates, periods, statement.trades["value"])


def exposure(weights):
    gross = weights.abs().sum(axis=1)
    return {
        "time_invested": (gross > 0).mean(),
        "mean_gross_leverage": gross.mean(),
        "max_gross_leverage": gross.max(),
        "mean_net_leverage": weights.sum(axis=1).mean(),
    }


def sharpe_intervals(excess, benchmark, periods):
    """For the Sharpe ratio, and for its lead."""
    bootstrap = StationaryBootstrap(round(np.cbrt(len(excess))), np.column_stack([excess, benchmark]), seed=0)
    own, other = bootstrap.apply(lambda returns: sharpe(returns, periods), 1000).T
    return np.percentile([own, own - other], [2.5, 97.5], axis=1).T.tolist()


def alpha_and_beta(excess, benchmark, periods):
    intercept, slope = sm.OLS(np.asarray(excess), sm.add_constant(np.asarray(benchmark))).fit().params
    return intercept * periods, slope


def among(reported, expected):
    """The reported figures that have an expected value."""
    return {name: reported[name] for name in expected}


def cells(figures):
    return ["n/a" if figures[name] is None else format(figures[name], style) for name, style in FIGURES.items()]


def shows(text, *pieces):
    """Whether one line of `text` has these pieces in this order, none of them as part of a longer number."""
    pattern = ".*".join(rf"(?<![\d.-]){re.escape(str(piece))}(?!\d|[.,]\d)" for piece in pieces)
    return re.search(pattern, text) is not None
