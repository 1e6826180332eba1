"""The part of `summary.json` that every run with an account has."""

import dataclasses
from importlib.metadata import version
from typing import Any

import numpy as np

from ...feeds.records import Source
from ...strategies.accounting.account import Account
from ...strategies.accounting.ledger import Rule
from ...strategies.accounting.market import Market
from ...strategies.accounting.pair_rule import PairRule
from ...strategies.accounting.performance import costs_by_kind, exposure, performance, rated_returns
from ...strategies.rebalancing.signals import columns_of
from ...strategies.settings.fields import Settings, of_leg
from ...types import Floats
from .significance import alpha_and_beta, break_even_cost, sharpe_intervals

SUMMARY_FORMAT = 1
_LIBRARIES = ("optimal-pairs", "backtrader", "numpy", "scipy", "pandas", "statsmodels", "arch")


def evaluate_accounts(
    accounts: dict[str, Account],
    market: Market,
    rule: Rule,
    settings: Settings,
    periods: float,
) -> dict[str, Any]:
    """Each account's performance, and the checks on that of `strategy`. Every runner that reports a profit calls it.

    The strategy followed `rule`, which is run again under other costs and fills.
    """
    account, cash_returns = accounts["strategy"], market.cash_returns(settings)
    excess, benchmark = (rated_returns(accounts[name], cash_returns) for name in ("strategy", "buy_and_hold"))
    interval, lead_interval = sharpe_intervals(excess, benchmark, periods)
    alpha, beta = alpha_and_beta(excess, benchmark, periods)
    in_cash = settings.cash * np.prod(1 + cash_returns)
    as_run = settings.replace(fill=market.resolve(settings.fill))

    def replay(**changes: Any) -> Account:
        changed = settings.replace(**changes)
        if changed.replace(fill=market.resolve(changed.fill)) == as_run:
            return account
        return rule.follow(market, changed)

    def growth_at(bps: float) -> float:
        charged = replay(cost_bps=bps)
        return 0.0 if charged.ruined_on else charged.values[-1] / in_cash

    fills = ("close", "next-close") if market.opens is None else ("close", "next-open", "next-close")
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
        "cash_return": in_cash / settings.cash - 1,
        "sharpe_interval": interval,
        "sharpe_lead_interval": lead_interval,
        "alpha": alpha,
        "beta": beta,
        "break_even_cost_bps": break_even_cost(growth_at) if account.traded.any() else None,
        "by_fill": {fill: performance(replay(fill=fill), periods, cash_returns) for fill in fills},
        "exposure": exposure(account),
        "cap_binds": _cap_binds(account, rule.signals, settings) if isinstance(rule, PairRule) else None,
        "costs": costs_by_kind(account),
    }


def _chains_as_shares(market: Market, settings: Settings) -> bool:
    rolls = market.rolls
    return rolls is not None and any(
        rolls[..., leg].any() and of_leg(settings.multiplier, leg) is None for leg in (0, 1)
    )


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


def provenance(settings: Settings, sources: tuple[Source, ...]) -> dict[str, Any]:
    """What it takes to run the same thing again."""
    return {
        "settings": settings.to_dict(),
        "inputs": [dataclasses.asdict(source) for source in sources],
        "versions": {library: version(library) for library in _LIBRARIES},
    }
