"""Today's net orders for the table of a study of neighbours."""

from os import PathLike
from typing import NamedTuple

import numpy as np

from ...errors import PairsError
from ...feeds.freshness import last_bar_warnings
from ...feeds.holdings import AccountHoldings, HoldingsSource, cash_balance, read_holdings
from ...feeds.records import day_text
from ...feeds.sources.options import DecimalMark
from ...feeds.table import PriceTable
from ...presentation import Presentation, Table
from ...strategies.accounting.bookkeeping import below_maintenance
from ...strategies.portfolio.net_rule import rebalance_net
from ...strategies.settings.fields import Settings
from ...text import counted, listed, printable
from ...types import Floats
from ..output.basket import orders_between, quantity_text, write_orders
from ..output.jsonable import jsonable
from ..output.tables import PrintableSummary
from .netted import NettedPortfolio
from .record import StudyRecord

NEEDS_NEIGHBOURS = "Net orders come from a study of neighbours. Give --neighbours 3, or use signal for one pair."

_FORMAT = 1
_MOST_SHOWN = 20


class NetOrders(PrintableSummary):
    """The JSON of `optimal-pairs study --holdings`."""

    def save_orders(self, path: str | PathLike[str]) -> None:
        """Write the orders as a CSV of symbol, side and quantity. Only a file of earlier orders is ever replaced."""
        write_orders(path, self["orders"])

    def presentation(self) -> Presentation:
        orders = sorted(self["orders"], key=lambda order: -order["shares"] * self["prices"][order["symbol"]])
        rows = [self._row(order["symbol"], order["side"], order["shares"]) for order in orders[:_MOST_SHOWN]]
        if hidden := len(orders) - len(rows):
            rows.append([f"({hidden:,} smaller)", *[""] * 5])
        action = f"{counted(len(orders), 'order')} ({self['fill']})." if orders else "No orders."
        lines = [*(f"Warning: {warning['message']}" for warning in self["warnings"]), self["reason"], action]
        weights = np.array(list(self["target_weights"].values()))
        facts = [
            ("Account value", f"{self['account_value']:,.2f}, of which cash {self['cash']:,.2f}"),
            ("After the orders", f"{len(weights):,} series, gross {abs(weights).sum():.2f}, net {weights.sum():+.2f}"),
            ("Capital in use", f"{self['probability']:.0%}, by the evidence that this table's pairs work"),
        ]
        return Presentation(
            f"Net orders at the close of {self['date']}",
            "\n".join(map(printable, filter(None, lines))),
            [Table(["Symbol", "Order", "Close", "Held", "Target", "Weight"], rows)] if rows else [],
            [*facts, *(("Data", note) for note in self["notes"])],
        )

    def _row(self, symbol: str, side: str, shares: float) -> list[str]:
        sizes = (quantity_text(self[key].get(symbol, 0.0), "+") for key in ("holding", "target_shares"))
        close, weight = f"{self['prices'][symbol]:,.6g}", f"{self['target_weights'].get(symbol, 0.0):+.2%}"
        return [symbol, f"{side} {quantity_text(shares)}", close, *sizes, weight]


class StatedAccount(NamedTuple):
    holdings: AccountHoldings
    cash: float
    warnings: dict[str, str]


def stated_account(
    holdings: "HoldingsSource | None",
    cash: float | None,
    table: PriceTable,
    settings: Settings,
    decimal: DecimalMark | None = None,
) -> StatedAccount:
    """It needs no study, so a bad file can be refused before the slow part."""
    owned = (
        AccountHoldings(None, {}, {})
        if holdings is None
        else read_holdings(holdings, list(table.closes), decimal=decimal)
    )
    return StatedAccount(owned, *cash_balance(cash, owned, settings.cash, from_file=holdings is not None))


def net_orders(record: StudyRecord, account: StatedAccount) -> NetOrders:
    if not isinstance(portfolio := record.portfolio, NettedPortfolio):
        raise PairsError(NEEDS_NEIGHBOURS)
    table, settings, names = record.prices, record.settings, portfolio.names
    owned, cash, warnings = account.holdings, account.cash, account.warnings | account.holdings.warnings
    held = np.array([owned.shares.get(name, 0.0) for name in names])
    # Orders count shares at the close as traded, which is not the adjusted one.
    prices = (table.closes if table.quotes is None else table.quotes).ffill().iloc[-1].fillna(1.0).to_numpy(copy=True)
    value, market, net = cash + float(held @ prices), portfolio.every_date, portfolio.signals["strategy"]
    free, stopped = np.asarray(market.tradable)[-1] & portfolio.is_bar[-1], np.asarray(market.stopped)[-1]
    counted_shares = np.where(stopped, 0.0, held)
    reason = _why_closed(value, float(np.abs(counted_shares) @ prices), settings.maintenance_margin)
    orders = rebalance_net(
        net.signals[-1], net.risks[-1], 0.0 if reason else value, counted_shares, prices, free, net.terms
    )
    wanted = np.where(free, orders, held)

    def by_name(values: Floats, where: np.ndarray) -> dict[str, float]:
        return dict(zip(names[where], values[where].tolist(), strict=True))

    last = table.closes.index[-1]
    if not portfolio.is_bar[-1]:
        warnings["no_price"] = (
            f"Too few series have a price on {day_text(last)} to trade. Update the rest, or give --end."
        )
    elif len(stuck := names[~free & ((held != 0) | (net.signals[-1, :, 0] != 0))]):
        warnings["no_price"] = f"{listed(stuck)} did not trade on the last bar, and so can have no order."
    for anomaly in record.warnings:
        if anomaly.date == last:
            warnings[f"{anomaly.kind} {anomaly.symbol}"] = anomaly.message
    used = (held != 0) | (wanted != 0)
    advice = {
        "format": _FORMAT,
        "date": last,
        "cash": cash,
        "account_value": value,
        "probability": portfolio.netting.probability[-1],
        "prices": by_name(prices, used),
        "holding": by_name(held, held != 0),
        "target_shares": by_name(wanted, wanted != 0),
        "target_weights": by_name(wanted * prices / value, wanted != 0) if value > 0 else {},
        "orders": orders_between(by_name(held, used), by_name(wanted, used)),
        "fill": market.resolve(settings.fill),
        "reason": reason,
        "warnings": [
            {"kind": kind.partition(" ")[0], "message": message}
            for kind, message in (last_bar_warnings(table.closes.index) | warnings).items()
        ],
        "notes": [*table.notes, *owned.notes],
        "settings": settings.to_dict(),
    }
    return NetOrders(jsonable(advice))


def _why_closed(value: float, gross: float, maintenance_margin: float | None) -> str | None:
    if value <= 0:
        return f"The account is worth {value:,.2f}, so every position is closed."
    if below_maintenance(value, gross, maintenance_margin or 0.0):
        return f"Equity is {value / gross:.1%} of the positions, below the maintenance margin, so all are closed."
    return None
