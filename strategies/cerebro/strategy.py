"""The backtrader strategy."""

import math
from typing import Any

import backtrader as bt

from ...feeds.common.errors import PairsError
from ..accounting.fills import Execution
from ..rebalancing.rule import FLAT, rebalance
from ..rebalancing.terms import Terms
from ..settings.fields import SETTING_NAMES, Settings, as_settings
from .bar_pairing import BarPairing, PairBar
from .broker import MarginBroker
from .events import EventLog
from .gap_guard import GapGuard, around_broker_step
from .order_routing import CashRouter, OrderRouter, SimulatedRouter
from .signal_sources import signal_source_for

_BARS_BEFORE_STALE = 10
_DAYS_BEFORE_STALE = 10


class OptimalPairsStrategy(bt.Strategy):
    """Rebalances two feeds to the optimal fractions of equity on each bar that they share.

    grid      A policy from `solve`, or a result's `schedule`. Without one the strategy fits and refits itself.
    settings  A `Settings`. Each setting is also a parameter of its own, for `optstrategy(..., gamma=[-2, -4])`.
    pair      The names of the two feeds, as ("GDX", "GLD") or "GDX/GLD". By default, the first two.
    share     The part of the account's value that this pair may use. By default, pairs split what is unclaimed.
    holding   Shares of each leg that the account already holds for this pair, when a live run restarts.

    While it runs, `bar` is this step's shared bar or None, `signal` the latest signal, `held` its own shares of each
    leg, and `events` everything that did not go as the policy asked.
    """

    params = (
        ("grid", None),
        ("settings", None),
        ("pair", None),
        ("share", None),
        ("holding", (0.0, 0.0)),
        # None is a value that several settings take, so an ellipsis stands for "not given".
        *((name, ...) for name in SETTING_NAMES),
    )

    def __init__(self, **unknown: Any) -> None:
        self._event_log = EventLog()
        self.events = self._event_log.events
        self.settings = self._gather_settings(unknown)
        self.legs = self._choose_legs()
        self.bar: PairBar | None = None
        self.signal = FLAT
        self.starting_value: float | None = None
        self.ruined = False
        self._terms = Terms.of(self.settings)
        self._signal_source = signal_source_for(self.p.grid, self.settings, self._event_log.report)

    @property
    def held(self) -> tuple[float, float]:
        return self._router.held[0], self._router.held[1]

    @property
    def executions(self) -> list[Execution]:
        return self._router.fills.executions

    # The underscored hooks leave start, stop and notify_order free for a subclass to define.

    def _start(self) -> None:
        self._share = self._claim_share()
        self._pairing = BarPairing(*self.legs)
        self._shared_bars = self._failures_seen = self._rest_until = 0
        self._arrived: PairBar | None = None
        kind = OrderRouter
        if isinstance(self.broker, MarginBroker):
            self.broker.admit(self.legs, self.settings)
            kind = SimulatedRouter
        elif isinstance(self.broker, bt.brokers.BackBroker):
            kind = CashRouter
        self._router = kind(self, self.legs, self.settings.fill, self.p.holding, self._event_log)
        self._guard = GapGuard(self.legs)
        self._unhook = around_broker_step(self.cerebro, self._guard, self._before_broker)
        super()._start()

    def prenext(self) -> None:
        # Another feed that has not started yet is no reason for this pair to wait.
        self.next()

    def next(self) -> None:
        self.bar, self._arrived = self._arrived, None
        if self.bar is None:
            self._watch_for_stale_leg()
            return
        if (signal := self._signal_source.signal_for(self.bar)) is None or self._backfilling():
            return
        self.signal, equity = signal, self._equity()
        if self.starting_value is None:
            self.starting_value = equity
        if not math.isfinite(equity):
            self._event_log.report(
                "no_value", "The broker's value is not a number; mend the feeds with missing prices."
            )
        elif not self._router.busy:
            capital = 0.0 if self.ruined or self._resting() else self._share * equity
            wanted = rebalance(signal, capital, *self.held, *self.bar[1:], self._terms)
            if wanted != self.held:
                with self._guard.covering():
                    self._router.trade_to(wanted, self.bar, (self._terms.first.lot, self._terms.second.lot))
                self._equity()

    def _notify(self, qorders: Any = (), qtrades: Any = ()) -> None:
        for order in qorders if self.cerebro.p.quicknotify else self._orderspending:
            self._router.notice(order)
        super()._notify(qorders=qorders, qtrades=qtrades)

    def _stop(self) -> None:
        self._unhook()
        if self._router.busy:
            self._event_log.report("unfilled_at_end", "The data ended before the last orders could fill.")
        if self.starting_value is None:
            self._event_log.report(
                "never_traded",
                f"The strategy never began: its feeds shared {self._shared_bars} bars, and a fit needs more than "
                f"{self.settings.train}. Give more bars, a smaller train, or a grid that covers these dates.",
            )
        super()._stop()

    def _before_broker(self) -> None:
        if (bar := self._pairing.poll()) is not None:
            self._arrived, self._event_log.today = bar, bar.when
            self._shared_bars += 1
            if self._router.busy:
                with self._guard.covering():
                    self._router.release()

    def _equity(self) -> float:
        equity = self.broker.getvalue()
        if equity <= 0 and not self.ruined:
            self.ruined = True
            self._event_log.report("ruined", f"The account is worth {equity:,.2f}. The pair is closed out for good.")
        return equity

    def _resting(self) -> bool:
        """Whether the broker refused an order lately. Trying again each bar would pay for a round trip each time."""
        if self._router.failures > self._failures_seen:
            self._failures_seen, self._rest_until = self._router.failures, self._shared_bars + self.settings.test
        return self._shared_bars < self._rest_until

    def _backfilling(self) -> bool:
        """Whether a real broker would be sent orders for a live feed's history."""
        return type(self._router) is OrderRouter and any(leg._laststatus == leg.DELAYED for leg in self.legs)

    def _watch_for_stale_leg(self) -> None:
        last, unmatched = self._event_log.today, self._pairing.unmatched
        if last is None or max(unmatched) < _BARS_BEFORE_STALE or not any(self.held):
            return
        silent = self.datetime[0] - bt.date2num(last) >= _DAYS_BEFORE_STALE
        if silent and not any(event.kind == "stale_leg" and event.date == last for event in self.events[-3:]):
            self._event_log.report(
                "stale_leg",
                f"Leg {unmatched.index(min(unmatched)) + 1} has had no price since. Both legs are held as they are "
                "until it has; end the run here if it has stopped trading.",
            )

    def _gather_settings(self, unknown: dict[str, Any]) -> Settings:
        inherited = self.broker.p.settings if isinstance(self.broker, MarginBroker) else None
        given = {name: value for name in SETTING_NAMES if (value := getattr(self.p, name)) is not ...}
        return as_settings(self.p.settings or inherited).replace(**given, **unknown)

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

    def _claim_share(self) -> float:
        shares = [other.p.share for other in self.cerebro.runningstrats if isinstance(other, OptimalPairsStrategy)]
        claimed = [share for share in shares if share is not None]
        unclaimed = (1 - sum(claimed)) / max(shares.count(None), 1)
        if not all(share > 0 for share in claimed) or unclaimed < (1e-9 if None in shares else -1e-9):
            raise PairsError(f"The pairs' shares are {shares}. Give each a share above 0, adding up to at most 1.")
        return self.p.share or unclaimed
