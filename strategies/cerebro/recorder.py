"""The base of the analyzers: the account on each bar that the pair shares, from the end of the warm-up."""

import datetime
from array import array
from typing import Any

import backtrader as bt
import numpy as np
import pandas as pd

from ...feeds.common.errors import PairsError
from ...feeds.frequency import periods_per_year
from ..accounting.account import COST_KINDS, Account
from ..accounting.fills import Execution, FillLog, trade_table
from ..accounting.ledger import Market
from ..settings.fields import Settings
from .bar_pairing import BarPairing
from .broker import MarginBroker
from .strategy import OptimalPairsStrategy

_NO_COSTS = dict.fromkeys(COST_KINDS, 0.0)


class _OtherStrategy:
    """Gives any strategy the face of ours, by watching its first two feeds."""

    def __init__(self, strategy: Any) -> None:
        if len(strategy.datas) < 2:
            raise PairsError("This analyzer needs two feeds. Call cerebro.adddata for each.")
        self._strategy, self._fills = strategy, FillLog()
        self.legs = tuple(strategy.datas[:2])
        self._pairing = BarPairing(*self.legs)
        self.settings = getattr(strategy.broker.p, "settings", None) or Settings()
        self.executions, self.events = self._fills.executions, ()
        self.starting_value: float | None = None
        self.orders: list[Any] = []

    def step(self) -> None:
        self.bar = self._pairing.poll()
        if self.bar is None:
            return
        if self.starting_value is None:
            self.starting_value = self._strategy.broker.getvalue()
        self.held = [self._strategy.getposition(leg).size for leg in self.legs]
        for order in self.orders:
            for leg, feed in enumerate(self.legs):
                if order.data is feed:
                    self._fills.count(order, leg, self.bar.when)
        self.orders.clear()


class Recorder(bt.Analyzer):
    """After the run it has `account`, `closes`, `trades` and `events`. `account` is None if trading never began."""

    def start(self) -> None:
        self._ours = isinstance(self.strategy, OptimalPairsStrategy)
        self._pair: Any = self.strategy if self._ours else _OtherStrategy(self.strategy)
        self._dates: list[datetime.datetime] = []
        self._rows = array("d")
        self.account: Account | None = None

    def notify_order(self, order: Any) -> None:
        if not self._ours:
            self._pair.orders.append(order)

    def next(self) -> None:
        pair, broker = self._pair, self.strategy.broker
        if not self._ours:
            pair.step()
        if pair.bar is not None and pair.starting_value is not None:
            costs = broker.costs if isinstance(broker, MarginBroker) else _NO_COSTS
            self._dates.append(pair.bar.when)
            self._rows.extend(
                (broker.getvalue(), *pair.bar[1:], *pair.held, *(costs.get(kind, 0.0) for kind in COST_KINDS))
            )

    def stop(self) -> None:
        # Nothing that is kept may refer to the strategy: optstrategy sends analyzers between processes.
        pair, self._pair = self._pair, None
        self.events = tuple(pair.events)
        self.names = [leg._name or f"leg{number}" for number, leg in enumerate(pair.legs, start=1)]
        if not self._dates:
            return
        dates = pd.DatetimeIndex(self._dates, name="date")
        values, self.closes, shares, totals = np.split(np.reshape(self._rows, (len(dates), -1)), [1, 3, 5], axis=1)
        self.trades = trade_table(pair.executions, self.names)
        self.account = Account(
            dates,
            pair.starting_value,
            values[:, 0],
            shares[:, None],
            (shares * self.closes)[:, None],
            *_traded_and_costs(dates, pair.executions, totals),
        )
        self.periods_per_year = pair.settings.periods_per_year or periods_per_year(dates)
        self.cash_returns = Market(dates, self.closes[:, None]).cash_returns(pair.settings)


def _traded_and_costs(dates: pd.DatetimeIndex, executions: list[Execution], totals: Any) -> tuple[Any, Any]:
    # Interest earned during the warm-up is no part of the result.
    before = totals[:1] * [kind != "slippage" for kind in COST_KINDS]
    costs = np.diff(totals, axis=0, prepend=before)
    bars = np.minimum(dates.searchsorted(pd.DatetimeIndex([fill.date for fill in executions])), len(dates) - 1)
    costs[:, COST_KINDS.index("commission")] = np.bincount(bars, [fill.commission for fill in executions], len(dates))
    return np.bincount(bars, [abs(fill.shares) * fill.price for fill in executions], len(dates)).astype(float), costs
