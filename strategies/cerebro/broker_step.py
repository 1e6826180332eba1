"""What happens just before and just after Cerebro gives the broker its turn.

backtrader has no hook there, and it is the only moment at which an order can still be held back.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from .bars.feed_reader import FeedReader, covering, is_live, needs_cover
from .ex_dates import ExDates
from .execution.reconciler import Reconciler
from .execution.schemes import is_simulated

_HOOK = "_brokernotify"


class BrokerStep:
    """Stands in for one Cerebro's broker step while its strategies run, and is gone afterwards.

    Each request for a live account's value may be one to a server. So it is made once, on the steps that need it:
    `is_current` says whether this is one, and `has_account` whether the answer can be used.
    """

    def __init__(self, cerebro: Any, family: type) -> None:
        self._cerebro, self._broker, self._running = cerebro, cerebro.broker, cerebro.runningstrats
        self._own_hook, self._step = vars(cerebro).get(_HOOK), getattr(cerebro, _HOOK)
        self._simulated = is_simulated(cerebro.broker)
        self._members: list[Any] = []
        self._readers: list[FeedReader] = []
        self.reconciler = Reconciler(cerebro.broker, [each for each in self._running if not isinstance(each, family)])
        self.ex_dates = ExDates(cerebro.broker, self.reconciler)
        self.has_live_feeds = any(map(is_live, cerebro.datas))
        self.is_current = self.has_account = self._simulated
        self._value: float | None = None

    @classmethod
    def join(cls, strategy: Any, readers: list[FeedReader], family: type) -> Self:
        """The step of this strategy's Cerebro. Strategies of `family` will all join it."""
        cerebro = strategy.cerebro
        step = vars(cerebro).get(_HOOK)
        if isinstance(step, cls) and step._running is not cerebro.runningstrats:
            step.remove()  # left by a run that raised
        if not isinstance(step := vars(cerebro).get(_HOOK), cls):
            setattr(cerebro, _HOOK, step := cls(cerebro, family))
        step._members.append(strategy)
        step._readers += readers
        return step

    def remove(self) -> None:
        if vars(self._cerebro).get(_HOOK) is self:
            delattr(self._cerebro, _HOOK)
            if self._own_hook is not None:
                setattr(self._cerebro, _HOOK, self._own_hook)

    def value(self) -> float:
        """The account's value, as it was last asked for."""
        if self._simulated:
            return self._broker.getvalue()
        if self._value is None:
            self._value = self._broker.getvalue() or 0.0
        return self._value

    @contextmanager
    def answering(self) -> Iterator[None]:
        """Meanwhile, `broker.getvalue()` gives that value and makes no request."""
        broker, value = self._broker, self.value()
        own, ask = vars(broker).get("getvalue"), broker.getvalue
        broker.getvalue = lambda *args, **kwargs: ask(*args, **kwargs) if any((*args, *kwargs.values())) else value
        try:
            yield
        finally:
            del broker.getvalue
            if own is not None:
                broker.getvalue = own

    def __call__(self) -> None:
        news = [member._read_feeds() for member in self._members]
        if self._simulated and needs_cover(self._readers):
            with covering(self._readers, before_roll=True):
                self._run_broker()
        else:
            self._run_broker()
        self.reconciler.read_others_notices()
        if not self._simulated:
            self._read_account()
        if not any(news):
            return
        if self.has_account:
            self.reconciler.reconcile()
        for member in self._members:
            member._after_broker()

    def _read_account(self) -> None:
        self.is_current = any(member._needs_account() for member in self._members)
        if self.is_current:
            self._value = None
        # A live broker with no account data yet reads 0, and its positions mean as little.
        self.has_account = self.is_current and self.value() != 0 and math.isfinite(self.value())

    def _run_broker(self) -> None:
        for member in self._members:
            member._before_broker()
        self.ex_dates.split(member for member in self._members if member._has_actions)
        for member in self._members:
            member._release_orders()
        self._step()
        self.ex_dates.pay()
