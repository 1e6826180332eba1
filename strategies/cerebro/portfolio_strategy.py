"""The backtrader strategy for a netted account of many pairs."""

import datetime
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...checks import finite_number
from ...errors import PairsError
from ...feeds.lists.members import Membership, read_members
from ...text import listed
from ...types import Flags, Floats
from ..portfolio.neighbours import Universe
from ..portfolio.net_rule import NetPositions, at_stake, net_opens
from ..portfolio.policy import USUAL_MAX_WEIGHT, USUAL_NEIGHBOURS, PortfolioPolicy, net_limits
from ..portfolio.timeline import Standing
from ..rebalancing.least_account import Opens
from .bars.late_bars import RereadingPolicy
from .bars.table_bars import BarGatherer, LateBar, Snapshot, TableBar, is_session
from .bars.warm_start import WarmStart
from .execution.exposure_guard import Shares
from .net_rebalancer import NetRebalancer
from .rebalancing_strategy import RebalancingStrategy, document_settings


class PortfolioStrategy(RebalancingStrategy):
    """Trade every feed against its most correlated neighbours, and hold only the net position in each.

    It is the account of `study(neighbours=...)`, and with `MarginBroker` it gives the same figures. Feeds may start
    late, have holidays, or end early. Orders and the broker's positions are handled as `OptimalPairsStrategy` handles
    them, and a subclass may do all that one of that may.

    Parameters
    ----------
    settings : Settings, optional
        By default, those of the `MarginBroker`, or else `Settings()`. `policy="adaptive"` suits it best.
    neighbours : int, default 3
        How many series each is paired with, in each window.
    max_weight : float or None, default 0.1
        The most that one series may be of the equity, long or short. None sets no limit.
    groups : mapping of str to iterable of str, optional
        Pair feeds only within these, by name, as in {"oil": ["XOM", "CVX", "COP"]}.
    members : str, path, pandas.DataFrame or list, optional
        Each feed's spells in an index, as `study` takes them. A feed is chosen and held only while it is a member.
    history : PriceTable, pandas.DataFrame, str or path, optional
        Earlier closes, as `study` takes them, under the feeds' names, so that trading can start on the first bar.
    holding : mapping of str to float, optional
        The shares that the account already holds for this strategy, by the feed's name, as of the end of `history`.
    share : float, optional
        The part of the account's value that it may use; by default, strategies split what is unclaimed.
    patience : int, default 3
        Bars for which an order may go unfilled before it is cancelled.
    {settings}
        Each overrides that one of `Settings`, as in `addstrategy(PortfolioStrategy, policy="adaptive")`.
    **unknown
        Any other name is refused, with the nearest right one.

    Attributes
    ----------
    events : list of Event
        The date, kind and message of everything that did not go as the policy asked.
    ruined : bool
        Whether the account has been worth nothing, after which it stays flat.

    Raises
    ------
    PairsError
        If there are fewer than two feeds, two share a name, `groups`, `members`, `holding` or `history` do not
        match the feeds' names, or a setting is wrong or tells a first leg from a second.

    Examples
    --------
    >>> import backtrader as bt
    >>> import pandas as pd
    >>> from optimal_pairs.estimation import PairModel
    >>> from optimal_pairs.feeds import ArrayFeed
    >>> from optimal_pairs.strategies import MarginBroker, PortfolioStrategy
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> closes = pd.concat([model.simulate(320, seed=seed) for seed in (1, 2)], axis=1).set_axis([*"ABCD"], axis=1)
    >>> cerebro = bt.Cerebro()
    >>> cerebro.broker = MarginBroker()
    >>> feeds = [cerebro.adddata(ArrayFeed(dataname=closes[name][300:]), name=name) for name in closes]
    >>> _ = cerebro.addstrategy(PortfolioStrategy, history=closes[:300], neighbours=1, policy="adaptive", train=300)
    >>> cerebro.run()[0].pairs
    [('A', 'B'), ('C', 'D')]
    """

    params: Any = (
        ("neighbours", USUAL_NEIGHBOURS),
        ("max_weight", USUAL_MAX_WEIGHT),
        ("groups", None),
        ("members", None),
        ("history", None),
        ("holding", None),
    )
    _SUBJECT = "The portfolio"
    _CHOOSES_PAIRS = True
    _AFTER_A_FAILURE = "That symbol gets no order for one window, and its neighbours hedge what is held of it."

    def __init__(self, **unknown: Any) -> None:
        super().__init__(**unknown)
        self._names = [reader.name for reader in self._readers]
        self._limits = net_limits(self.settings, self.p.neighbours, self.p.max_weight)
        # A live order must not wait for a compiler.
        loaded = sum(feed.buflen() for feed in self.legs) if self._simulated else 0
        self._rebalancer = NetRebalancer(self._limits, loaded)
        universe = Universe.of(self._names, self._groups(), self.p.neighbours)
        stated = [each for reader in self._readers for each in reader.delistings]
        policy = functools.partial(PortfolioPolicy, universe, self.settings, self._limits, self._membership(), stated)
        self._rereading = RereadingPolicy(policy)
        if self.p.holding is not None:
            self._holding = self._stated_holding(self.p.holding)
        if self.p.history is not None:
            self._history = WarmStart.of_table(self.p.history, self.settings, self._readers, self._event_log.report)
        self._gatherer = BarGatherer(self._readers, self._holding or ())
        self._earlier: Sequence[TableBar] = ()
        self._changed_since: datetime.datetime | None = None  # by a bar that came late
        self._missed = 0
        self._standing = self._policy.timeline.standing
        self._written_off: dict[int, tuple[float, float]] = {}  # the shares, and their price
        self._left_out: dict[int, str] = {}
        self._refused_until = np.zeros(len(self.legs))

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The pairs of the present window, by the names of their feeds."""
        return [] if self._policy.chosen is None else self._policy.chosen.labels(self._names)

    @property
    def targets(self) -> dict[str, float]:
        """Each feed's latest net target, as a fraction of equity, before the no-trade band."""
        return dict(zip(self._names, self._policy.signal.target.tolist(), strict=True))

    @property
    def _policy(self) -> PortfolioPolicy:
        return self._rereading.policy

    def _choose_legs(self) -> tuple[Any, ...]:
        if len(self.datas) < 2:
            raise PairsError("A portfolio needs two feeds or more. Call cerebro.adddata for each.")
        names = [feed._name for feed in self.datas if feed._name]
        if twice := {name for name in names if names.count(name) > 1}:
            raise PairsError(f"More than one feed is named {listed(sorted(twice))}. Give each a name of its own.")
        return tuple(self.datas)

    def _groups(self) -> list[list[int]]:
        if (groups := self.p.groups) is None:
            return [list(range(len(self.legs)))]
        if not isinstance(groups, Mapping) or any(isinstance(names, str) for names in groups.values()):
            raise PairsError("groups must map each group's name to its feeds' names, as in {'oil': ['XOM', 'CVX']}.")
        named = [set(names) for names in groups.values()]
        members = [[leg for leg, name in enumerate(self._names) if name in names] for names in named]
        if not any(len(legs) > 1 for legs in members):
            raise PairsError(f"No group has two of the feeds, which are named {listed(self._names)}.")
        if unknown := set().union(*named) - set(self._names):
            self._event_log.report("unknown_symbol", f"In a group, but no feed's name: {listed(sorted(unknown))}.")
        return members

    def _membership(self) -> Membership | None:
        if self.p.members is None:
            return None
        listings = [each for reader in self._readers for each in reader.listings]
        membership = Membership.of(read_members(self.p.members), self._names, listings)
        if absent := membership.names[len(self._names) :]:
            self._event_log.report("unknown_symbol", f"Members without a feed: {listed(absent)}.")
        return membership

    def _stated_holding(self, holding: Mapping[str, float]) -> list[float]:
        if not hasattr(holding, "keys") or set(holding.keys()) - set(self._names):
            raise PairsError(f"holding must map the feeds' names to their shares. They are {listed(self._names)}.")
        return [finite_number("holding", holding.get(name, 0.0), "a number of shares") for name in self._names]

    def _prepare(self) -> None:
        self._rereading.terms = self._terms.for_signals

    def _match(self, fresh: Sequence[bool]) -> Snapshot | None:
        overdue, bar = self._gatherer.gather(fresh)
        if overdue:
            self._miss(*overdue)
        if bar is None:
            return None
        tradable = (bar.closes > 0) & ~bar.halted
        return Snapshot(bar.when, bar.closes.tolist(), [reader.close for reader in self._readers], tradable.tolist())

    def _miss(self, bar: TableBar, legs: list[int]) -> None:
        if self._is_covered(bar.when) or self._backfilling() or not (self._bars or is_session(bar)):
            return
        self._event_log.report(
            "bar_missed",
            f"No bar of {bar.when:%Y-%m-%d} had come from {listed(self._names[leg] for leg in legs)} when the next "
            "one began, so no order was made on that bar.",
        )
        self._missed += 1
        self._gatherer.is_patient = self._missed < self.p.patience

    def _new_bars(self, snapshot: Snapshot) -> list[tuple[datetime.datetime, Floats]]:
        pending = self._gatherer.pending
        self._fill_in(pending if self._is_covered(snapshot.when) else pending[:-1])
        return [(bar.when, np.where(bar.halted, np.nan, bar.closes)) for bar in pending]

    def _fill_in(self, bars: Sequence[TableBar]) -> None:
        if self._history:
            for bar in bars:
                self._history.fill_in(bar)

    def _take_terms(self) -> None:
        for bar in self._gatherer.pending:
            self._terms.see(bar.when, bar.closes.tolist(), bar.traded.tolist())

    def _learn(self, earlier: Sequence[TableBar]) -> bool:
        self._earlier, is_bar = earlier, False
        for bar in earlier:
            if self._terms.changing:
                self._terms.see(bar.when, bar.closes.tolist(), bar.traded.tolist())
            is_bar = self._rereading.read(bar)
        self._standing = self._policy.timeline.standing
        return is_bar

    def _before_broker(self) -> None:
        if self._snapshot is not None and (late := self._gatherer.take_late()):
            self._take_in_late(late)
        super()._before_broker()

    def _take_in_late(self, late: Sequence[LateBar]) -> None:
        since = self._changed_since = min(bar.when for bar in late)
        self._fill_in([bar for bar in self._gatherer.taken if bar.when >= since])
        if self._liquidity:
            for bar in late:
                self._liquidity.add(bar.leg, bar.close, bar.traded)
        self._event_log.report(
            "bar_late",
            f"Bars of {listed(dict.fromkeys(self._names[bar.leg] for bar in late))} from {since:%Y-%m-%d} on came "
            "after those of the other feeds had been used. They are counted from here.",
        )

    def _observe(self, snapshot: Snapshot) -> bool:
        unsafe = self._jumps.distrusted
        unsafe[list(self._jumps.paused)] = True
        if (since := self._changed_since) is not None:
            self._changed_since, taken = None, self._gatherer.taken
            for bar in taken:
                if bar.when >= since:
                    bar.closes[unsafe] = np.nan
            self._rereading.read_again([*(bar for bar in self._earlier if bar.when < taken[0].when), *taken], since)
        is_bar = False
        for bar in self._gatherer.take():
            bar.closes[unsafe] = np.nan
            is_bar = self._rereading.read(bar)
            before, self._standing = self._standing, self._policy.timeline.standing
            if not self._is_covered(bar.when):
                self._follow_endings(before)
            self._report_window()
        return is_bar

    def _follow_endings(self, before: Standing) -> None:
        """A close-out is undone if the symbol reopens, and done again if its delisting turns out to pay otherwise."""
        for leg in self._standing.changed_since(before):
            undone = self._written_off.pop(leg, None)
            if self._standing.relistings[leg] != before.relistings[leg]:
                continue
            price = self._payout(leg, self._standing.own_returns[leg])
            if undone and self._standing.ended[leg] and price == undone[1]:
                continue
            if undone:
                self._settle(leg, self._book.held[leg] + undone[0], undone[1])
                if self._has_actions and self._simulated:
                    self._step.ex_dates.split([self], only=self._readers[leg])
                    self._step.ex_dates.pay()
            if self._standing.ended[leg]:
                self._write_off(leg, price)

    def _write_off(self, leg: int, price: float) -> None:
        self._router.cancel(leg)
        if not (shares := self._book.held[leg]) or self._jumps.distrusted[leg]:
            return
        outcome = "Its shares stay until it trades again or the broker settles them."
        if self._simulated:
            self._written_off[leg] = shares, price
            outcome = f"It is closed out at {price:.6g}, and takes the gap if it trades again within 90 days."
            self._settle(leg, 0.0, price)
        self._event_log.report("stopped_trading", f"{self._names[leg]} has stopped trading. {outcome}")

    def _report_window(self) -> None:
        if (chosen := self._policy.chosen) is None or self._policy.plans is None:
            return
        for leg, reason in chosen.left_out.items() - self._left_out.items():
            self._event_log.report("stood_aside", f"{self._names[leg]} is left out of this window: {reason}.")
        self._left_out = chosen.left_out
        for pair, plan in zip(self.pairs, self._policy.plans, strict=True):
            if plan.failed:
                self._event_log.report("pair_failed", f"{'/'.join(pair)} stays flat, having {plan.reason}")

    def _decide(self, snapshot: Snapshot) -> None:
        # One refused order is no reason to close hundreds of positions: its series rests, and the others hedge it.
        if self._router.failures > self._failures_seen:
            self._failures_seen = self._router.failures
            self._refused_until[self._router.stuck] = self._bars + self.settings.test
            self._router.stuck = [False] * len(self.legs)
        super()._decide(snapshot)

    def _rebalance(self, snapshot: Snapshot, capital: float) -> Shares:
        held = np.array(self._book.held)
        ordered = held.copy()
        can_trade = np.array(snapshot.tradable)
        for working in self._book.orders.values():
            if working.at_market:
                ordered[working.leg] += working.unfilled
                can_trade[working.leg] = False
        may_open = self._bars >= self._refused_until
        may_open[list(self._jumps.paused)] = False
        for leg, shares in self._router.unanswered().items():
            ordered[leg] += shares
            may_open[leg] = False
        distrusted = self._jumps.distrusted
        free = can_trade & ~distrusted & (may_open | (capital <= 0))
        counted = np.where(self._policy.timeline.ended | distrusted, 0.0, at_stake(held, ordered))
        now = self._positions(snapshot, counted, free)
        wanted = self._rebalancer(self._policy.signal, self._policy.risks, capital, now)
        return np.where(free, wanted, np.where(can_trade & distrusted, 0.0, held)).tolist()

    def _opens(self, snapshot: Snapshot) -> Opens:
        now = self._positions(snapshot, np.zeros(len(self.legs)), np.array(snapshot.tradable))
        return net_opens(self._policy.signal, self._policy.risks, self._limits, now)

    def _positions(self, snapshot: Snapshot, held: Floats, free: Flags) -> NetPositions:
        prices = np.array(snapshot.prices)
        return NetPositions(held, np.where(prices > 0, prices, 1.0), free, self._leg_terms)


document_settings(PortfolioStrategy)
