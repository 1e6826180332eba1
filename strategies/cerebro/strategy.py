"""The backtrader strategy."""

import math
from collections.abc import Sequence
from typing import Any

import backtrader as bt
import numpy as np

from ...checks import finite_number, two_of
from ...errors import PairsError
from ...feeds.frequency import TRADING_DAYS
from ...feeds.listings.delistings import BARS_IN_A_PAUSE, LONGEST_HALT
from ..planning.refits import window_length
from ..portfolio.net_rule import NetPositions
from ..portfolio.tilts import drifted_weights, rebalance_tilted
from ..rebalancing.instrument import in_lots
from ..rebalancing.least_account import Opens, pair_opens
from ..rebalancing.limits import HEDGE_TOLERANCE, Holding, hedged_lots
from ..rebalancing.rule import rebalance
from ..rebalancing.signals import FLAT, Signal
from ..rebalancing.terms import PairTerms
from .bars.bar_pairing import BarPairing, PairBar
from .bars.table_bars import Snapshot, TableBar
from .bars.warm_start import WarmStart
from .execution.exposure_guard import Shares
from .execution.in_step import in_step
from .rebalancing_strategy import RebalancingStrategy, document_settings
from .signal_sources import signal_source_for

_BARS_BEFORE_STALE = 10
_LONG_WEEKEND = 4  # days
_NO_HOLDING = (0.0, 0.0)


class OptimalPairsStrategy(RebalancingStrategy):
    """Rebalance two feeds to the optimal fractions of equity on each bar that they share.

    It reads each leg's multiplier and margin from the broker's commission scheme, and its commission too if the scheme
    was set for that feed by name. It takes the broker's position as the truth on every bar.
    A subclass may define `start`, `stop` and `notify_order` freely, and send orders of its own;
    its `__init__` and `next` call `super()`.

    Parameters
    ----------
    grid : Policy or Schedule, optional
        What `solve` returns, or a result's `schedule`. Without one the strategy fits and refits itself.
    settings : Settings, optional
        By default, those of the `MarginBroker`, or else `Settings()`.
    pair : str or (str, str), optional
        The names of the two feeds, as "GDX/GLD" or ("GDX", "GLD"); by default, the first two.
    share : float, optional
        The part of the account's value that this pair may use; by default, pairs split what is unclaimed.
    history : PricePair or pandas.DataFrame, optional
        Earlier prices, as `walk_forward` takes them, so that trading can start on the first bar.
    holding : (float, float), optional
        Shares of each leg that the account already holds for this pair, as of the end of `history`.
    patience : int, default 3
        Bars for which an order may go unfilled before it is cancelled.
    {settings}
        Each overrides that one of `Settings`, as in `optstrategy(OptimalPairsStrategy, gamma=[-2, -4])`.
    **unknown
        Any other name is refused, with the nearest right one.

    Attributes
    ----------
    bar : (datetime, float, float) or None
        This step's shared bar.
    signal : Signal
        The latest targets and bands; `signal.z` is the spread in its standard deviations.
    events : list of Event
        The date, kind and message of everything that did not go as the policy asked.
    ruined : bool
        Whether the account has been worth nothing, after which the pair stays flat.

    Raises
    ------
    PairsError
        If a setting or a feed is wrong, a commission scheme cannot be sized, or backtrader is a fork that differs.

    Examples
    --------
    >>> import backtrader as bt
    >>> from optimal_pairs.estimation import PairModel
    >>> from optimal_pairs.feeds import ArrayFeed
    >>> from optimal_pairs.strategies import MarginBroker, OptimalPairsStrategy
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> closes = model.simulate(560, seed=1)
    >>> cerebro = bt.Cerebro()
    >>> cerebro.broker = MarginBroker(cash=50_000)
    >>> feeds = [cerebro.adddata(ArrayFeed(dataname=closes[name][504:]), name=name) for name in closes]
    >>> number = cerebro.addstrategy(OptimalPairsStrategy, history=closes[:504], gamma=-9)
    >>> strategy = cerebro.run()[0]
    >>> strategy.held[0] * strategy.held[1] < 0
    True
    """

    params = (("grid", None), ("pair", None), ("history", None), ("holding", _NO_HOLDING))

    def __init__(self, **unknown: Any) -> None:
        super().__init__(**unknown)
        self.bar: PairBar | None = None
        self.signal = FLAT
        if self.p.holding is not _NO_HOLDING and self.p.holding is not None:
            holding = two_of("holding", self.p.holding, "the shares of each leg")
            self._holding = [finite_number("holding", shares, "a number of shares") for shares in holding]
        if self.p.history is not None:
            self._history = WarmStart.of_pair(self.p.history, self.settings, self._readers, self._event_log.report)
        self._pairing = BarPairing(*self._readers)
        self._ratio = self._holding[1] / self._holding[0] if self._holding and self._holding[0] else 0.0
        self._unfinished: Shares | None = None
        self._first: PairBar | None = None
        self._delisted_at = -1  # the count of shared bars
        self._new_until: float = 0  # a fit before that count would use the prices of two listings

    def _choose_legs(self) -> tuple[Any, Any]:
        if len(self.datas) < 2:
            raise PairsError("A pair needs two feeds. Call cerebro.adddata for each.")
        if self.p.pair is None:
            if len(self.datas) > 2:
                self._event_log.report("first_two_feeds", "Trading the first two feeds. Choose others with pair=.")
            return self.datas[0], self.datas[1]
        names = self.p.pair.split("/") if isinstance(self.p.pair, str) else list(self.p.pair)
        feeds = {feed._name: feed for feed in self.datas if feed._name}
        if len(names) != 2 or len(set(names) & set(feeds)) != 2:
            raise PairsError(
                f"pair is {self.p.pair!r}, but the named feeds are {list(feeds)}. "
                "Give two of them; cerebro.adddata(feed, name=...) names a feed."
            )
        return feeds[names[0]], feeds[names[1]]

    def _prepare(self) -> None:
        self._pair_terms = PairTerms.of(self.settings, self._leg_terms)
        self._signal_source = signal_source_for(
            self.p.grid, self.settings, self._terms.for_signals, self._event_log.report
        )
        for bar in self._signal_source.earlier:
            self._see_terms(bar)

    def _take_terms(self) -> None:
        assert self.bar is not None
        self._terms.see(self.bar.when, self.bar[1:], self._pairing.traded)
        self._pair_terms = PairTerms.of(self.settings, self._leg_terms)

    def _see_terms(self, bar: TableBar) -> None:
        if self._terms.changing:
            self._terms.see(bar.when, bar.closes.tolist(), bar.traded.tolist())
            self._pair_terms = PairTerms.of(self.settings, self._leg_terms)

    def _signal_for(self, bar: PairBar) -> Signal | None:
        if (signal := self._signal_source.signal_for(bar)) is not None:
            self.signal = signal
            self._first = self._first or bar
        return signal

    def _match(self, fresh: Sequence[bool]) -> Snapshot | None:
        self.bar = self._pairing.match(fresh)
        if self.bar is None:
            self._watch_for_stale_leg()
            return None
        return Snapshot(self.bar.when, self.bar[1:], self._pairing.prices, (not self._pairing.halted,) * 2)

    def _read_feeds(self) -> bool:
        self.bar = None
        return super()._read_feeds()

    def _learn(self, earlier: Sequence[TableBar]) -> bool:
        signal = None
        for each in earlier:
            self._see_terms(each)
            signal = self._signal_for(PairBar(each.when, *each.closes.tolist()))
        if not self._terms.changing:
            self._signal_source.upcoming = self._pairing.upcoming
        return signal is not None

    def _observe(self, snapshot: Snapshot) -> bool:
        assert self.bar is not None
        if self._signal_for(self.bar) is None:
            return False
        if closing := [each for each in self._signal_source.close_outs if each.date == snapshot.when]:
            self._close_out(snapshot.prices, closing[0].message)
        elif snapshot.tradable[0]:
            self._told.discard("halted")
        else:
            self._tell_once("halted", "A leg is suspended or locked at its limit. Neither trades until it reopens.")
        return True

    def _is_resting(self) -> bool:
        is_unsafe = not self._simulated and (self._jumps.distrusted.any() or self._router.unanswered())
        return super()._is_resting() or bool(is_unsafe) or self._is_newly_listed()

    def _is_newly_listed(self) -> bool:
        today = self._event_log.today
        return self._bars < self._new_until or any(
            today and each.date <= today and not (each.resumes and each.resumes <= today)
            for each in self._signal_source.close_outs
        )

    def _backfilling(self) -> bool:
        return super()._backfilling() or (self._pairing.catching_up and not self._simulated)

    def _rebalance(self, snapshot: Snapshot, capital: float) -> Shares:
        router, held, signal, (price1, price2) = self._router, self._book.held, self.signal, snapshot.prices
        if not all(snapshot.tradable) or (self._book.orders and router.busy) or (self._jumps.paused and capital):
            return held
        if self.settings.long_only:
            return self._tilted(snapshot, capital)
        # A band without edges would be content with however little had filled.
        shares1, shares2 = self._unfinished if self._unfinished and signal.spread_band == math.inf else held
        wanted = rebalance(signal, capital, shares1, shares2, price1, price2, self._pair_terms)
        values = price1 * self._pair_terms.first.multiplier, price2 * self._pair_terms.second.multiplier
        if wanted[0] and wanted[1]:
            self._ratio = signal.beta * values[0] / values[1] or wanted[1] / wanted[0]
        if not (self._book.orders or any(router.stuck) or min(router.pace) < math.inf):
            return wanted
        lots, equity = [leg.lot for leg in self._leg_terms], self._share * self._account_value()
        ordered = in_step(router, wanted, held, self._ratio, values, lots, equity)
        self._unfinished = None if list(wanted) == held else wanted
        return ordered

    def _tilted(self, snapshot: Snapshot, capital: float) -> Shares:
        """Buy and hold is half in each leg on the first bar that had a signal."""
        assert self._first is not None
        benchmark = drifted_weights(np.array(snapshot.closes), np.array(self._first[1:]))
        now = NetPositions(np.array(self._book.held), np.array(snapshot.prices), np.ones(2, bool), self._leg_terms)
        return rebalance_tilted(self.signal, benchmark, capital, now, self.settings).tolist()

    def _needs_account(self) -> bool:
        may_be_naked = self._book.orders or any(self._router.stuck)
        return super()._needs_account() or bool(may_be_naked and self._trading_alone() is not None)

    def _after_broker(self) -> None:
        super()._after_broker()
        if self.bar is None and self._delisted_at < self._bars and any(self._pairing.unmatched):
            self._watch_for_delisting()
        if not self._simulated and self._step.has_account and (alone := self._trading_alone()) is not None:
            self._hedge_alone(alone)

    def _trading_alone(self) -> int | None:
        """The leg that has a new bar while the other is halted, or has been silent for more than this one."""
        for leg, (own, other) in enumerate((self._readers, self._readers[::-1])):
            other_is_shut = self._pairing.unmatched[leg] > 1 or (self.bar and other.halted)
            if other_is_shut and self._fresh and self._fresh[leg] and not own.halted:
                return leg
        return None

    def _hedge_alone(self, leg: int) -> None:
        """Live orders cannot be held back, so one may have filled while the other waits for its market to reopen."""
        router, wanted = self._router, list(self._book.held)
        router.review((True, True))
        if router.stuck[1 - leg] and self._ratio and not (router.busy or self._in_doubt() or self._backfilling()):
            hedge = wanted[1 - leg] * (self._ratio if leg else 1 / self._ratio)
            if abs(wanted[leg] - hedge) > HEDGE_TOLERANCE * abs(hedge):
                wanted[leg] = in_lots(hedge, self._leg_terms[leg].lot)
                self._trade(wanted, [reader.close for reader in self._readers], self._equity())

    def _in_lots(self, shares: Shares) -> Shares:
        if self.settings.long_only:
            return super()._in_lots(shares)
        # With no capital to spare, neither leg is rounded up.
        return hedged_lots(shares[0], shares[1], Holding(0.0, 0.0, *self._pairing.prices, 0.0), 0.0, self._pair_terms)

    def _opens(self, snapshot: Snapshot) -> Opens:
        signal = self.signal if all(snapshot.tradable) and not self.settings.long_only else FLAT
        return pair_opens(signal, snapshot.prices, self._pair_terms.max_leverage)

    def _watch_for_stale_leg(self) -> None:
        last, unmatched = self._event_log.today, self._pairing.unmatched
        if last is None or max(unmatched) < _BARS_BEFORE_STALE or not any(self.held):
            return
        silent = max(reader.stamp for reader in self._readers) - bt.date2num(last) > _LONG_WEEKEND
        if silent and not any(event.kind == "stale_leg" and event.date == last for event in self.events[-3:]):
            self._event_log.report(
                "stale_leg",
                f"Leg {unmatched.index(min(unmatched)) + 1} has had no price since. Both legs are held as they are "
                "until it has, or counts as delisted after 90 days.",
            )

    def _watch_for_delisting(self) -> None:
        unmatched = self._pairing.unmatched
        leg = unmatched.index(min(unmatched))
        if not self._readers[leg].close or not self._bars:
            return
        last, now = (each.when(each.stamp, each.intraday) for each in (self._readers[leg], self._readers[1 - leg]))
        stated = [each.own_return for each in self._readers[leg].delistings if last <= each.date <= now]
        if not (stated or (max(unmatched) > BARS_IN_A_PAUSE and np.timedelta64(now - last) > LONGEST_HALT)):
            return
        settings, prices = self.settings, [reader.close for reader in self._readers]
        prices[leg] = self._payout(leg, stated[0] if stated else math.nan)
        window = window_length(now.date(), settings.periods_per_year or TRADING_DAYS, settings)
        self._delisted_at = self._bars
        self._new_until = math.inf if settings.expanding else self._bars + settings.train + window
        outcome = (
            f"Both legs are closed out, and it pays {prices[leg]:.6g}." if self._simulated else "Close the other leg."
        )
        self._close_out(
            prices, f"{self._readers[leg].name} has no price since {last:%Y-%m-%d}, and counts as delisted. {outcome}"
        )

    def _close_out(self, prices: Sequence[float], message: str) -> None:
        self._router.cancel()
        self._unfinished = None
        for leg, price in enumerate(prices):
            self._settle(leg, 0.0, price)
        self._event_log.report("delisted", message)


document_settings(OptimalPairsStrategy)
