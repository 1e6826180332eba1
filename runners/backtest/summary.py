"""A backtest's figures, as `summary.json` holds them."""

import dataclasses
from collections import Counter
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from ...feeds.common.presentation import Presentation
from ...feeds.common.types import Floats
from ...feeds.records import Source
from ...solvers.policy import ROUGH_GRID_ERROR
from ...strategies.accounting.account import Account
from ...strategies.accounting.ledger import Market, run_ledger
from ...strategies.accounting.performance import costs_by_kind, excess_returns, exposure, performance
from ...strategies.settings.fields import Settings
from ..evaluation.significance import alpha_and_beta, break_even_cost, sharpe_intervals
from ..evaluation.verdict import backtest_presentation
from ..output.jsonable import jsonable
from ..output.tables import Tabled

if TYPE_CHECKING:
    from .result import WalkForwardResult

SUMMARY_FORMAT = 1
_LIBRARIES = ("optimal-pairs", "backtrader", "numpy", "scipy", "pandas", "statsmodels", "arch")


class Summary(Tabled):
    def presentation(self) -> Presentation:
        return backtest_presentation(self)


def summarise(result: "WalkForwardResult") -> Summary:
    settings, market, account, windows = result.settings, result.market, result.books.account, result.windows
    periods = settings.periods_per_year or result.prices.periods_per_year
    accounts = {
        "strategy": account,
        "buy_and_hold": result.buy_and_hold(),
        "z_score": result.baseline("z-score"),
        "myopic": result.baseline("myopic"),
        "constant_volatility": result.baseline("constant-volatility"),
        "hold_first": result.buy_and_hold((1, 0)),
        "hold_second": result.buy_and_hold((0, 1)),
    }
    summary = {
        "format": SUMMARY_FORMAT,
        "pair": result.prices.names,
        **judge(accounts, market, result.signals[:, None], settings, periods),
        "windows": {
            "count": len(windows),
            "traded": windows["traded"].sum(),
            "stood_aside": Counter(reason.partition(":")[0] for reason in windows["reason"] if reason),
            "off_grid_bars": windows["off_grid_bars"].sum(),
            "rough_grids": (windows["grid_error"] > ROUGH_GRID_ERROR).sum(),
        },
        "events": [event._asdict() for event in result.events],
        "warnings": [dataclasses.asdict(warning) for warning in result.prices.warnings],
        "notes": result.prices.notes,
        **provenance(settings, result.prices.sources),
    }
    return Summary(jsonable(summary))


def judge(
    accounts: dict[str, Account], market: Market, signals: Floats, settings: Settings, periods: float
) -> dict[str, Any]:
    """Each account's performance, and how far to trust that of `strategy`, which followed `signals`."""
    account, cash_returns = accounts["strategy"], market.cash_returns(settings)
    excess, benchmark = (excess_returns(accounts[name], cash_returns) for name in ("strategy", "buy_and_hold"))
    ruined = account.ruined_on is not None
    interval, lead_interval = (None, None) if ruined else sharpe_intervals(excess, benchmark, periods)
    alpha, beta = (None, None) if ruined else alpha_and_beta(excess, benchmark, periods)
    in_cash = settings.cash * np.prod(1 + cash_returns)

    def replay(**changes: Any) -> Account:
        return run_ledger(market, signals, settings.replace(**changes))

    def growth_at(bps: float) -> float:
        charged = replay(cost_bps=bps)
        return 0.0 if charged.ruined_on else charged.values[-1] / in_cash

    fills = ("close", "next-close") if market.opens is None else ("close", "next-open", "next-close")
    return {
        "start": market.dates[0],
        "end": market.dates[-1],
        "bars": len(market.dates),
        "periods_per_year": periods,
        "fill": market.resolve(settings.fill),
        "ruined": ruined,
        "ruined_on": account.ruined_on,
        **{name: performance(each, periods, cash_returns) for name, each in accounts.items()},
        "sharpe_interval": interval,
        "sharpe_lead_interval": lead_interval,
        "alpha": alpha,
        "beta": beta,
        "break_even_cost_bps": break_even_cost(growth_at) if account.traded.any() else None,
        "by_fill": {fill: performance(replay(fill=fill), periods, cash_returns) for fill in fills},
        "exposure": exposure(account),
        "costs": costs_by_kind(account),
    }


def provenance(settings: Settings, sources: tuple[Source, ...]) -> dict[str, Any]:
    """What it takes to run the same thing again."""
    return {
        "settings": settings.to_dict(),
        "inputs": [dataclasses.asdict(source) for source in sources],
        "versions": {library: version(library) for library in _LIBRARIES},
    }
