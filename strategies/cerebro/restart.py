"""How a strategy takes up the shares of `holding`, and a simulated run that stopped."""

import datetime

import backtrader as bt

from ...errors import PairsError
from ...text import listed
from .bars.table_bars import Snapshot, TableBar
from .broker import MarginBroker
from .execution import internals
from .execution.book import Book
from .execution.exposure_guard import Shares
from .execution.reconciler import Reconciler
from .execution.schemes import is_simulated


def open_book(book: Book, holding: Shares, prices: Shares, broker: bt.BrokerBase, reconciler: Reconciler) -> None:
    """Claim the shares held at the start. A simulated broker that has none of them is given them, at `prices`."""
    if unpriced := [each.name for each, own in zip(book.readers, holding, strict=True) if own and not each.close]:
        raise PairsError(f"holding has {listed(unpriced)}, with no price on the first bar. Start its feed earlier.")
    if is_simulated(broker) and any(holding) and not any(map(reconciler.unaccounted, book.legs)):
        for feed, shares, price in zip(book.legs, holding, prices, strict=True):
            if shares:
                internals.book_position(broker, feed, shares, price)
        book.event_log.report(
            "holding_booked",
            f"The simulated broker had no position, so it was given holding={tuple(holding)} beside its cash.",
        )
    reconciler.open(book, holding)


def snapshot_at_stop(last: TableBar, prices: Shares, book: Book) -> Snapshot:
    started = [reader.close > 0 for reader in book.readers]
    tradable = (last.closes > 0) & ~last.halted & started
    return Snapshot(last.when, last.closes.tolist(), prices, tradable.tolist())


def wind_back(broker: bt.BrokerBase, book: Book, stopped_at: Snapshot, today: datetime.datetime) -> tuple[float, float]:
    """Have a simulated broker charge from the stop. Returns the stop's stamp, and the account's value then."""
    stamp = max(reader.stamp for reader in book.readers) - (today - stopped_at.when) / datetime.timedelta(days=1)
    legs = zip(book.readers, stopped_at.prices, strict=True)
    closes = {reader.feed: price for reader, price in legs if reader.close and price}
    value = internals.value_at(broker, closes)
    if isinstance(broker, MarginBroker):
        broker._continue_from(stamp, closes)
    return stamp, value
