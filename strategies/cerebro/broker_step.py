"""What happens just before and just after Cerebro gives the broker its turn.

backtrader has no hook there, and it is the only moment at which an order can still be held back.
"""

import math
from typing import Any, Self

from .execution.reconciler import Reconciler
from .execution.schemes import is_simulated
from .feed_reader import FeedReader, covering, needs_cover

_HOOK = "_brokernotify"


class BrokerStep:
    """Stands in for one Cerebro's broker step while its strategies run, and is gone afterwards."""

    def __init__(self, cerebro: Any, family: type) -> None:
        self._cerebro, self._broker, self._running = cerebro, cerebro.broker, cerebro.runningstrats
        self._own_hook, self._step = vars(cerebro).get(_HOOK), getattr(cerebro, _HOOK)
        self._simulated = is_simulated(cerebro.broker)
        self._members: list[Any] = []
        self._readers: list[FeedReader] = []
        self.reconciler = Reconciler(cerebro.broker, [each for each in self._running if not isinstance(each, family)])
        self.has_account = True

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

    def __call__(self) -> None:
        news = [member._read_feeds() for member in self._members]
        if self._simulated and needs_cover(self._readers):
            with covering(self._readers, before_roll=True):
                self._run_broker()
        else:
            self._run_broker()
        self.reconciler.read_others_notices()
        if not any(news):
            return
        if not self._simulated:
            # A live broker with no account data yet reads 0, and its positions mean as little.
            self.has_account = (value := self._broker.getvalue()) != 0 and math.isfinite(value or math.nan)
        if self.has_account:
            self.reconciler.reconcile()
        for member in self._members:
            member._after_broker()

    def _run_broker(self) -> None:
        for member in self._members:
            member._before_broker()
        self._step()
