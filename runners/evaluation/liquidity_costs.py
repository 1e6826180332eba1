"""What the same signals make when each order pays its symbol's estimated spread and impact."""

import dataclasses

import numpy as np

from ...errors import PairsError
from ...strategies.accounting.account import Account
from ...strategies.accounting.market import Market
from ...strategies.accounting.performance import costs_by_kind
from ...strategies.rebalancing.liquidity import Liquidity
from ...strategies.settings.fields import Settings
from .attribution import by_symbol_and_group
from .capacity import capacity_figures
from .replays import Outcome, Replays


def at_liquidity_costs(market: Market, settings: Settings) -> tuple[Market, Settings]:
    """Beside a run at flat costs, a symbol that has no volume pays only those.

    Raises PairsError, with the cure, if the prices allow no estimate.
    """
    if settings.slippage_model == "flat" and market.liquidity is not None:
        volatility, turnover, price = market.liquidity
        if not (unknown := np.isnan(volatility + turnover)).all():
            free = np.where(unknown, 0.0, volatility), np.where(unknown, np.inf, turnover)
            market = dataclasses.replace(market, liquidity=Liquidity(*free, np.where(unknown, np.inf, price)))
    settings = settings.replace(slippage_model="liquidity")
    market.check_terms(settings)
    return market, settings


def liquidity_figures(replays: Replays, settings: Settings, as_run: Outcome) -> dict[str, object]:
    none: dict[str, object] = {"liquidity": None, "capacity": [], "break_even_size": None}
    if replays.market.liquidity is None:
        return none
    try:
        market, liquid = at_liquidity_costs(replays.market, settings)
    except PairsError as fault:
        return none | {"no_liquidity": str(fault)}
    unpriced = _traded_without_volume(as_run.account, replays.market)
    replays = replays.on(market)
    outcome = as_run if liquid == settings else replays.at(liquid)
    figures = {
        **outcome.figures(),
        "costs": costs_by_kind(outcome.account),
        **({} if liquid == settings else by_symbol_and_group(outcome, market)),
        "without_volume": unpriced,
    }
    return {"liquidity": figures, **capacity_figures(replays, liquid, outcome)}


def _traded_without_volume(account: Account, market: Market) -> list[str]:
    assert market.liquidity is not None
    unknown = np.isnan(market.of_positions(market.liquidity.turnover))[
        slice(None) if market.is_bar is None else market.is_bar
    ]
    held = market.by_symbol(unknown.reshape(account.shares.shape) & (account.shares != 0))
    return list(held.columns[held.any()])
