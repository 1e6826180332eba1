"""The base of the analyzers: the account on each bar that it lives through, from the end of the warm-up."""

import datetime
import math
from array import array
from typing import Any

import backtrader as bt
import numpy as np
import pandas as pd

from ....errors import PairsError
from ....feeds.array_feed import fx_rates_now
from ....feeds.frequency import periods_per_year
from ....feeds.listings.delistings import delistings_beside, payouts
from ....feeds.records import Delisting
from ....types import Floats
from ...accounting.account import COST_KINDS, Account, moves_of, total_return_prices
from ...accounting.actions import net_of_tax
from ...accounting.fills import Execution, FillLog, trade_table
from ...accounting.market import Market
from ...rebalancing.terms import Instrument
from ...settings.fields import Settings
from ..bars.feed_reader import FeedReader
from ..broker import MarginBroker
from ..events import EventLog
from ..execution.schemes import is_simulated, with_scheme
from ..rebalancing_strategy import RebalancingStrategy
from .cash_flows import FundUnits

_NO_COSTS = [0.0] * len(COST_KINDS)


class _OtherStrategy:
    """Gives any strategy the face of ours, by watching its first two feeds."""

    def __init__(self, strategy: Any) -> None:
        if len(strategy.datas) < 2:
            raise PairsError("This analyzer needs two feeds. Call cerebro.adddata for each.")
        self._strategy, self._fills, self._event_log = strategy, FillLog(), EventLog()
        self.legs = tuple(strategy.datas[:2])
        self._readers = [
            FeedReader(feed, feed._name or f"leg{number}", self._event_log.report)
            for number, feed in enumerate(self.legs, start=1)
        ]
        self.settings = getattr(strategy.broker.p, "settings", None) or Settings()
        usual = Instrument.of(Settings(), 0)
        self._leg_terms = [with_scheme(usual, strategy.broker, each.feed, each.name) for each in self._readers]
        self.executions, self.events = self._fills.executions, self._event_log.events
        self.starting_value: float | None = None
        self.orders: list[Any] = []
        self._account_value = strategy.broker.getvalue

    def step(self) -> None:
        self._fresh = [reader.poll() for reader in self._readers]
        if not all(reader.close for reader in self._readers):
            return
        if self.starting_value is None and _is_value(value := self._account_value(), self._strategy.broker):
            self.starting_value = value
        self.held = [self._strategy.getposition(leg).size for leg in self.legs]
        for order in self.orders:
            for leg, reader in enumerate(self._readers):
                if order.data is reader.feed:
                    self._fills.count(order, leg, reader.when(reader.stamp, reader.intraday))
        self.orders.clear()


class Recorder(bt.Analyzer):
    """After the run it has `account`, `closes`, `trades` and `events`. `account` is None if trading never began.

    `account` is net of deposits and withdrawals: it is the account as if there had been none. `money` turns each of
    its bars back into the broker's own amounts.
    """

    def start(self) -> None:
        """Begin an empty record; backtrader calls this before a run."""
        self._ours = isinstance(self.strategy, RebalancingStrategy)
        self._source: Any = self.strategy if self._ours else _OtherStrategy(self.strategy)
        source = self._source
        self._units: Any = FundUnits(self.strategy.broker, source._readers, source._leg_terms, source._event_log.report)
        self._dates: list[datetime.datetime] = []
        self._period = -math.inf
        self._rows = array("d")
        self.account: Account | None = None

    def notify_order(self, order: Any) -> None:
        """Note an order's fills; backtrader calls this on each notice.

        Parameters
        ----------
        order : backtrader.Order
            The notice.
        """
        if not self._ours:
            self._source.orders.append(order)

    def next(self) -> None:
        """Record the account; backtrader calls this on each step."""
        source, broker = self._source, self.strategy.broker
        if not self._ours:
            source.step()
        elif not source._step.is_current:
            return
        if source.starting_value is None or not _is_value(value := source._account_value(), broker):
            return
        costs = _NO_COSTS
        if isinstance(broker, MarginBroker):
            costs = broker._costs_of(source, source._share) if self._ours else broker._totals
        readers = source._readers
        row = [value, self._units.now(value, source.executions), *costs, *source.held]
        row += [reader.close for reader in readers] + [reader.joined for reader in readers]
        legs = zip(readers, source._leg_terms, strict=True)
        row += [rates.close if terms.futures and (rates := fx_rates_now(own.feed)) else 1.0 for own, terms in legs]
        row += [reader.stamp for reader in readers]
        period, when = self._now()
        if period > self._period:
            self._period = period
            self._dates.append(when)
        else:  # another feed's bar for the same day
            self._dates[-1] = max(self._dates[-1], when) if period == self._period else self._dates[-1]
            del self._rows[-len(row) :]
        self._rows.extend(row)

    def _now(self) -> tuple[int, datetime.datetime]:
        """The period that this step belongs to, by a leg's own calendar if one has a new bar, and its date."""
        readers = self._source._readers
        intraday = any(reader.intraday for reader in readers)
        fresh = [reader for reader, new in zip(readers, self._source._fresh, strict=True) if new]
        reader = fresh[-1] if fresh else readers[0]
        stamp = reader.stamp if fresh else self.strategy.datetime[0]
        return reader.period(stamp, intraday), reader.when(stamp, intraday)

    def stop(self) -> None:
        """Turn the record into an account; backtrader calls this after a run."""
        # Nothing that is kept may refer to the strategy: optstrategy sends analyzers between processes.
        source, self._source, self._units = self._source, None, None
        self.events = tuple(source.events)
        self.names = [reader.name for reader in source._readers]
        if not self._dates:
            return
        dates, legs = pd.DatetimeIndex(self._dates, name="date"), len(self.names)
        columns = np.cumsum([1, 1, len(COST_KINDS), legs, legs, legs, legs])
        values, units, totals, shares, marks, self.closes, fx_rates, stamps = np.split(
            np.reshape(self._rows, (len(dates), -1)), columns, 1
        )
        multipliers = [terms.multiplier for terms in source._leg_terms]
        chained = self._ours and any(reader.contract for reader in source._readers)
        contracts = source._book.contracts if chained else None
        self.trades = trade_table(source.executions, self.names, multipliers, contracts)
        traded, costs = _traded_and_costs(dates, source.executions, self.trades["value"].abs(), totals)
        self.money = units[:, 0] / units[0, 0]
        self.account = Account(
            dates,
            source.starting_value,
            values[:, 0] / self.money,
            shares[:, None],
            (marks * multipliers / self.money[:, None])[:, None],
            traded / self.money,
            costs,
            tuple(pd.Timestamp(event.date) for event in self.events if event.kind == "closed_out"),
        )
        self.periods_per_year = source.settings.periods_per_year or periods_per_year(dates)
        self.cash_returns = Market(dates, self.closes[:, None]).cash_returns(source.settings)
        futures = np.array([terms.futures for terms in source._leg_terms])
        self._held_prices = total_return_prices(self.closes, futures, moves_of(fx_rates), self.cash_returns)
        for leg, reader in enumerate(source._readers):
            priced = (
                dates[np.append(True, stamps[1:, leg] > stamps[:-1, leg]) & (self.closes[:, leg] > 0)]
                if reader.close
                else dates
            )
            for each in delistings_beside(reader.name, priced.to_numpy(), dates.to_numpy(), reader.delistings):
                paid = payouts(np.array([each.own_return]), futures[[leg]], source.settings.delisting_return)
                _book_delisting(self._held_prices[:, leg], dates, each, paid[0])
        if tax := source.settings.dividend_tax:
            yields = pd.DataFrame([reader.yields for reader in source._readers], dtype=float).T.reindex(dates)
            self._held_prices = net_of_tax(self._held_prices, yields.fillna(0.0).to_numpy(), tax)


def _book_delisting(prices: Floats, dates: pd.DatetimeIndex, delisting: Delisting, paid: float) -> None:
    """Buy and hold takes what it pays, and puts that into the new listing if there is one."""
    if delisting.relisted is not None:
        back = dates.get_loc(delisting.relisted)
        prices[back:] *= prices[back - 1] / prices[back]
    prices[dates.get_loc(delisting.date) :] *= paid


def _is_value(value: float | None, broker: Any) -> bool:
    return value is not None and math.isfinite(value) and (value != 0 or is_simulated(broker))


def _traded_and_costs(
    dates: pd.DatetimeIndex, executions: list[Execution], amounts: pd.Series, totals: Floats
) -> tuple[Floats, Floats]:
    # Interest earned during the warm-up is no part of the result.
    before = totals[:1] * [kind.endswith("interest") for kind in COST_KINDS]
    costs = np.diff(totals, axis=0, prepend=before)
    bars = np.minimum(dates.searchsorted(pd.DatetimeIndex([fill.date for fill in executions])), len(dates) - 1)
    costs[:, COST_KINDS.index("commission")] = np.bincount(bars, [fill.commission for fill in executions], len(dates))
    return np.bincount(bars, amounts, len(dates)).astype(float), costs
