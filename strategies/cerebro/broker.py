"""A backtrader broker that lends."""

from collections.abc import Sequence
from typing import Any

import backtrader as bt

from ...feeds.common.errors import PairsError
from ..accounting.account import COST_KINDS
from ..rebalancing.terms import DAYS_A_YEAR, LegTerms
from ..settings.fields import Settings, as_settings


class _LegCommission(bt.CommInfoBase):
    params = (("stocklike", True), ("commtype", bt.CommInfoBase.COMM_PERC), ("percabs", True), ("per_share", 0.0))

    def _getcommission(self, size: float, price: float, pseudoexec: bool) -> float:
        return abs(size) * (price * self.p.commission + self.p.per_share)


class MarginBroker(bt.brokers.BackBroker):
    """Fills every order, lending cash where backtrader's own broker would refuse in silence.

    Cash earns the rate and loans pay it; shorts pay a fee on their market value. Both accrue by calendar time, on
    the balances at the previous bar. `costs` holds the running totals by kind. There is no margin call: the strategy
    keeps the leverage cap and stops at ruin.

    `MarginBroker()` charges each pair what its `OptimalPairsStrategy` was told to expect. `MarginBroker(settings=...)`
    charges those settings to every feed. A commission scheme that you set yourself replaces the commission.
    """

    params = (("cash", None), ("checksubmit", False), ("settings", None))
    cash: float

    def init(self) -> None:
        settings = as_settings(self.p.settings)
        if self.p.cash is None:
            self.p.cash = settings.cash
        super().init()
        self.costs = dict.fromkeys(COST_KINDS[:5], 0.0)
        self._terms: dict[Any, LegTerms] = {}
        self._schemes: dict[Any, _LegCommission] = {}
        self._lender: Settings | None = self.p.settings
        self._accrued_to: float | None = None
        self._last_closes: dict[Any, float] = {}

    def start(self) -> None:
        super().start()
        for scheme in self.comminfo.values():
            if scheme.get_leverage() != 1 or not scheme.stocklike:
                raise PairsError(
                    "MarginBroker lends by itself and trades shares. "
                    "Remove leverage and margin from the commission scheme, and set max_leverage."
                )
        if self.p.settings:
            for position, feed in enumerate(self.cerebro.datas):
                self._charge(feed, LegTerms.of(self.p.settings, int(position == 1)))

    def admit(self, feeds: Sequence[Any], settings: Settings) -> None:
        """Learn which feeds are a pair's first and second legs, and what the pair expects to pay."""
        settings = self.p.settings or settings
        if self._lender and self._lender.rate != settings.rate:
            raise PairsError("One account has one interest rate. Give every strategy in this Cerebro the same rate.")
        self._lender = settings
        for leg, feed in enumerate(feeds):
            self._charge(feed, LegTerms.of(settings, leg))

    def getcommissioninfo(self, data: Any) -> Any:
        scheme = super().getcommissioninfo(data)
        return self._schemes.get(data, scheme) if scheme is self.p.commission else scheme

    def next(self) -> None:
        now = max((feed.datetime[0] for feed in self.cerebro.datas if len(feed)), default=None)
        if now is not None and self._accrued_to is not None and now > self._accrued_to:
            self._accrue((now - self._accrued_to) / DAYS_A_YEAR, self._accrued_to)
        self._accrued_to = now
        super().next()
        self._last_closes = {feed: feed.close[0] for feed in self._terms if len(feed)}

    def _charge(self, feed: Any, terms: LegTerms) -> None:
        self._terms[feed] = terms
        self._schemes[feed] = _LegCommission(commission=terms.commission, per_share=terms.per_share)

    def _accrue(self, years: float, since: float) -> None:
        if self._lender is None or (self.cash < 0 and not any(self.positions.values())):
            return  # nothing to charge, or a ruined account that has been closed
        interest = self.cash * self._lender.rate_on(bt.num2date(since).date()) * years
        fees = -years * sum(
            position.size * self._last_closes[feed] * self._terms[feed].borrow
            for feed, position in self.positions.items()
            if position.size < 0 and feed in self._last_closes
        )
        self.costs["loan_interest" if self.cash < 0 else "cash_interest"] -= interest
        self.costs["borrow"] += fees
        self.cash += interest - fees

    def _execute(self, order: Any, ago: int | None = None, price: float | None = None, **details: Any) -> Any:
        if ago is None:
            return 0.0  # the check at submission: there is always credit
        if price is None:
            return None
        slippage = self._terms[order.data].slippage if order.data in self._terms else 0.0
        slipped = price * (1 + slippage if order.isbuy() else 1 - slippage)
        size, commission = order.executed.size, order.executed.comm
        # The base class refuses to overdraw, so it is lent enough for this one fill.
        left = order.executed.remsize
        credit = 2 * (abs(left) * slipped + self.getcommissioninfo(order.data).getcommission(left, slipped))
        cash, self.cash = self.cash, credit
        try:
            super()._execute(order, ago=ago, price=slipped, **details)
        finally:
            self.cash = cash + (self.cash - credit)
        self.costs["commission"] += order.executed.comm - commission
        self.costs["slippage"] += (order.executed.size - size) * (slipped - price)
        return None
