"""Splits and dividends at a simulated broker, which knows of neither. A real one books them itself."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Protocol

import backtrader as bt

from ..accounting.account import DIVIDEND_TAX
from ..accounting.actions import Payment, after_split, payment
from ..rebalancing.terms import Instrument
from ..settings.fields import Settings
from .bars.feed_reader import FeedReader
from .broker import MarginBroker
from .execution import internals
from .execution.book import Book
from .execution.order_routing import OrderRouter
from .execution.reconciler import Reconciler


class Holder(Protocol):
    settings: Settings
    _book: Book
    _router: OrderRouter
    _leg_terms: list[Instrument]


class ExDates:
    """Call `split` before the broker fills a bar's orders, and `pay` after: a dividend cannot be spent on its day."""

    def __init__(self, broker: bt.BrokerBase, reconciler: Reconciler) -> None:
        self._broker = broker
        self._reconciler = reconciler
        self._due: list[tuple[Holder | None, Payment]] = []

    def split(self, holders: Iterable[Holder], only: FeedReader | None = None) -> None:
        """Split the shares and orders of each feed that goes ex on this bar, and note what they are owed."""
        by_feed = defaultdict(list)
        for holder in holders:
            for leg, reader in enumerate(holder._book.readers):
                if reader.goes_ex and only in (None, reader):
                    by_feed[reader.feed].append((holder, leg))
        for legs in by_feed.values():
            self._split_feed(legs)

    def pay(self) -> None:
        for holder, own in self._due:
            internals.credit(self._broker, own.gross - own.tax)
            if isinstance(self._broker, MarginBroker):
                self._broker._pay(holder, DIVIDEND_TAX, own.tax)
        self._due.clear()

    def _split_feed(self, legs: list[tuple[Holder, int]]) -> None:
        first, place = legs[0]
        reader = first._book.readers[place]
        before = self._broker.getposition(reader.feed).size
        rest = before - sum(holder._book.held[leg] for holder, leg in legs)
        in_fractions = first._leg_terms[place]._replace(lot=0.0)
        after = self._entitle(None, rest, reader, in_fractions, first.settings)
        for holder, leg in legs:
            held, terms = holder._book.held, holder._leg_terms[leg]
            held[leg] = self._entitle(holder, held[leg], reader, terms, holder.settings)
            after += held[leg]
            if reader.split != 1:
                holder._router.split(leg, reader.split, terms)
        if reader.split != 1:
            internals.split_position(self._broker, reader.feed, after, reader.split)
            self._reconciler.split_others(reader.feed, reader.split)
            if isinstance(self._broker, MarginBroker):
                self._broker._split_last_close(reader.feed, after / before if after and before else reader.split)

    def _entitle(
        self, holder: Holder | None, shares: float, reader: FeedReader, terms: Instrument, settings: Settings
    ) -> float:
        """Note what these shares are paid, and return what they become."""
        if shares:
            own = payment(shares, reader.split, reader.dividend, reader.close_before, terms, settings.dividend_tax)
            self._due.append((holder, own))
        return after_split(shares, reader.split, terms)
