"""Today's orders for a netted account."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...feeds.holdings import AccountHoldings, HoldingsSource
from ...feeds.records import Anomaly, day_text
from ...feeds.sources.options import DecimalMark
from ...feeds.table import PriceTable
from ...presentation import Table
from ...strategies.accounting.bookkeeping import net_and_gross
from ...strategies.accounting.market import Market
from ...strategies.portfolio.net_ledger import NetRule, in_window, on_bar
from ...strategies.portfolio.net_rule import NetPositions, net_opens, rebalance_net
from ...strategies.portfolio.timeline import PairSymbols
from ...strategies.rebalancing.least_account import is_too_small, why_too_small
from ...strategies.rebalancing.terms import Instrument
from ...strategies.settings.fields import Fill, Settings
from ...text import counted, listed
from ...types import Flags, Floats
from ..output.basket import quantity_text
from ..output.jsonable import jsonable
from ..screens.universe import anomalies_in
from .instruments import TradedLeg, added_up, for_each_symbol, instruments_of
from .order_costs import SymbolMarket, symbol_markets
from .orders import Orders, Rebalance, StatedAccount, order_fields, why_closed_out
from .positions import LegPositions, listed_holdings, positions_of, roll_warnings

NEEDS_PAIRS = (
    "Today's orders are for pairs that you name, or for neighbours, and not for the best of each window. "
    "Give --pairs KO/PEP,XOM/CVX or --neighbours 3."
)

_MOST_SHOWN = 20


class NetOrders(Orders):
    """The JSON of `optimal-pairs study --holdings`."""

    def _subject(self) -> str:
        return "Net orders"

    def _instructions(self) -> list[str | None]:
        orders = self["orders"]
        return [self["reason"], f"{counted(len(orders), 'order')} ({self['fill']})." if orders else "No orders."]

    def _tables(self) -> list[Table]:
        orders = sorted(self["orders"], key=lambda order: -order["shares"] * self["prices"][order["symbol"]])
        rows = [self._row(order["symbol"], order["side"], order["shares"]) for order in orders[:_MOST_SHOWN]]
        if hidden := len(orders) - len(rows):
            rows.append([f"({hidden:,} smaller)", *[""] * 5])
        return [Table(["Symbol", "Order", "Close", "Held", "Target", "Weight"], rows)] if rows else []

    def _facts(self) -> Iterator[tuple[str, str]]:
        yield self._exposure()
        yield "Capital in use", f"{self['probability']:.0%}, by the evidence that this universe's pairs work"

    def _exposure(self) -> tuple[str, str]:
        weights = np.array(list(self["target_weights"].values()))
        exposure = f"gross exposure {abs(weights).sum():.2f}, net {weights.sum():+.2f}"
        return "After the orders", f"{counted(len(weights), 'position')}, {exposure}"

    def _row(self, symbol: str, side: str, shares: float) -> list[str]:
        sizes = (quantity_text(self[key].get(symbol, 0.0), "+") for key in ("holding", "target_shares"))
        close = f"{self['prices'][symbol]:,.6g}"
        weight = f"{self['target_weights'].get(symbol, 0.0):+.2%}"
        return [symbol, f"{side} {quantity_text(shares)}", close, *sizes, weight]


class NettedToday(NamedTuple):
    """A study as it stands at its last date."""

    market: Market
    rule: NetRule
    probability: float
    pairs: Sequence[PairSymbols]


class NetAccount(NamedTuple):
    """The real account. Each sequence has an entry for each of the table's symbols."""

    stated: StatedAccount
    owned: LegPositions
    legs: Sequence[TradedLeg]
    markets: Sequence[SymbolMarket]
    is_shown: Flags


def table_account(
    holdings: "HoldingsSource | None",
    cash: float | None,
    table: PriceTable,
    settings: Settings,
    decimal: DecimalMark | None = None,
) -> StatedAccount:
    """It needs no study, so a bad file can be refused before the slow part."""
    return account_of(instruments_of(table, settings), holdings, cash, settings, decimal)


def account_of(
    legs: Sequence[TradedLeg],
    holdings: "HoldingsSource | None",
    cash: float | None,
    settings: Settings,
    decimal: DecimalMark | None,
) -> StatedAccount:
    owned = AccountHoldings(None, {}, {}) if holdings is None else listed_holdings(legs, holdings, decimal)
    return StatedAccount.of(owned, cash, settings, from_file=holdings is not None)


def net_orders(table: PriceTable, settings: Settings, today: NettedToday, stated: StatedAccount) -> NetOrders:
    market, rule = today.market, today.rule
    names = np.array(market.names, object)
    legs, (terms,) = instruments_of(table, settings), market.instruments(settings, [-1])
    owned = positions_of(stated.holdings, stated.cash, legs, terms)
    held = np.array(owned.legs)
    prices = np.array([each.price for each in legs])
    tradable, ended, is_bar = (np.asarray(each)[-1] for each in (market.tradable, market.stopped, market.is_bar))
    free = tradable & ~ended & is_bar & market.terms(settings).estimated[-1]
    now = NetPositions(np.where(ended, 0.0, held), prices, free, terms)
    wanted, reason = _decide(rule, owned.value - owned.roll_cost, now, held, settings)

    warnings = {}
    if not is_bar:
        last = day_text(market.dates[-1])
        warnings["no_price"] = f"Too few symbols have a price on {last} to trade. Update the rest, or give --end."
    elif len(stuck := names[~free & ((held != 0) | (rule.signals.target[-1] + rule.signals.benchmark[-1] != 0))]):
        warnings["no_price"] = f"{listed(stuck)} did not trade on the last bar, and so can have no order."
    used = (held != 0) | (wanted != 0)
    anomalies = anomalies_in(table, today.pairs, also=names[used], closely=None)
    account = NetAccount(stated, owned, legs, symbol_markets(market, settings, prices.tolist()), used)
    fill = market.resolve(settings.fill)
    fields = net_fields(table, settings, account, wanted, fill, reason, warnings.items(), anomalies, chooses_pairs=True)
    return NetOrders(jsonable({**fields, "probability": today.probability}))


def net_fields(
    table: PriceTable,
    settings: Settings,
    account: NetAccount,
    wanted: Floats,
    fill: Fill,
    reason: str | None,
    warnings: Iterable[tuple[str, str]],
    anomalies: Iterable[Anomaly],
    *,
    chooses_pairs: bool,
) -> dict[str, object]:
    """The orders that bring the account to the `wanted` shares of each symbol."""
    stated, owned, legs, markets, is_shown = account
    symbols, value = np.array(owned.symbols, object), owned.value

    def by_name(values: Floats, where: Flags) -> dict[str, float]:
        return added_up(symbols[where], values[where].tolist())

    rebalance = Rebalance(
        value=value,
        held=dict.fromkeys(symbols[is_shown], 0.0) | owned.by_symbol,
        wanted=by_name(wanted, is_shown),
        fill=fill,
        reason=reason,
        warnings=[*warnings, *roll_warnings(legs, owned)],
        anomalies=anomalies,
        markets=for_each_symbol(legs, markets),
    )
    exposure = wanted * [each.price for each in markets] * [each.terms.multiplier for each in markets]
    weights = exposure / value if value > 0 else 0 * wanted
    prices_shown = {symbol: rebalance.markets[symbol].price for symbol in (*rebalance.held, *rebalance.wanted)}
    return {
        **order_fields(table, settings, stated, rebalance, chooses_pairs=chooses_pairs),
        "prices": prices_shown,
        "futures": {symbol: own.terms.futures for symbol, own in rebalance.markets.items() if symbol in prices_shown},
        "holding": owned.by_symbol,
        "target_shares": by_name(wanted, wanted != 0),
        "target_weights": by_name(weights, weights != 0),
    }


def why_account_closed(
    value: float, held: Floats, prices: Floats, terms: Sequence[Instrument], settings: Settings
) -> str | None:
    if value <= 0:
        return f"The account is worth {value:,.2f}, so it is closed out."
    closed = why_closed_out(value, net_and_gross(held, prices, terms)[1], settings)
    return closed and f"{closed[0].upper()}{closed[1:]}."


def _decide(
    rule: NetRule, value: float, now: NetPositions, held: Floats, settings: Settings
) -> tuple[Floats, str | None]:
    """`held` also has the symbols that ended, which `now` no longer counts."""
    signal, risks = on_bar(rule.signals, -1), in_window(rule.risks, -1)
    closed = why_account_closed(value, now.held, now.prices, now.instruments, settings)
    wanted = rebalance_net(signal, risks, rule.limits, 0.0 if closed else value, now)
    wanted = np.where(now.free, wanted, held)
    if closed:
        stay = counted(int(np.count_nonzero(wanted)), "position")
        return wanted, closed + f" {stay} cannot be traded today." * bool(wanted.any())
    opens = net_opens(signal, risks, rule.limits, now)
    if not wanted.any() and is_too_small(opens, value, now.instruments):
        return wanted, f"Stay flat: {why_too_small(opens, value, now.instruments)}."
    return wanted, None
