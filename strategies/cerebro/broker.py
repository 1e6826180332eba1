"""A backtrader broker that lends."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import backtrader as bt

from ...errors import PairsError
from ...feeds.array_feed import FxRates, fx_rates_now
from ..accounting.account import (
    BORROW,
    CARRY,
    CASH_INTEREST,
    COMMISSION,
    COST_KINDS,
    IMPACT,
    LOAN_INTEREST,
    SLIPPAGE,
    itemised,
)
from ..accounting.bookkeeping import below_maintenance, interest
from ..rebalancing.instrument import borrow_fee, commission, market_impact, market_value, slipped_price
from ..rebalancing.liquidity import FEWEST_BARS
from ..rebalancing.terms import DAYS_A_YEAR, AccountTerms, DatedTerms, Instrument, terms_on
from ..settings.fields import Rates, Settings, as_settings
from .bars.feed_reader import FeedReader
from .events import StrategyWarning
from .execution.feed_terms import LiquidityEstimates, dated_terms, needs_volume, sheet_of
from .execution.internals import check_cash_is_writable
from .execution.schemes import is_misvalued, misstated_value


class _UsualCash(float):
    """Starting cash that nobody chose, so that a strategy's `cash` setting may."""


class _LegScheme(bt.CommInfoBase):
    """A commission scheme made from the settings. The broker tells it whose order is being filled."""

    params = (("commtype", bt.CommInfoBase.COMM_PERC), ("percabs", True), ("terms", None))

    def __init__(self) -> None:
        self.terms, self.order_size = self.p.terms, 0.0
        self.p.stocklike, self.p.mult = not self.terms.futures, self.terms.multiplier
        super().__init__()

    def get_margin(self, price: float) -> float:
        return self.p.terms.margin

    def get_credit_interest(self, data: object, pos: object, dt: object) -> float:
        return 0.0  # the broker charges for borrowing itself

    def _getcommission(self, size: float, price: float, pseudoexec: bool) -> float:
        # backtrader asks for the closing and opening parts of a fill apart, and the minimum is for the whole order.
        whole = self.order_size or size
        return commission(whole, price, self.terms) * abs(size / whole) if size else 0.0


class _Payer(NamedTuple):
    """Who pays for a feed, and on what terms. `strategy` is None for whoever has none of its own."""

    strategy: Any
    leg: int
    settings: Settings
    history: Sequence[DatedTerms]
    estimates: LiquidityEstimates | None  # the strategy's own, which may have begun with its `history`


class MarginBroker(bt.brokers.BackBroker):
    """Fill every order, lending cash where backtrader's own broker would refuse in silence.

    Cash earns the rate and loans pay it; shorts pay a fee on their market value, and any position its carry. All accrue
    by calendar time, on the balances at the previous bar. Futures settle to cash on each bar, and their margin earns
    interest too. Of a future that `read_prices` converted by `fx`, only the profit is converted.
    A commission scheme that you set yourself replaces the commission, the multiplier and the margin.
    Terms by symbol go by the feeds' names, and the liquidity model reads the feeds' volumes.
    The other parameters of `backtrader.brokers.BackBroker` apply as well.

    Parameters
    ----------
    settings : Settings, optional
        What to charge on every feed. By default, each pair is charged what its strategy was told to expect.
    cash : float, optional
        Starting cash; by default, the `cash` of those settings.

    Raises
    ------
    PairsError
        If a commission scheme has leverage, two strategies disagree about the rate or an instrument, or an order comes
        before the liquidity model has an estimate.
    """

    params = (("cash", None), ("checksubmit", False), ("settings", None))
    _CONVERTS_PROFITS = True
    cash: float
    _value: float

    @property
    def costs(self) -> dict[str, float]:
        """The account's running totals by kind, in money paid; interest earned is negative."""
        return itemised(self._totals)

    def init(self) -> None:
        """Open an empty account; backtrader calls this before each run."""
        settings = as_settings(self.p.settings)
        if self.p.cash is None:
            self.p.cash = settings.cash if self.p.settings else _UsualCash(settings.cash)
        super().init()
        self._totals = _no_costs()
        self._paid_by: dict[Any, list[float]] = defaultdict(_no_costs)
        self._payers: dict[Any, dict[Any, _Payer]] = {}
        self._schemes: dict[Any, _LegScheme] = {}
        self._with_carry: set[bt.feed.AbstractDataBase] = set()
        self._readers: dict[Any, FeedReader] = {}  # of the feeds whose terms change
        self._estimates: dict[Any, LiquidityEstimates] = {}  # for whoever has none
        self._lender: Settings | None = None
        self._accrued_to: float | None = None
        self._last_closes: dict[Any, float] = {}
        self._fx_rates: dict[bt.feed.AbstractDataBase, float] = {}  # at which each future was last settled
        self._misvalued = self._admitted = False

    def start(self) -> None:
        """Check the commission schemes; backtrader calls this before a run."""
        super().start()
        check_cash_is_writable(self)
        if any(scheme.get_leverage() != 1 for scheme in self.comminfo.values()):
            raise PairsError(
                "MarginBroker lends by itself. Remove leverage from the commission scheme, and set max_leverage."
            )
        self._misvalued = any(map(is_misvalued, self.comminfo.values()))
        if self.p.settings:
            self._lend(self.p.settings)
            for position, feed in enumerate(self.cerebro.datas):
                self._charge(feed, None, int(position == 1), self.p.settings)

    def admit(self, feeds: Sequence[Any], settings: Settings, strategy: Any = None) -> None:
        """Learn which feeds are a strategy's legs, and what it expects to pay. Our strategies call this themselves.

        Parameters
        ----------
        feeds : sequence of backtrader feeds
            The first leg, the second, and any more.
        settings : Settings
            The costs and rates to charge, unless the broker has settings of its own.
        strategy : OptimalPairsStrategy, optional
            Whose orders and shares these costs are for; by default, anybody's.
        """
        settings = self.p.settings or settings
        self._lend(settings)
        if isinstance(self.cash, _UsualCash) and settings.cash != self.cash:
            self.startingcash = self.cash = self._value = settings.cash
            self._fundshares = settings.cash / self.p.fundstartval
        self._admitted |= strategy is not None
        for leg, feed in enumerate(feeds):
            self._charge(feed, strategy, leg, settings)

    def getcommissioninfo(self, data: Any) -> Any:
        """Give the commission scheme of a feed.

        Parameters
        ----------
        data : backtrader feed
            The feed.

        Returns
        -------
        backtrader.CommInfoBase
            The scheme that you set, or else one made from the settings.
        """
        schemes = self.comminfo  # not through super(): backtrader asks four times a bar for each position
        scheme = schemes[data._name if data._name in schemes else None]
        return self._schemes.get(data, scheme) if scheme is self.p.commission else scheme

    def next(self) -> None:
        """Charge for the time since the last bar, and fill the orders; backtrader calls this on each bar."""
        now = max([feed.datetime[0] for feed in self.cerebro.datas if len(feed)], default=None)
        if now is not None and (self._accrued_to is None or now > self._accrued_to):
            if self._accrued_to is not None and self._lender is not None:
                self._accrue(self._lender, self._accrued_to, now)
            self._accrued_to = now
        self._convert_anew()
        super().next()
        for feed, estimates in self._estimates.items():
            if (reader := self._readers[feed]).poll():
                estimates.see(reader.when(reader.stamp, reader.intraday), [reader.joined], [reader.traded])
        if self._lender and self._lender.maintenance_margin and not self._admitted:
            self._call_margin(self._lender.maintenance_margin)

    def _continue_from(self, stamp: float, closes: Mapping[Any, float]) -> None:
        """Charge from an earlier run's last bar."""
        self._accrued_to = self._accrued_to or stamp
        self._last_closes |= {feed: close for feed, close in closes.items() if self._is_held(feed)}
        self._fx_rates |= {feed: rates.previous for feed in closes if (rates := self._rates_of_future(feed))}

    def _split_last_close(self, feed: bt.feed.AbstractDataBase, split: float) -> None:
        """Fees since the last bar accrue on what the shares were worth before."""
        if feed in self._last_closes:
            self._last_closes[feed] /= split

    def _rates_of_future(self, feed: bt.feed.AbstractDataBase) -> FxRates | None:
        return None if self.getcommissioninfo(feed).stocklike else fx_rates_now(feed)

    def _convert_anew(self) -> None:
        """Put each future's last settlement price at today's exchange rate, so that its notional gains nothing."""
        for feed, position in self.positions.items():
            if position.size and (rates := self._rates_of_future(feed)):
                position.adjbase *= rates.close / self._fx_rates.get(feed, rates.close)
                self._fx_rates[feed] = rates.close

    def _try_exec_market(self, order: bt.Order, popen: float, phigh: float, plow: float) -> None:
        # A future's profit from the open is settled at the closing exchange rate.
        if rates := self._rates_of_future(order.data):
            popen *= rates.close / rates.open
        super()._try_exec_market(order, popen, phigh, plow)

    def _lend(self, settings: Settings) -> None:
        lender = self._lender or settings
        if (lender.rate, lender.loan_spread_bps) != (settings.rate, settings.loan_spread_bps):
            raise PairsError(
                "One account has one interest rate. Give every strategy in this Cerebro the same rate and loan spread."
            )
        self._lender, self._loan_spread = settings, AccountTerms.of(settings).loan_spread

    def _charge(self, feed: Any, strategy: Any, leg: int, settings: Settings) -> None:
        payers = self._payers.setdefault(feed, {})
        first = payers.keys() <= {None}
        if first:
            given = sheet_of(settings, self.cerebro).history(feed._name, int(leg == 1))
            least = min((each.instrument for each in given), key=lambda terms: terms.margin)
            self._schemes[feed] = _LegScheme(terms=least)  # type: ignore[call-arg]
        history = dated_terms(settings, self, feed, leg, self.cerebro)
        if any(dated.carry for dated in history):
            self._with_carry.add(feed)
        estimates = getattr(strategy, "_liquidity", None)
        payers[strategy] = _Payer(strategy, leg, settings, history, estimates)
        if first:
            payers[None] = _Payer(None, leg, settings, history, None)
        if feed not in self._readers and (len(history) > 1 or settings.slippage_model == "liquidity"):
            self._readers[feed] = FeedReader(feed, feed._name or f"leg{leg + 1}", lambda kind, message: None)
        if settings.slippage_model == "liquidity" and estimates is None:
            self._estimates.setdefault(feed, LiquidityEstimates(1, settings.train))

    def _dated(self, feed: Any, payer: _Payer, stamp: float | None) -> DatedTerms:
        if len(payer.history) == 1:
            return payer.history[0]
        reader = self._readers[feed]
        return terms_on(payer.history, reader.when(stamp or feed.datetime[0], reader.intraday).date())

    def _terms_now(self, feed: Any, payer: _Payer) -> Instrument:
        """Today's fees, with the spread and impact that were last estimated."""
        terms = self._dated(feed, payer, self._accrued_to).instrument
        if not needs_volume(terms, payer.settings):
            return terms
        # An order of another strategy, on a feed of ours, goes by the estimates that ours has.
        shared = next((each for each in (payer, *self._payers[feed].values()) if each.estimates), payer)
        estimates, place = (shared.estimates, shared.leg) if shared.estimates else (self._estimates.get(feed), 0)
        if estimates is None or (estimated := estimates.applied(place, terms, payer.settings)) is None:
            raise PairsError(
                f"An order for {feed._name or 'a feed'} came before it had {FEWEST_BARS + 1} bars with a volume, so "
                "the liquidity model cannot price it. Trade later, give the feed volumes, or use slippage_model flat."
            )
        return estimated

    def _costs_of(self, strategy: Any, share: float) -> list[float]:
        """A strategy's own running costs, with its `share` of the account's interest."""
        costs = self._paid_by[strategy].copy()
        for kind in (LOAN_INTEREST, CASH_INTEREST):
            costs[kind] = share * self._totals[kind]
        return costs

    def _pay(self, strategy: Any, kind: int, amount: float) -> None:
        self._totals[kind] += amount
        self._paid_by[strategy][kind] += amount

    def _accrue(self, lender: Settings, since: float, now: float) -> None:
        years, balance, fees, invested = (now - since) / DAYS_A_YEAR, self.cash, 0.0, False
        for feed, position in self.positions.items():
            if position.size:
                invested = True
                if not (scheme := self.getcommissioninfo(feed)).stocklike:
                    balance += scheme.getoperationcost(position.size, position.price)  # the margin posted
            if feed in self._last_closes:
                fees += self._charge_for_holding(feed, position.size, since, now)
        if balance < 0 and not invested:
            return  # a ruined account that has been closed
        earned = interest(balance, _rate(lender.rate, since, now), self._loan_spread) * years
        self._totals[LOAN_INTEREST if balance < 0 else CASH_INTEREST] -= earned
        self.cash += earned - fees

    def _charge_for_holding(self, feed: Any, position: float, since: float, now: float) -> float:
        """Each owner pays its own carry. Only the net short is borrowed, and those who are short share its fee."""
        if position > 0 and feed not in self._with_carry:
            return 0.0
        payers, price, years = self._payers[feed], self._last_closes[feed], (now - since) / DAYS_A_YEAR
        owners = [(payer, owner._book.held[payer.leg]) for owner, payer in payers.items() if owner is not None]
        if abs(rest := position - sum([shares for _, shares in owners])) > 1e-12 * abs(position):
            owners.append((payers[None], rest))
        short, paid = sum([shares for _, shares in owners if shares < 0]), 0.0
        for payer, shares in owners:
            _, terms, carry = self._dated(feed, payer, since)
            if position < 0 and shares < 0:
                fee = borrow_fee(shares, price, terms) * position / short * years
                self._pay(payer.strategy, BORROW, fee)
                paid += fee
            if carry:
                rate = _rate(carry, since, now)
                self._pay(payer.strategy, CARRY, fee := market_value(shares, price, terms) * rate * years)
                paid += fee
        return paid

    def _call_margin(self, maintenance_margin: float) -> None:
        """Close out an account that has no strategy of ours to do it."""
        held = [(feed, position.size) for feed, position in self.positions.items() if position.size]
        gross = sum(
            abs(size) * feed.close[0] * self._payers[feed][None].history[0].instrument.multiplier for feed, size in held
        )
        if below_maintenance(self._value, gross, maintenance_margin):
            for order in list(self.pending):
                self.cancel(order)
            for feed, size in held:
                (self.sell if size > 0 else self.buy)(self.cerebro.runningstrats[0], feed, abs(size))
            message = f"{bt.num2date(self._accrued_to):%Y-%m-%d}: Equity is below the maintenance margin: closing out."
            warnings.warn(message, StrategyWarning, stacklevel=2)

    def _is_held(self, feed: Any) -> bool:
        """Two pairs may hold a feed that nets to nothing."""
        return feed in self.positions and (self.positions[feed].size != 0 or len(self._payers[feed]) > 2)

    def _get_value(self, datas: Any = None, lever: bool = False) -> float:
        value = super()._get_value(datas, lever)
        if datas is not None:
            return value
        self._last_closes = {feed: feed.close[0] for feed in self._payers if self._is_held(feed)}
        if self._misvalued:
            self._value -= misstated_value(self)
            self._fundval = self._value / self._fundshares
        return value if lever else self._value

    def _execute(self, order: Any, ago: int | None = None, price: float | None = None, **details: Any) -> Any:
        if ago is None:
            return 0.0  # the check at submission: there is always credit
        if price is None:
            return None
        feed, owner, left = order.data, order.p.owner, order.executed.remsize
        scheme, position, payers = self.getcommissioninfo(feed), self.positions[feed], self._payers.get(feed)
        slipped, multiplier, impact = price, scheme.p.mult, 0.0
        if payers:
            terms = self._terms_now(feed, payers.get(owner) or payers[None])
            slipped, impact = slipped_price(left, price, terms), market_impact(left, price, terms)
            self._schemes[feed].terms, self._schemes[feed].order_size = terms, order.created.size
        size, paid = order.executed.size, order.executed.comm
        # The base class refuses to overdraw, so it is lent enough for this one fill.
        credit = scheme.getoperationcost(left, slipped) + scheme.getcommission(left, slipped)
        credit = 2 * (credit + abs(position.size) * (slipped + abs(position.price)) * multiplier)
        cash, self.cash = self.cash, credit
        try:
            super()._execute(order, ago=ago, price=slipped, **details)
        finally:
            self.cash = cash + (self.cash - credit)
            if payers:
                self._schemes[feed].order_size = 0.0
        if rates := self._rates_of_future(feed):
            self._fx_rates[feed] = rates.close
        self._pay(owner, COMMISSION, order.executed.comm - paid)
        filled = order.executed.size - size
        impact *= abs(filled) * price * multiplier
        self._pay(owner, SLIPPAGE, filled * (slipped - price) * multiplier - impact)
        self._pay(owner, IMPACT, impact)
        return None


def _no_costs() -> list[float]:
    return [0.0] * len(COST_KINDS)


def _rate(rates: Rates, since: float, now: float) -> float:
    return rates if isinstance(rates, float) else rates.between(bt.num2date(since), bt.num2date(now))
