"""An account kept in arrays. It gives the same figures as backtrader with `MarginBroker`, far faster."""

from typing import Any

import numpy as np

from ...compiling import CompiledLoop
from ...types import Floats
from ..rebalancing.rule import SHARE, rebalance
from ..rebalancing.terms import Terms
from ..settings.fields import Settings
from .account import COST_KINDS, Account
from .bookkeeping import below_maintenance, fill, finance, net_and_gross, restore, roll, write_off
from .market import Market

# Below this many pair-bars, plain Python finishes before the compiled loop has loaded.
_WORTH_COMPILING = 50_000


def run_ledger(market: Market, signals: Floats, settings: Settings, *, compiled: bool | None = None) -> Account:
    """Follow `signals`, of shape (bars, pairs, signal), in one account. Pass `compiled=True` for many runs."""
    bars, pairs, _ = market.closes.shape
    fill_rule, terms = market.resolve(settings.fill), Terms.of(settings)
    fill_prices = market.opens if fill_rule == "next-open" and market.opens is not None else market.closes
    rolls = np.zeros((bars, pairs, 2), bool) if market.rolls is None else market.rolls
    tradable = np.ones((bars, pairs), bool) if market.tradable is None else market.tradable
    stopped = np.zeros((bars, pairs), bool) if market.stopped is None else market.stopped
    suspended = np.zeros((bars, pairs, 2), bool) if market.suspended is None else market.suspended
    prices = (market.marks, market.before_rolls(fill_prices), rolls * market.before_rolls(market.closes))
    years, rates = market.interest(settings)
    inputs = (
        *(each.reshape(bars, -1) for each in prices),
        rolls.any(axis=(1, 2)),
        np.repeat(tradable, 2, axis=1),
        stopped,
        suspended.reshape(bars, -1),
        suspended.any(axis=(1, 2)),
        ~signals[..., SHARE].any(axis=1) & (rates == 0) & (market.suspended is None),
        signals,
        years,
        rates,
        market.carry(settings),
    )
    values, traded, closed_out = np.empty(bars), np.zeros(bars), np.zeros(bars, bool)
    shares, costs = np.zeros((bars, 2 * pairs)), np.zeros((bars, len(COST_KINDS)))
    compiled = bars * pairs >= _WORTH_COMPILING if compiled is None else compiled
    loop: Any = _compiled_loop if compiled else _keep_books
    by_bar = [np.require(array, None, ["C", "W"]) if compiled else _as_lists(array) for array in inputs]
    held, wanted = (np.zeros(2 * pairs) if compiled else [0.0] * 2 * pairs for _ in range(2))
    loop(*by_bar, held, wanted, settings.cash, fill_rule == "close", terms, values, shares, traded, costs, closed_out)
    by_pair = shares.reshape(bars, pairs, 2)
    positions = by_pair * market.marks * [terms.first.multiplier, terms.second.multiplier]
    closeouts = tuple(market.dates[closed_out])
    return Account(market.dates, settings.cash, values, by_pair, positions, traded, costs, closeouts)


def _as_lists(array: Any) -> list[Any]:
    """Most inputs are the same on every bar, and one row then stands for all."""
    return array[:1].tolist() * len(array) if (array == array[:1]).all() else array.tolist()


def _keep_books(
    closes: Any,
    fill_prices: Any,
    expiring: Any,
    rolling: Any,
    tradable: Any,
    stopped: Any,
    suspended: Any,
    suspending: Any,
    idle: Any,
    signals: Any,
    years: Any,
    rates: Any,
    carry: Any,
    held: Any,
    wanted: Any,
    cash: float,
    same_close: bool,
    terms: Terms,
    values: Floats,
    shares: Floats,
    traded: Floats,
    costs: Floats,
    closed_out: Any,
) -> None:
    ruined, flat_until, written_off = False, 0, np.zeros((len(held), 2))
    empty = True
    for bar in range(len(values)):
        if empty and idle[bar]:  # nothing is held, ordered or asked for, and cash earns nothing
            values[bar] = cash
            continue
        prices, open_for_trade = closes[bar], tradable[bar]
        if bar:
            cash += finance(cash, held, closes[bar - 1], years[bar], rates[bar], carry[bar], terms, costs, bar)
            if suspending[bar - 1]:
                cash += restore(held, wanted, written_off, suspended[bar], terms, traded, costs, bar)
        if suspending[bar]:
            write_off(held, prices, written_off, suspended[bar], open_for_trade)
        for pair in range(len(held) // 2):
            if stopped[bar][pair]:
                wanted[2 * pair], wanted[2 * pair + 1] = 0.0, 0.0
        if not same_close:
            cash += fill(held, wanted, fill_prices[bar], open_for_trade, terms, traded, costs, bar)
        if rolling[bar]:
            cash += roll(held, wanted, expiring[bar], prices, terms, traded, costs, bar)
        net, gross = net_and_gross(held, prices, terms)
        equity = cash + net
        ruined = ruined or equity <= 0
        if bar >= flat_until and not ruined and below_maintenance(equity, gross, terms.maintenance_margin):
            closed_out[bar], flat_until = True, bar + terms.bars_closed_out
        capital = 0.0 if ruined or bar < flat_until else equity
        for pair in range(len(held) // 2):
            one, two = 2 * pair, 2 * pair + 1
            if open_for_trade[one] and not stopped[bar][pair]:
                wanted[one], wanted[two] = rebalance(
                    signals[bar][pair], capital, held[one], held[two], prices[one], prices[two], terms
                )
        if same_close:
            cash += fill(held, wanted, prices, open_for_trade, terms, traded, costs, bar)
            equity = cash + net_and_gross(held, prices, terms)[0]
            ruined = ruined or equity <= 0
        values[bar], empty = equity, True
        for symbol in range(len(held)):
            shares[bar, symbol] = held[symbol]
            empty = empty and held[symbol] == wanted[symbol] == 0


_compiled_loop = CompiledLoop(_keep_books)
