"""The part of `summary.json` that every run with an account has."""

import dataclasses
from collections.abc import Iterable
from importlib.metadata import version
from typing import Any

import numpy as np

from ...feeds.records import Source
from ...strategies.accounting.account import Account
from ...strategies.accounting.ledger import Rule
from ...strategies.accounting.market import Market
from ...strategies.accounting.pair_rule import PairRule
from ...strategies.accounting.performance import costs_by_kind, exposure, performance, rated_returns
from ...strategies.planning.policies import unused_notes
from ...strategies.rebalancing.signals import columns_of
from ...strategies.rebalancing.terms import term_sheet
from ...strategies.settings.fields import Settings, for_every_symbol
from ...strategies.settings.rates import rate_notes
from ...types import Floats
from ..parallel.threads import meanwhile
from .attribution import by_symbol_and_group, yearly_returns
from .liquidity_costs import liquidity_figures
from .replays import Replays
from .significance import alpha_and_beta, break_even_cost, sharpe_intervals

SUMMARY_FORMAT = 1
_NEAR_THE_LIMIT = 0.95  # prices move a position after it is cut to the limit
_LIBRARIES = ("optimal-pairs", "backtrader", "numpy", "scipy", "pandas", "statsmodels", "arch")


def evaluate_accounts(
    accounts: dict[str, Account],
    market: Market,
    rule: Rule,
    settings: Settings,
    periods: float,
    benchmark_rule: Rule | None = None,
    cores: int = 1,
) -> dict[str, Any]:
    """Each account's performance, and the checks on that of `strategy`. Every runner that reports a profit calls it.

    The strategy followed `rule`, which is run again under other costs, fills and sizes. If it is long only, so is
    `benchmark_rule`, which `buy_and_hold` followed.
    """
    account, cash_returns = accounts["strategy"], market.cash_returns(settings)
    excess, benchmark = (rated_returns(accounts[name], cash_returns) for name in ("strategy", "buy_and_hold"))
    alpha, beta = alpha_and_beta(excess, benchmark, periods)
    in_cash = settings.cash * np.prod(1 + cash_returns)
    replays = Replays(rule, benchmark_rule if settings.long_only else None, market, periods)
    as_run = replays.as_run(settings, account, accounts["buy_and_hold"])

    def break_even() -> float | None:
        if not account.traded.any():
            return None
        return break_even_cost(lambda bps: replays.at(for_every_symbol(settings, cost_bps=bps)).growth)

    break_even_bps = meanwhile(break_even, cores)  # it takes about as many replays as all the rest
    interval, lead_interval = sharpe_intervals(excess, benchmark, periods)
    in_ledger = as_run if account.attribution else replays.in_ledger(settings)
    fills = ("close", "next-close") if market.opens is None else ("close", "next-open", "next-close")
    by_fill = {fill: replays.at(settings.replace(fill=fill)).figures() for fill in fills}
    at_liquidity_costs = liquidity_figures(replays, settings, as_run)
    return {
        "start": market.bar_dates[0],
        "end": market.bar_dates[-1],
        "bars": len(market.bar_dates),
        "periods_per_year": periods,
        "fill": market.resolve(settings.fill),
        "ruined": account.ruined_on is not None,
        "ruined_on": account.ruined_on,
        "closeouts": account.closeouts,
        "chains_as_shares": _chains_as_shares(market, settings),
        **{name: performance(each, periods, cash_returns) for name, each in accounts.items()},
        "strategy": as_run.figures(),
        "cash_return": in_cash / settings.cash - 1,
        "sharpe_interval": interval,
        "sharpe_lead_interval": lead_interval,
        "alpha": alpha,
        "beta": beta,
        "break_even_cost_bps": break_even_bps(),
        "by_fill": by_fill,
        "exposure": exposure(account),
        "cap_binds": _cap_binds(account, rule.signals, settings) if isinstance(rule, PairRule) else None,
        "time_at_leverage_limit": _time_at_limit(account, settings),
        "costs": costs_by_kind(account),
        "dividends": _dividends(account, market),
        **by_symbol_and_group(in_ledger, market),
        "yearly_returns": yearly_returns({name: accounts[name] for name in ("strategy", "buy_and_hold")}),
        "active": as_run.active(),
        **at_liquidity_costs,
        "unknown_symbols": term_sheet(settings, market.names).warnings(),
    }


def _dividends(account: Account, market: Market) -> dict[str, float] | None:
    """Before tax, on the shares of the last bar before each ex-date."""
    if not market.actions:
        return None
    before = np.maximum(market.bar_dates.searchsorted(market.dates) - 1, 0)
    paid = account.shares.reshape(len(account.dates), -1)[before] * market.splits * market.dividends
    return {"received": paid[paid > 0].sum(), "paid": 0.0 - paid[paid < 0].sum()}


def _chains_as_shares(market: Market, settings: Settings) -> bool:
    if market.rolls is None:
        return False
    as_shares = ~market.terms(settings).futures
    return bool(np.any(market.rolls.reshape(len(market.dates), -1) & as_shares))


def _time_at_limit(account: Account, settings: Settings) -> float | None:
    if settings.max_leverage is None or settings.long_only:
        return None
    return float(np.mean(np.abs(account.weights).sum(axis=(1, 2)) >= _NEAR_THE_LIMIT * settings.max_leverage))


def _cap_binds(account: Account, signals: Floats, settings: Settings) -> float | None:
    """Of the bars on which the policy asks for a position, the part on which it asks for the cap or more."""
    equity = np.broadcast_to(account.values[:, None], signals.shape[:2])
    asked = columns_of(signals)
    gross = np.abs(asked.target1) + np.abs(asked.target2)
    asks = (asked.share > 0) & (gross > 0) & (equity > 0)
    if settings.max_leverage is None or not asks.any():
        return None
    cap = settings.max_leverage * np.where(asked.in_money, equity, 1)
    return float(np.mean(gross[asks] >= cap[asks] * (1 - 1e-9)))


def settings_notes(settings: Settings, names: Iterable[str], *, chooses_pairs: bool = False) -> list[str]:
    """What was read from files of rates and instruments, and what the policy has no use for."""
    unused = unused_notes(settings, chooses_pairs=chooses_pairs)
    return [*rate_notes(settings), *term_sheet(settings, tuple(names)).notes(), *unused]


def provenance(settings: Settings, sources: tuple[Source, ...]) -> dict[str, Any]:
    """What it takes to run the same thing again."""
    return {
        "settings": settings.to_dict(),
        "inputs": [dataclasses.asdict(source) for source in sources],
        "versions": {library: version(library) for library in _LIBRARIES},
    }
