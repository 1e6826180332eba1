"""Today's orders for a netted account."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...feeds.holdings import AccountHoldings, HoldingsSource, read_holdings
from ...feeds.records import day_text
from ...feeds.sources.options import DecimalMark
from ...feeds.table import PriceTable
from ...presentation import Table
from ...strategies.accounting.ledger import instruments_on
from ...strategies.accounting.market import Market
from ...strategies.portfolio.net_ledger import NetRule, in_window, on_bar
from ...strategies.portfolio.net_rule import NetPositions, net_opens, rebalance_net
from ...strategies.portfolio.timeline import PairSymbols
from ...strategies.rebalancing.least_account import is_too_small, why_too_small
from ...strategies.settings.fields import Settings
from ...text import counted, listed
from ...types import Flags, Floats
from ..output.basket import quantity_text
from ..output.jsonable import jsonable
from ..screens.universe import anomalies_in
from .orders import Orders, Rebalance, StatedAccount, order_fields, why_closed_out

NEEDS_NEIGHBOURS = "Net orders come from a study of neighbours. Give --neighbours 3, or use signal for one pair."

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
        weights = np.array(list(self["target_weights"].values()))
        yield "After the orders", f"{len(weights):,} series, gross {abs(weights).sum():.2f}, net {weights.sum():+.2f}"
        yield "Capital in use", f"{self['probability']:.0%}, by the evidence that this table's pairs work"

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


def table_account(
    holdings: "HoldingsSource | None",
    cash: float | None,
    table: PriceTable,
    settings: Settings,
    decimal: DecimalMark | None = None,
) -> StatedAccount:
    """It needs no study, so a bad file can be refused before the slow part."""
    owned = AccountHoldings(None, {}, {})
    if holdings is not None:
        owned = read_holdings(holdings, list(table.closes), decimal=decimal)
    return StatedAccount.of(owned, cash, settings, from_file=holdings is not None)


def net_orders(table: PriceTable, settings: Settings, today: NettedToday, account: StatedAccount) -> NetOrders:
    market, rule = today.market, today.rule
    names = np.array(market.names, object)
    held = np.array([account.holdings.shares.get(name, 0.0) for name in names])
    # Orders count shares at the close as traded, which is not the adjusted one.
    prices = (table.closes if table.quotes is None else table.quotes).ffill().iloc[-1].fillna(1.0).to_numpy(copy=True)
    value = account.cash + float(held @ prices)
    tradable, ended, is_bar = (np.asarray(each)[-1] for each in (market.tradable, market.stopped, market.is_bar))
    free = tradable & ~ended & is_bar
    now = NetPositions(np.where(ended, 0.0, held), prices, free, instruments_on(market.terms(settings), -1))
    wanted, reason = _decide(rule, value, now, settings)
    wanted = np.where(free, wanted, held)

    def by_name(values: Floats, where: Flags) -> dict[str, float]:
        return dict(zip(names[where], values[where].tolist(), strict=True))

    warnings = {}
    if not is_bar:
        last = day_text(market.dates[-1])
        warnings["no_price"] = f"Too few series have a price on {last} to trade. Update the rest, or give --end."
    elif len(stuck := names[~free & ((held != 0) | (rule.signals.target[-1] != 0))]):
        warnings["no_price"] = f"{listed(stuck)} did not trade on the last bar, and so can have no order."
    used = (held != 0) | (wanted != 0)
    anomalies = anomalies_in(table, today.pairs, also=names[used], closely=None)
    rebalance = Rebalance(
        value,
        by_name(held, used),
        by_name(wanted, used),
        market.resolve(settings.fill),
        reason,
        warnings.items(),
        anomalies,
    )
    fields = {
        **order_fields(table, settings, account, rebalance),
        "probability": today.probability,
        "prices": by_name(prices, used),
        "holding": by_name(held, held != 0),
        "target_shares": by_name(wanted, wanted != 0),
        "target_weights": by_name(wanted * prices / value, wanted != 0) if value > 0 else {},
    }
    return NetOrders(jsonable(fields))


def _decide(rule: NetRule, value: float, now: NetPositions, settings: Settings) -> tuple[Floats, str | None]:
    signal, risks = on_bar(rule.signals, -1), in_window(rule.risks, -1)
    if value <= 0:
        closed: str | None = f"the account is worth {value:,.2f}, so it is closed out"
    else:
        closed = why_closed_out(value, float(np.abs(now.held) @ now.prices), settings)
    wanted = rebalance_net(signal, risks, rule.limits, 0.0 if closed else value, now)
    if closed:
        stay = counted(int(np.count_nonzero(wanted)), "position")
        return wanted, f"{closed[0].upper()}{closed[1:]}." + f" {stay} cannot be traded today." * bool(wanted.any())
    opens = net_opens(signal, risks, rule.limits, now)
    if not wanted.any() and is_too_small(opens, value, now.instruments):
        return wanted, f"Stay flat: {why_too_small(opens, value, now.instruments)}."
    return wanted, None
