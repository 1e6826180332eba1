"""An account of net positions, kept in arrays. It gives the figures of `PortfolioStrategy` with `MarginBroker`."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from ...compiling import CompiledLoop
from ...types import Floats
from ..accounting.account import COST_KINDS, Account
from ..accounting.bookkeeping import below_maintenance, fill, finance, net_and_gross, restore, write_off
from ..accounting.market import Market
from ..rebalancing.terms import Terms
from ..settings.fields import Settings
from .net_rule import OWN, NetTerms, at_stake, rebalance_net

# Below this many series-bars, a study's dozen runs finish in plain Python before the compiled loop has loaded.
_WORTH_COMPILING = 3_000


class NetSignals(NamedTuple):
    """What `rebalance_net` is given on each bar."""

    signals: Floats  # (bars, series, signal)
    risks: Floats  # (windows, series, risk)
    windows: np.ndarray  # each bar's window
    terms: NetTerms

    @classmethod
    def unhedged(cls, signals: Floats, terms: NetTerms) -> Self:
        """For a rule under which no series stands in for another."""
        risks = np.zeros((1, signals.shape[1], 3))
        risks[..., OWN] = 1.0
        return cls(signals, risks, np.zeros(len(signals), int), terms)


@dataclass(frozen=True)
class NetAccount(Account):
    """`shares` has a series in place of each pair. `gains` is the money that each series made, before costs."""

    gains: Floats = field(kw_only=True)


def run_net_ledger(
    market: Market, is_bar: np.ndarray, net: NetSignals, settings: Settings, *, compiled: bool | None = None
) -> NetAccount:
    """Follow `net`, and pay what `settings` charge. The arrays of `market` have a series in place of each pair.

    Orders are made, and the account is shown, on the dates that are bars. On the others they can only fill.
    """
    closes, same_close = market.closes[..., 0], market.resolve(settings.fill) == "close"
    terms = Terms.of(settings)
    inputs = (closes, market.tradable, market.stopped, is_bar, *net[:3], *market.interest(settings))
    arrays = [np.require(array, None, ["C", "W"]) for array in (*inputs, market.carry(settings))]
    values, shares, closed_out = np.empty(is_bar.sum()), np.empty(net.signals.shape[:2]), np.zeros(is_bar.sum(), bool)
    traded, costs = np.zeros(len(closes)), np.zeros((len(closes), len(COST_KINDS)))
    compiled = closes.size >= _WORTH_COMPILING if compiled is None else compiled
    loop: Any = _compiled_loop if compiled else _keep_books
    gains = loop(*arrays, settings.cash, same_close, terms, net.terms, values, shares, traded, costs, closed_out)
    rows, dates = np.flatnonzero(is_bar), market.dates[is_bar]
    traded, costs = (np.add.reduceat(each[: rows[-1] + 1], np.append(0, rows[:-1] + 1)) for each in (traded, costs))
    positions, closeouts = (shares * closes[rows])[..., None], tuple(dates[closed_out])
    return NetAccount(dates, settings.cash, values, shares[..., None], positions, traded, costs, closeouts, gains=gains)


def _keep_books(
    closes: Floats,
    priced: Any,
    stopped: Any,
    is_bar: Any,
    signals: Floats,
    risks: Floats,
    windows: Any,
    years: Floats,
    rates: Floats,
    carry: Floats,
    cash: float,
    same_close: bool,
    terms: Terms,
    rule: NetTerms,
    values: Floats,
    shares: Floats,
    traded: Floats,
    costs: Floats,
    closed_out: Any,
) -> Floats:
    count = closes.shape[1]
    held, wanted, gains, written_off = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros((count, 2))
    ruined, flat_until, bar = False, 0, 0
    for row in range(len(closes)):
        prices, free, silent = closes[row], priced[row], stopped[row]
        if row:
            cash += finance(cash, held, closes[row - 1], years[row], rates[row], carry[row], terms, costs, row)
        for series in range(count):
            gains[series] += held[series] * (prices[series] - closes[row - 1, series])
            if silent[series]:
                wanted[series] = 0.0
            else:
                gains[series] += written_off[series, 0] * (prices[series] - written_off[series, 1])
        cash += restore(held, wanted, written_off, silent, terms, traded, costs, row)
        write_off(held, prices, written_off, silent, silent)
        cash += fill(held, wanted, prices, silent, terms, traded, costs, row)
        cash += fill(held, wanted, prices, free, terms, traded, costs, row)
        if not is_bar[row]:
            continue
        value, gross = net_and_gross(held, prices, terms)
        equity = cash + value
        ruined = ruined or equity <= 0
        if bar >= flat_until and not ruined and below_maintenance(equity, gross, terms.maintenance_margin):
            closed_out[bar], flat_until = True, bar + terms.bars_closed_out
        capital = 0.0 if ruined or bar < flat_until else equity
        orders = rebalance_net(signals[bar], risks[windows[bar]], capital, at_stake(held, wanted), prices, free, rule)
        for series in range(count):
            if free[series]:
                wanted[series] = orders[series]
        if same_close:
            cash += fill(held, wanted, prices, free, terms, traded, costs, row)
            equity = cash + net_and_gross(held, prices, terms)[0]
            ruined = ruined or equity <= 0
        for series in range(count):
            shares[bar, series] = held[series]
        values[bar], bar = equity, bar + 1
    return gains


_compiled_loop = CompiledLoop(_keep_books)
