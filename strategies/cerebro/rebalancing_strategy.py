"""What the pair and portfolio strategies share: settings, feeds, the broker's truth, and orders."""

import datetime
import inspect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...checks import whole_number
from ...feeds.listings.delistings import payouts
from ...types import Floats
from ..accounting.bookkeeping import below_maintenance
from ..rebalancing.instrument import in_lots
from ..rebalancing.least_account import Opens, is_too_small, why_too_small
from ..rebalancing.liquidity import no_volume
from ..settings.doubts import doubtful_settings
from ..settings.fields import SETTING_NAMES, Settings, as_settings
from .bars.bar_length import BarLengthWatch
from .bars.feed_reader import FeedReader, covering, needs_cover
from .bars.jumps import JumpWatch
from .bars.table_bars import Snapshot, TableBar
from .bars.warm_start import WarmStart
from .broker import MarginBroker
from .broker_step import BrokerStep
from .events import EventLog
from .execution.book import Book
from .execution.buying_power import Ticket
from .execution.exposure_guard import ExposureGuard, Shares
from .execution.feed_terms import LegTerms, LiquidityEstimates, sheet_of
from .execution.order_routing import CashRouter, OrderRouter, SimulatedRouter
from .execution.schemes import is_simulated, misstated_value
from .forks import check_parts, refusal
from .restart import open_book, snapshot_at_stop, wind_back
from .set_up import admit_actions, admit_leg, claim_share, misstates_value
from .tracked_strategy import TrackedStrategy
from .unused_settings import uncharged_costs, unused_by_broker, unused_by_policy


class RebalancingStrategy(TrackedStrategy):
    """Trades any number of legs to the shares that a subclass wants.

    It owns the history, the restart and every guard; a subclass gives the bars and the rule. All but the decision
    runs around the broker's step, so the books stay true on bars on which a user's `next` does not call ours.
    """

    params: Any = (
        ("settings", None),
        ("share", None),
        ("patience", 3),
        # None is a value that several settings take, so an ellipsis stands for "not given".
        *((name, ...) for name in SETTING_NAMES),
    )
    _SUBJECT = "The pair"
    _CHOOSES_PAIRS = False
    _AFTER_A_FAILURE = "The strategy tries to close the position, and opens none for one window."

    def __init__(self, **unknown: Any) -> None:
        self._event_log = EventLog()
        self.events = self._event_log.events
        self._given = {name: value for name in SETTING_NAMES if (value := getattr(self.p, name)) is not ...}
        inherited = self.broker.p.settings if isinstance(self.broker, MarginBroker) else None
        self.settings: Settings = as_settings(self.p.settings or inherited).replace(**self._given, **unknown)
        whole_number("patience", self.p.patience, least=1, allowed="a whole number of bars,")
        self.legs = self._choose_legs()
        self.starting_value: float | None = None
        self.ruined = False
        self._simulated = is_simulated(self.broker)
        self._readers = [
            FeedReader(feed, feed._name or f"leg{number}", self._event_log.report, strict=self._simulated)
            for number, feed in enumerate(self.legs, start=1)
        ]
        self._jumps = JumpWatch([reader.name for reader in self._readers], self._event_log.report, self._rest_at_jump())
        self._book = Book(self._readers, self._event_log, self._jumps)
        self._fresh: list[bool] | None = None
        self._snapshot: Snapshot | None = None
        self._deciding = False
        self._is_old = False  # the snapshot is of a bar that is past, and is only learnt from
        self._bars = self._failures_seen = self._closed_out_until = self._rest_until = 0
        self._flat_until: float = 0
        self._history: WarmStart | None = None
        self._holding: Shares | None = None  # given at a restart
        self._checked = all(reader.notes and reader.notes.checked for reader in self._readers)
        self._chains = [(leg, reader) for leg, reader in enumerate(self._readers) if reader.is_chain]
        self._told: set[str] = set()
        estimated = self.settings.slippage_model == "liquidity"
        self._liquidity = LiquidityEstimates(len(self.legs), self.settings.train) if estimated else None

    def go_flat(self, bars: int | None = None) -> None:
        """Cancel every order, close every leg, and stay flat for a time.

        Call it from `next` or `notify_order`, and keep calling `super().next()`, which finishes the closing.

        Parameters
        ----------
        bars : int, optional
            The policy decides again this many bars from now; by default, only after `resume`.
        """
        pause = math.inf if bars is None else whole_number("bars", bars, least=1)
        if self._bars >= self._flat_until:
            until = "until resume()" if bars is None else f"for {bars} bars"
            self._event_log.report("went_flat", f"The position is being closed, and none is opened {until}.")
        self._flat_until = self._bars + pause
        if any(each.target != 0 for each in self._book.orders.values()):
            self._router.cancel(resting=True)
        RebalancingStrategy.next(self)

    def resume(self) -> None:
        """Let the policy trade again after `go_flat`."""
        self._flat_until = 0

    def prenext(self) -> None:
        """Trade as in `next`: another feed that has not started yet is no reason to wait."""
        self.next()

    def next(self) -> None:
        """Rebalance, if the legs have a new bar. A subclass's `next` calls this."""
        if self._fresh is None:
            raise refusal("does not run its broker through Cerebro._brokernotify")
        if self._deciding and self._snapshot is not None:
            if self._simulated and needs_cover(self._readers):
                with covering(self._readers):
                    self._decide(self._snapshot)
            else:
                self._decide(self._snapshot)

    # What a subclass gives.

    def _choose_legs(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def _prepare(self) -> None:
        """Called at the start, once `_leg_terms` has each instrument as the broker will trade it."""

    def _match(self, fresh: Sequence[bool]) -> Snapshot | None:
        """The bar to decide on, if there is one now that these legs have a new price. The broker has not seen it."""
        raise NotImplementedError

    def _new_bars(self, snapshot: Snapshot) -> Sequence[tuple[datetime.datetime, Floats]]:
        """The date and closes of each bar since the last snapshot, up to this one."""
        return [(snapshot.when, np.array(snapshot.closes))]

    def _take_terms(self) -> None:
        """Give `_terms` each bar that has come since the last call."""
        raise NotImplementedError

    def _learn(self, earlier: Sequence[TableBar]) -> bool:
        """Take in the bars of `history`, and say whether the policy would trade on the last."""
        raise NotImplementedError

    def _observe(self, snapshot: Snapshot) -> bool:
        """Take in a bar, and say whether the policy has enough of them to trade."""
        raise NotImplementedError

    def _rebalance(self, snapshot: Snapshot, capital: float) -> Shares:
        """The shares to order now. `capital` is 0 when the strategy must be flat."""
        raise NotImplementedError

    def _opens(self, snapshot: Snapshot) -> Opens:
        raise NotImplementedError

    def _in_lots(self, shares: Shares) -> Shares:
        return [in_lots(each, terms.lot) for each, terms in zip(shares, self._leg_terms, strict=True)]

    # The underscored hooks leave start, stop and notify_order free for a user's subclass to define.

    def _start(self) -> None:
        broker, report = self.broker, self._event_log.report
        check_parts(self, "_orderspending")
        ours = [other for other in self.cerebro.runningstrats if isinstance(other, RebalancingStrategy)]
        self._share = claim_share(self.p.share, [other.p.share for other in ours])
        if isinstance(broker, MarginBroker):
            broker.admit(self.legs, self.settings, self)
        terms = [admit_leg(each, leg, self.settings, self.cerebro, report) for leg, each in enumerate(self._readers)]
        self._has_actions = admit_actions(self._readers, self.settings, self._simulated, report)
        self._terms = LegTerms(terms, self.settings, self._liquidity)
        self._terms.check(self._readers, self._checked)
        self._leg_terms = self._terms.now
        self._prepare()
        self._has_lots = self._terms.has_lots
        by_policy = unused_by_policy(self.settings, self._given, getattr(self.p, "grid", None), self._CHOOSES_PAIRS)
        for message in (*by_policy, *unused_by_broker(self.settings, self._given, broker)):
            report("setting_unused", message)
        for message in sheet_of(self.settings, self.cerebro).warnings():
            report("unknown_symbol", message)
        self._misvalued = misstates_value(broker, report)
        self._bar_lengths = self._watch_bar_lengths()
        self._step = BrokerStep.join(self, self._readers, RebalancingStrategy)
        kind = SimulatedRouter if isinstance(broker, MarginBroker) else CashRouter if self._simulated else OrderRouter
        self._router = kind(self, self._book, self._step.reconciler, self._in_lots, self.settings.fill)
        self._guard = ExposureGuard(self._book, self._step.reconciler, self._in_lots)
        super()._start()

    def _stop(self) -> None:
        if self.starting_value is None:
            self._event_log.report("never_traded", f"The strategy never began: {self._why_never()}")
        self._step.remove()
        self._deciding = False
        if self._router.busy:
            self._event_log.report("unfilled_at_end", "The data ended before the last orders could fill.")
        super()._stop()

    def _why_never(self) -> str:
        kinds = {event.kind for event in self.events}
        if "no_value" in kinds:
            return "the broker never gave the account's value. Check its connection and the account."
        if self._backfilling():
            return "the feeds never went live."
        if self._is_old and "old_bars" in kinds:
            return "history= covers every bar that the feeds sent. End it before the first bar to trade on."
        if "bad_stamp" in kinds and sum(reader.ignored for reader in self._readers) > self._bars:
            return "most bars were out of order. Sort the rows from oldest to newest."
        grid = ", or a grid that covers these dates" * hasattr(self.p, "grid")
        return (
            f"its feeds shared {self._bars} bars, and a fit needs more than {self.settings.train}. Give more bars, "
            f"history=, a smaller train{grid}."
        )

    def _rest_at_jump(self) -> float:
        """For how many bars a jump can still be in a fit. A simulated run goes on, as `walk_forward` does."""
        if self._simulated:
            return 0
        never_forgets = self.settings.expanding or getattr(self.p, "grid", None) is not None
        return math.inf if never_forgets else self.settings.train + self.settings.test

    def _watch_bar_lengths(self) -> list[BarLengthWatch]:
        history = self._history
        if history is None and self._simulated:
            return []
        legs = enumerate(self._readers)
        watches = [BarLengthWatch(reader, history.dates_of(leg) if history else None) for leg, reader in legs]
        for watch in watches:
            watch.check_ahead()
        return watches

    def _begin(self, first: Snapshot) -> None:
        history, reconciler = self._history, self._step.reconciler
        for message in uncharged_costs(self.settings, self._given, self.cerebro, self._readers):
            self._event_log.report("setting_unused", message)
        earlier = history.before(*self._new_bars(first)[0]) if history else []
        with self._event_log.muted():
            is_ready = self._learn(earlier)
        for bar in earlier:
            self._jumps.learn(bar.when, bar.closes)
        holding = self._holding or [0.0] * len(self.legs)
        if not (history and self._holding is not None and earlier and earlier[-1].when == history.last_day):
            open_book(self._book, holding, first.prices, self.broker, reconciler)
            return
        stopped_at = snapshot_at_stop(earlier[-1], history.last_prices, self._book)
        prices = [price or own for price, own in zip(stopped_at.prices, first.prices, strict=True)]
        open_book(self._book, holding, prices, self.broker, reconciler)
        if stopped_at.when < first.when:
            for reader, price in zip(self._readers, prices, strict=True):
                reader.close_before = price  # the holding goes ex with the first bar
        if isinstance(self._router, SimulatedRouter) and is_ready:
            # A run that had not stopped would have paid interest since, and filled that bar's orders on this one.
            stamp, equity = wind_back(self.broker, self._book, stopped_at, first.when)
            self._open_with(equity)
            if self._router.rule() != "close":
                self._trade(self._rebalance(stopped_at, self._share * equity), stopped_at.prices, equity)
                self._router.backdate(stamp)

    def _open_with(self, equity: float) -> None:
        self.starting_value = equity
        if not self._checked:  # a runner says this itself
            for doubt in doubtful_settings(self.settings.to_dict(), equity):
                self._event_log.report("doubtful_setting", doubt)

    # One bar, in order.

    def _read_feeds(self) -> bool:
        self._fresh = [reader.poll() for reader in self._readers]
        for watch, reader, is_fresh in zip(self._bar_lengths, self._readers, self._fresh, strict=False):
            if is_fresh:
                watch.see(reader.stamp)
        self._snapshot, self._deciding = self._match(self._fresh) if any(self._fresh) else None, False
        if self._snapshot is not None:
            self._event_log.today = self._snapshot.when
            self._bars += 1
            self._is_old = self._is_covered(self._snapshot.when) or self._backfilling()
        return any(self._fresh)

    def _before_broker(self) -> None:
        if (snapshot := self._snapshot) is not None:
            if self._bars == 1:
                self._begin(snapshot)
            if not self._checked:
                for when, closes in self._new_bars(snapshot):
                    self._jumps.see(when, closes, None if self.starting_value is None else self._book.held)

    def _release_orders(self) -> None:
        if (snapshot := self._snapshot) is not None and self._book.orders:
            if self.settings.long_only and isinstance(self._router, SimulatedRouter):
                self._router.cut_to_cash(snapshot.tradable, self._terms.on(snapshot.when), self._share)
            self._router.release(snapshot.tradable)

    def _needs_account(self) -> bool:
        """Live feeds may take many steps to bring one bar, and many bars to catch up."""
        return not (self._step.has_live_feeds if self._snapshot is None else self._is_old)

    def _after_broker(self) -> None:
        snapshot, has_account = self._snapshot, self._step.has_account
        if self._book.orders and has_account:
            self._router.review(None if snapshot is None else snapshot.tradable)
        if snapshot is not None and self._terms.changing:
            self._take_terms()
        for leg, reader in self._chains:
            if reader.expiring and isinstance(self._router, SimulatedRouter):
                with covering(self._readers):
                    self._router.roll(leg, self._leg_terms[leg])
        if snapshot is None:
            return
        if self._history and not self._checked:
            self._history.compare(snapshot.when, snapshot.closes)
        if self._history and not self._simulated and self._is_covered(snapshot.when):
            last_day = f"{self._history.last_day}".removesuffix(" 00:00:00")
            self._tell_once("old_bars", f"history= reaches {last_day}, so no order is sent on a bar up to then.")
        if not self._observe(snapshot) or self._is_old:
            return
        if not has_account or not math.isfinite(equity := self._equity()):
            cause = "Correct the feeds with missing prices." if self._simulated else "It may have no account data yet."
            self._event_log.report(
                "no_value",
                f"The broker gives the account's value as {self._step.value()}. {cause} No order is sent.",
            )
            return
        for reason in self._jumps.paused.values():
            self._event_log.report("possible_split", reason)
        self._deciding = True
        if self.starting_value is None:
            self._open_with(equity)
        if self.settings.maintenance_margin and self._bars >= self._closed_out_until and not self.ruined:
            self._check_margin(equity, self.settings.maintenance_margin)

    def _check_margin(self, equity: float, least: float) -> None:
        if below_maintenance(equity, gross := self._step.reconciler.gross(), least):
            self._closed_out_until = self._bars + self.settings.test
            self._event_log.report(
                "closed_out",
                f"Equity of {equity:,.0f} is below {least:.0%} of the gross exposure of {gross:,.0f}. The position "
                f"is being closed out for {self.settings.test} bars. A lower max_leverage leaves more room.",
            )

    def _decide(self, snapshot: Snapshot) -> None:
        if self._router.failures > self._failures_seen:
            # Trying again each bar would pay for a round trip each time.
            self._failures_seen, self._rest_until = self._router.failures, self._bars + self.settings.test
        equity = self._equity()
        must_close = self.ruined or self._bars < max(self._closed_out_until, self._flat_until)
        if self._in_doubt():
            if must_close:
                self._close_what_is_sure(snapshot)
            return
        capital = 0.0 if must_close or self._is_resting() else self._share * equity
        if unknown := self._terms.unknown:
            snapshot = snapshot._replace(
                tradable=[can and leg not in unknown for leg, can in enumerate(snapshot.tradable)]
            )
            if lacking := [self._readers[leg].name for leg in self._terms.without_volume]:
                self._tell_once("no_volume", f"{no_volume(lacking)} Until there are, it is not traded.")
        wanted = self._rebalance(snapshot, capital)
        if self._has_lots:
            self._explain_flat(snapshot, wanted, capital)
        self._trade(wanted, snapshot.prices, equity)

    def _settle(self, leg: int, shares: float, price: float) -> None:
        """Have these shares at once, by a trade at a price that no feed shows. Only a simulated broker can."""
        if isinstance(self._router, SimulatedRouter) and (size := shares - self._book.held[leg]):
            with covering(self._readers):
                self._router._fill_now(Ticket(self.legs[leg], size, price, shares))

    def _payout(self, leg: int, own_return: float) -> float:
        """What a delisted leg is closed out at."""
        reader = self._readers[leg]
        futures = np.array([self._leg_terms[leg].futures or reader.is_chain])
        return reader.close * float(payouts(np.array([own_return]), futures, self.settings.delisting_return)[0])

    def _is_resting(self) -> bool:
        return self._bars < self._rest_until

    def _in_doubt(self) -> bool:
        return not self._simulated and self._router.in_doubt

    def _close_what_is_sure(self, snapshot: Snapshot) -> None:
        """Selling shares that may not be there would open a position."""
        legs = enumerate(zip(self._book.held, snapshot.tradable, strict=True))
        wanted = [held - self._guard.surely_closable(leg) * tradable for leg, (held, tradable) in legs]
        self._router.trade_to(wanted, snapshot.prices)

    def _explain_flat(self, snapshot: Snapshot, wanted: Shares, capital: float) -> None:
        if any(wanted):
            self._told.discard("too_small")
        elif "too_small" not in self._told and is_too_small(opens := self._opens(snapshot), capital, self._leg_terms):
            reason = why_too_small(opens, capital, self._leg_terms)
            self._tell_once("too_small", f"{self._SUBJECT} stays flat: {reason}.")

    def _tell_once(self, kind: str, message: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self._event_log.report(kind, message)

    def _trade(self, wanted: Shares, prices: Shares, equity: float) -> None:
        if list(wanted) == self._book.held:
            return
        # Long only, max_leverage bounds the tilts alone.
        leverage = max(self.settings.max_leverage or math.inf, self.settings.long_only)
        cap = leverage * self._share * equity if equity > 0 else 0.0
        values = [price * terms.multiplier for price, terms in zip(prices, self._leg_terms, strict=True)]
        self._router.trade_to(self._guard.allowed(wanted, values, cap, self._router.stuck), prices)
        if self._simulated:
            self._equity()

    def _account_value(self) -> float:
        if not self._misvalued:
            return self._step.value()
        with covering(self._readers):
            return self.broker.getvalue() - misstated_value(self.broker)

    def _equity(self) -> float:
        equity = self._account_value()
        if (equity < 0 or (equity == 0 and self._simulated)) and not self.ruined:
            self.ruined = True
            message = f"The account is worth {equity:,.2f}. {self._SUBJECT} is being closed out for good."
            self._event_log.report("ruined", message)
        return equity

    def _is_covered(self, when: datetime.datetime) -> bool:
        """Whether `history` shows that this bar is past. A simulated restart decides again on its last one."""
        if self._history is None:
            return False
        if self._simulated:
            return self._holding is not None and when < self._history.last_day
        return when <= self._history.last_day

    def _backfilling(self) -> bool:
        """Whether a real broker would be sent orders for a live feed's history."""
        return not self._simulated and any(leg._laststatus == leg.DELAYED for leg in self.legs)


def document_settings(strategy: type) -> None:
    if strategy.__doc__:  # python -OO strips docstrings
        names = f"{', '.join(SETTING_NAMES)} : optional"
        strategy.__doc__ = inspect.cleandoc(strategy.__doc__).replace("{settings}", names)
