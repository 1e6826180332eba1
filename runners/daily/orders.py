"""What today's orders have in common, whether they are for a pair or for a netted account."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from typing import NamedTuple, Self, get_args

import pandas as pd

from ...checks import one_of
from ...feeds.freshness import last_bar_warnings
from ...feeds.holdings import AccountHoldings, cash_balance
from ...feeds.pair import PricePair
from ...feeds.records import Anomaly, AnomalyKind
from ...feeds.sources.options import chosen_end
from ...feeds.table import PriceTable
from ...presentation import Presentation, Table
from ...strategies.accounting.bookkeeping import below_maintenance
from ...strategies.rebalancing.terms import term_sheet
from ...strategies.settings.doubts import doubtful_settings
from ...strategies.settings.fields import Fill, Settings
from ...text import listed, printable
from ..evaluation.account_summary import settings_notes
from ..output.basket import Order, OrdersFormat, orders_between, write_basket, write_orders
from ..output.tables import PrintableSummary
from .ib_basket import ib_rows
from .order_costs import OrderCosts, SymbolMarket, expected_cost_facts, large_order_warnings, order_costs

_FORMAT = 1
_MOST_WARNINGS = 12


class StatedAccount(NamedTuple):
    holdings: AccountHoldings
    cash: float
    warnings: dict[str, str]

    @classmethod
    def of(cls, holdings: AccountHoldings, cash: float | None, settings: Settings, *, from_file: bool) -> Self:
        balance, warnings = cash_balance(cash, holdings, settings.cash, from_file=from_file)
        return cls(holdings, balance, warnings | holdings.warnings)


class Rebalance(NamedTuple):
    """From the shares held to the shares wanted, by symbol. `reason` says why the rule could not have its way."""

    value: float
    held: Mapping[str, float]
    wanted: Mapping[str, float]
    fill: Fill
    reason: str | None
    warnings: Iterable[tuple[str, str]]  # each a kind and a message
    anomalies: Iterable[Anomaly]
    markets: Mapping[str, SymbolMarket]


class OrderFields(OrderCosts):
    format: int
    date: pd.Timestamp
    cash: float
    holdings_read: str
    account_value: float
    orders: list[Order]
    fill: Fill
    reason: str | None
    warnings: list[dict[str, object]]
    notes: list[str]
    settings: dict[str, object]


def order_fields(
    prices: PricePair | PriceTable,
    settings: Settings,
    account: StatedAccount,
    rebalance: Rebalance,
    *,
    chooses_pairs: bool = False,
) -> OrderFields:
    dates = prices.closes.index
    subject = "/".join(prices.names) if isinstance(prices, PricePair) else ""
    end = chosen_end(prices.sources[0].flags) if prices.sources else None
    orders = orders_between(rebalance.held, rebalance.wanted)
    costs = order_costs(orders, rebalance.markets)
    warnings = [
        *last_bar_warnings(dates[-settings.train :], calendar=settings.calendar, end=end).items(),
        *rebalance.warnings,
        *large_order_warnings(costs["participation"]),
        *account.warnings.items(),
        *(("settings", text) for text in term_sheet(settings, tuple(prices.closes)).warnings()),
        *(("settings", text) for text in doubtful_settings(settings.to_dict(), rebalance.value)),
    ]
    return OrderFields(
        format=_FORMAT,
        date=dates[-1],
        cash=account.cash,
        holdings_read=account.holdings.reading,
        account_value=rebalance.value,
        orders=orders,
        **costs,
        fill=rebalance.fill,
        reason=rebalance.reason,
        warnings=[
            *(
                {"kind": kind, "symbol": subject, "date": dates[-1], "value": None, "message": text}
                for kind, text in warnings
            ),
            *map(dataclasses.asdict, rebalance.anomalies),
        ],
        notes=[
            *prices.notes,
            *account.holdings.notes,
            *settings_notes(settings, prices.closes, chooses_pairs=chooses_pairs),
        ],
        settings=settings.to_dict(),
    )


def why_closed_out(equity: float, gross: float, settings: Settings) -> str | None:
    if not below_maintenance(equity, gross, settings.maintenance_margin or 0.0):
        return None
    return (
        f"equity is {equity / gross:.1%} of the positions, below the maintenance margin, so the account is closed "
        f"out; the backtest would then wait {settings.test} bars"
    )


class Orders(PrintableSummary):
    """`OrderFields` and more, as plain JSON values."""

    def save_orders(self, path: str | PathLike[str], *, orders_format: OrdersFormat = "plain") -> None:
        """Write the orders as a CSV. Only a file of earlier orders is ever replaced.

        "plain" has symbol, side and quantity. "ib" is for Interactive Brokers' BasketTrader, and needs whole lots.
        """
        if one_of("orders_format", orders_format, get_args(OrdersFormat)) == "plain":
            write_orders(path, self["orders"])
        else:
            write_basket(path, ib_rows(self["orders"], by_symbol(self, "target_shares"), _futures(self), self["date"]))

    def presentation(self) -> Presentation:
        # Faults in earlier prices follow the table. Any other warning bears on today's orders, and stands above them.
        below = [warning for warning in self["warnings"] if self._is_history(warning)]
        above = [f"Warning: {warning['message']}" for warning in self["warnings"] if not self._is_history(warning)]
        value = f"{self['account_value']:,.2f}, of which cash {self['cash']:,.2f}"
        return Presentation(
            f"{self._subject()} at the close of {self['date']}",
            "\n".join(map(printable, filter(None, [self.get("holdings_read"), *above, *self._instructions()]))),
            self._tables(),
            [
                ("Account value", value),
                *expected_cost_facts(self),
                *self._facts(),
                *(("Data", note) for note in self["notes"]),
            ],
            price_faults(below, "The JSON"),
        )

    def _is_history(self, warning: Mapping[str, object]) -> bool:
        return warning["kind"] in get_args(AnomalyKind) and warning.get("date", self["date"]) != self["date"]

    def _subject(self) -> str:
        raise NotImplementedError

    def _instructions(self) -> list[str | None]:
        raise NotImplementedError

    def _tables(self) -> list[Table]:
        raise NotImplementedError

    def _facts(self) -> Iterator[tuple[str, str]]:
        raise NotImplementedError


def by_symbol(orders: Orders, key: str) -> dict[str, float]:
    """A pair lists its figures by leg, and a netted account by symbol."""
    values = orders[key]
    if isinstance(values, dict):
        return dict(values)
    return dict(zip(orders.get("symbols", orders["pair"]), values, strict=True))


def _futures(orders: Orders) -> set[str]:
    """The contracts, with those that a roll leaves."""
    if not any(orders.get("futures", ())):
        return set()
    kinds = by_symbol(orders, "futures")
    return {symbol for symbol in [*kinds, *(order["symbol"] for order in orders["orders"])] if kinds.get(symbol, True)}


def price_faults(warnings: Sequence[Mapping[str, str]], place: str) -> list[str]:
    """A large table's would fill many screens, so they are counted, and `place` is said to list them."""
    if len(warnings) <= _MOST_WARNINGS:
        return [warning["message"] for warning in warnings]
    kinds = ", ".join(f"{kind} {count:,}" for kind, count in Counter(each["kind"] for each in warnings).most_common())
    symbols = listed(dict.fromkeys(warning["symbol"] for warning in warnings), 5)
    return [f"{len(warnings):,} possible faults in the prices of {symbols}: {kinds}. {place} lists them."]
