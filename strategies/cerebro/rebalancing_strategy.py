"""What the pair and portfolio strategies share: settings, feeds, the broker's truth, and orders."""

import datetime
import inspect
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import backtrader as bt

from ...checks import whole_number
from ...errors import PairsError
from ...text import listed
from ..accounting.bookkeeping import below_maintenance
from ..accounting.fills import Execution
from ..rebalancing.instrument import in_lots
from ..rebalancing.least_account import Opens, is_too_small, why_too_small
from ..rebalancing.liquidity import no_volume
from ..rebalancing.terms import DatedTerms
from ..settings.fields import SETTING_NAMES, Settings, as_settings
from .broker import MarginBroker
from .broker_step import BrokerStep
from .events import EventLog
from .execution import internals
from .execution.book import Book
from .execution.exposure_guard import ExposureGuard, Shares
from .execution.feed_terms import LegTerms, LiquidityEstimates, dated_terms, sheet_of
from .execution.order_routing import CashRouter, OrderRouter, SimulatedRouter
from .execution.schemes import is_misvalued, is_simulated, misstated_value
from .feed_reader import FeedReader, covering, needs_cover
from .table_bars import TableBar
from .unused_settings import unused_by_broker, unused_by_policy
from .warm_start import WarmStart


class Snapshot(NamedTuple):
    """A bar on which a strategy decides: the close that each leg's signal reads, its price, and if it can be traded."""

    when: datetime.datetime
    closes: Sequence[float]
    prices: Sequence[float]
    tradable: Sequence[bool]


class RebalancingStrategy(bt.Strategy):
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
    _AFTER_A_FAILURE = "The position is closed for one window."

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
            FeedReader(feed, feed._name or f"leg{number}", self._event_log.report, refuse_negative=self._simulated)
            for number, feed in enumerate(self.legs, start=1)
        ]
        self._book = Book(self._readers, self._event_log)
        self._fresh: list[bool] | None = None
        self._snapshot: Snapshot | None = None
        self._deciding = False
        self._bars = self._failures_seen = self._closed_out_until = self._rest_until = 0
        self._flat_until: float = 0
        self._history: WarmStart | None = None
        self._holding: Shares | None = None  # given at a restart
        self._checked = all(reader.notes and reader.notes.checked for reader in self._readers)
        self._told: set[str] = set()
        estimated = self.settings.slippage_model == "liquidity"
        self._liquidity = LiquidityEstimates(len(self.legs), self.settings.train) if estimated else None

    @property
    def held(self) -> tuple[float, ...]:
        """This strategy's shares or contracts of each leg, as the broker's position bears out."""
        return tuple(self._book.held)

    @property
    def executions(self) -> list[Execution]:
        """Each fill so far: its date, leg, shares, price and commission."""
        return self._book.executions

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
            self._event_log.report("went_flat", f"The position is closed {until}.")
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
            raise internals.refusal("does not run its broker through Cerebro._brokernotify")
        if self._deciding and self._snapshot is not None:
            if self._simulated and needs_cover(self._readers):
                with covering(self._readers):
                    self._decide(self._snapshot)
            else:
                self._decide(self._snapshot)

    def buy(self, *args: Any, **kwargs: Any) -> Any:
        """Buy as any backtrader strategy does. The fill counts as this strategy's.

        Parameters
        ----------
        *args, **kwargs
            Those of `backtrader.Strategy.buy`.

        Returns
        -------
        backtrader.Order or None
            The order, if the broker made one.
        """
        return self._tracked(super().buy(*args, **kwargs))

    def sell(self, *args: Any, **kwargs: Any) -> Any:
        """Sell as any backtrader strategy does. The fill counts as this strategy's.

        Parameters
        ----------
        *args, **kwargs
            Those of `backtrader.Strategy.sell`.

        Returns
        -------
        backtrader.Order or None
            The order, if the broker made one.
        """
        return self._tracked(super().sell(*args, **kwargs))

    def close(self, data: Any = None, size: float | None = None, **kwargs: Any) -> Any:
        """Close this strategy's own shares of a feed. The policy will buy them back; `go_flat` stays out.

        Parameters
        ----------
        data : backtrader feed or str, optional
            The feed or its name; by default, the first.
        size : float, optional
            Shares to close; by default, all.
        **kwargs
            Those of `backtrader.Strategy.buy`. An order at the market replaces the policy's waiting orders.

        Returns
        -------
        backtrader.Order or None
            The order, or None if there is nothing to close or it is being closed already.
        """
        feed = self.getdatabyname(data) if isinstance(data, str) else self.data if data is None else data
        if (leg := self._book.legs.get(feed)) is None:
            return super().close(feed, size, **kwargs)
        held = self._book.held[leg]
        if kwargs.get("exectype") in (None, bt.Order.Market, bt.Order.Close):
            self._router.cancel()
            closing = (each for each in self._book.orders.values() if each.leg == leg and each.at_market)
            held += sum(each.unfilled for each in closing if each.cancelled_at is None)
        if not held:
            return None
        return (self.sell if held > 0 else self.buy)(data=feed, size=abs(held if size is None else size), **kwargs)

    def _tracked(self, order: Any) -> Any:
        if order is not None:
            self._book.track(order)
        return order

    # What a subclass gives.

    def _choose_legs(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def _prepare(self) -> None:
        """Called at the start, once `_leg_terms` has each instrument as the broker will trade it."""

    def _match(self, fresh: Sequence[bool]) -> Snapshot | None:
        """The bar to decide on, if there is one now that these legs have a new price. The broker has not seen it."""
        raise NotImplementedError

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
        internals.check_parts(self.cerebro, "_brokernotify", "runningstrats")
        internals.check_parts(self, "_orderspending")
        self._share = self._claim_share()
        if isinstance(broker, MarginBroker):
            broker.admit(self.legs, self.settings, self)
        self._terms = LegTerms(list(map(self._dated_terms, range(len(self.legs)))), self.settings, self._liquidity)
        self._terms.check(self._readers, self._checked)
        self._leg_terms = self._terms.now
        self._prepare()
        self._has_lots = self._terms.has_lots
        by_policy = unused_by_policy(self.settings, self._given, getattr(self.p, "grid", None), self._CHOOSES_PAIRS)
        for message in (*by_policy, *unused_by_broker(self.settings, self._given, broker)):
            report("setting_unused", message)
        for message in sheet_of(self.settings, self.cerebro).warnings():
            report("unknown_symbol", message)
        self._misvalued = self._simulated and not isinstance(broker, MarginBroker)
        self._misvalued = self._misvalued and any(map(is_misvalued, broker.comminfo.values()))
        if self._misvalued:
            report(
                "value_corrected",
                "backtrader misstates the value of open futures that have leverage or automargin. Positions and "
                "PairAnalyzer go by what closing them would leave; broker.getvalue() differs until they are closed.",
            )
        self._step = BrokerStep.join(self, self._readers, RebalancingStrategy)
        kind = SimulatedRouter if isinstance(broker, MarginBroker) else CashRouter if self._simulated else OrderRouter
        self._router = kind(self, self._book, self._step.reconciler, self._in_lots, self.settings.fill)
        self._guard = ExposureGuard(self._book, self._step.reconciler, self._in_lots)
        super()._start()

    def _addnotification(self, order: Any, quicknotify: bool = False) -> None:
        self._step.reconciler.notice(self._book, order)
        super()._addnotification(order, quicknotify=quicknotify)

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
        if "bad_stamp" in kinds and sum(reader.ignored for reader in self._readers) > self._bars:
            return "most bars were out of order. Sort the rows from oldest to newest."
        grid = ", or a grid that covers these dates" * hasattr(self.p, "grid")
        return (
            f"its feeds shared {self._bars} bars, and a fit needs more than {self.settings.train}. Give more bars, "
            f"history=, a smaller train{grid}."
        )

    def _dated_terms(self, leg: int) -> list[DatedTerms]:
        reader = self._readers[leg]
        history = dated_terms(self.settings, self.broker, reader.feed, leg, self.cerebro)
        terms = history[0].instrument
        reader.multiplier = terms.multiplier
        if self._simulated:
            internals.check_simulated_broker(self.broker, reader.feed)
            if terms.futures:
                internals.check_cash_is_writable(self.broker)
        if reader.notes and reader.notes.chain and not self._simulated:
            raise PairsError(
                f"{reader.name} is a chain of contracts, and a live broker trades one contract a feed. "
                "Use the contract's own feed, with the chain as history=, and restart after each roll."
            )
        for finding in getattr(reader.feed, "findings", ()):
            self._event_log.report("data_warning", finding)
        return history

    def _claim_share(self) -> float:
        shares = [other.p.share for other in self.cerebro.runningstrats if isinstance(other, RebalancingStrategy)]
        claimed = [share for share in shares if share is not None]
        unclaimed = (1 - sum(claimed)) / max(shares.count(None), 1)
        if not all(share > 0 for share in claimed) or unclaimed < (1e-9 if None in shares else -1e-9):
            raise PairsError(f"The pairs' shares are {shares}. Give each a share above 0, adding up to at most 1.")
        return self.p.share or unclaimed

    def _begin(self, first: Snapshot) -> None:
        history = self._history
        earlier = history.before(first.when, first.closes) if history else []
        with self._event_log.muted():
            is_ready = self._learn(earlier)
        if not (history and self._holding is not None and earlier and earlier[-1].when == history.last_day):
            self._open(first.prices)
            return
        last = earlier[-1]
        started = [reader.close > 0 for reader in self._readers]
        tradable = (last.closes > 0) & ~last.halted & started
        stopped_at = Snapshot(last.when, last.closes.tolist(), history.last_prices, tradable.tolist())
        self._open([price or own for price, own in zip(stopped_at.prices, first.prices, strict=True)])
        if isinstance(self._router, SimulatedRouter) and is_ready:
            self._pick_up(stopped_at, first.when, self._router)

    def _pick_up(self, stopped_at: Snapshot, today: datetime.datetime, router: SimulatedRouter) -> None:
        """Do what a simulated run would have done between its stop and this bar: pay interest, and fill its orders."""
        stamp = max(reader.stamp for reader in self._readers) - (today - stopped_at.when) / datetime.timedelta(days=1)
        legs = zip(self._readers, stopped_at.prices, strict=True)
        closes = {reader.feed: price for reader, price in legs if reader.close and price}
        equity = self.starting_value = internals.value_at(self.broker, closes)
        if isinstance(self.broker, MarginBroker):
            self.broker._continue_from(stamp, closes)
        if router.rule() != "close":
            self._trade(self._rebalance(stopped_at, self._share * equity), stopped_at.prices, equity)
            router.backdate(stamp)

    def _open(self, prices: Shares) -> None:
        """Claim the shares held at the start. A simulated broker that has none of them is given them, at `prices`."""
        reconciler, holding = self._step.reconciler, self._holding or [0.0] * len(self.legs)
        if unpriced := [each.name for each, own in zip(self._readers, holding, strict=True) if own and not each.close]:
            raise PairsError(f"holding has {listed(unpriced)}, with no price on the first bar. Start its feed earlier.")
        if self._simulated and any(holding) and not any(map(reconciler.unaccounted, self.legs)):
            for feed, shares, price in zip(self.legs, holding, prices, strict=True):
                if shares:
                    internals.book_position(self.broker, feed, shares, price)
            self._event_log.report(
                "holding_booked",
                f"The simulated broker had no position, so it was given holding={tuple(holding)} beside its cash.",
            )
        reconciler.open(self._book, holding)

    # One bar, in order.

    def _read_feeds(self) -> bool:
        self._fresh = [reader.poll() for reader in self._readers]
        self._snapshot, self._deciding = self._match(self._fresh) if any(self._fresh) else None, False
        if self._snapshot is not None:
            self._event_log.today = self._snapshot.when
            self._bars += 1
        return any(self._fresh)

    def _before_broker(self) -> None:
        if (snapshot := self._snapshot) is not None:
            if self._bars == 1:
                self._begin(snapshot)
            if self._book.orders:
                if self.settings.long_only and isinstance(self._router, SimulatedRouter):
                    self._router.cut_to_cash(snapshot.tradable, self._terms.on(snapshot.when), self._share)
                self._router.release(snapshot.tradable)

    def _after_broker(self) -> None:
        snapshot, has_account = self._snapshot, self._step.has_account
        if self._book.orders and has_account:
            self._router.review(None if snapshot is None else snapshot.tradable)
        if snapshot is not None and self._terms.changing:
            self._take_terms()
        for leg, reader in enumerate(self._readers):
            if reader.expiring and isinstance(self._router, SimulatedRouter):
                with covering(self._readers):
                    self._router.roll(leg, self._leg_terms[leg])
        if snapshot is None:
            return
        if self._history and not self._checked:
            self._history.compare(snapshot.when, snapshot.closes)
        if not self._observe(snapshot) or self._was_traded(snapshot.when) or self._backfilling():
            return
        if not has_account or not math.isfinite(equity := self._equity()):
            cause = "Mend the feeds with missing prices." if self._simulated else "It may have no account data yet."
            self._event_log.report(
                "no_value",
                f"The broker gives the account's value as {self.broker.getvalue()}. {cause} No order is sent.",
            )
            return
        self._deciding = True
        if self.starting_value is None:
            self.starting_value = equity
        if self.settings.maintenance_margin and self._bars >= self._closed_out_until and not self.ruined:
            self._check_margin(equity, self.settings.maintenance_margin)

    def _check_margin(self, equity: float, least: float) -> None:
        if below_maintenance(equity, gross := self._step.reconciler.gross(), least):
            self._closed_out_until = self._bars + self.settings.test
            self._event_log.report(
                "closed_out",
                f"Equity of {equity:,.0f} is below {least:.0%} of the gross exposure of {gross:,.0f}. The position "
                f"is closed out for {self.settings.test} bars. A lower max_leverage leaves more room.",
            )

    def _decide(self, snapshot: Snapshot) -> None:
        if self._router.failures > self._failures_seen:
            # Trying again each bar would pay for a round trip each time.
            self._failures_seen, self._rest_until = self._router.failures, self._bars + self.settings.test
        equity = self._equity()
        resting = self.ruined or self._bars < max(self._rest_until, self._closed_out_until, self._flat_until)
        capital = 0.0 if resting else self._share * equity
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
            return self.broker.getvalue()
        with covering(self._readers):
            return self.broker.getvalue() - misstated_value(self.broker)

    def _equity(self) -> float:
        equity = self._account_value()
        if (equity < 0 or (equity == 0 and self._simulated)) and not self.ruined:
            self.ruined = True
            message = f"The account is worth {equity:,.2f}. {self._SUBJECT} is closed out for good."
            self._event_log.report("ruined", message)
        return equity

    def _was_traded(self, when: datetime.datetime) -> bool:
        """Whether a restart sees this bar for the second time."""
        return self._history is not None and self._holding is not None and when < self._history.last_day

    def _backfilling(self) -> bool:
        """Whether a real broker would be sent orders for a live feed's history."""
        return not self._simulated and any(leg._laststatus == leg.DELAYED for leg in self.legs)


def document_settings(strategy: type) -> None:
    if strategy.__doc__:  # python -OO strips docstrings
        names = f"{', '.join(SETTING_NAMES)} : optional"
        strategy.__doc__ = inspect.cleandoc(strategy.__doc__).replace("{settings}", names)
