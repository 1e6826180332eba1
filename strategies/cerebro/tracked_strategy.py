"""A strategy whose orders and shares are all in its own book, whoever sends them."""

from collections.abc import Callable
from typing import Any, Self

import backtrader as bt

from ..accounting.fills import Execution
from .broker_step import BrokerStep
from .execution.book import Book
from .execution.exposure_guard import ExposureGuard
from .execution.order_routing import OrderRouter
from .forks import check_one_backtrader


class TrackedStrategy(bt.Strategy):
    """What backtrader and a user's subclass call. `RebalancingStrategy` makes the parts that are named here."""

    _book: Book
    _step: BrokerStep
    _router: OrderRouter
    _guard: ExposureGuard
    _simulated: bool

    def __new__(cls, *feeds: object, **params: object) -> Self:
        if feeds:  # pickle gives none
            check_one_backtrader(feeds)
        return super().__new__(cls)

    @property
    def held(self) -> tuple[float, ...]:
        """This strategy's shares or contracts of each leg, as the broker's position bears out."""
        return tuple(self._book.held)

    @property
    def executions(self) -> list[Execution]:
        """Each fill so far: its date, leg, shares, price and commission."""
        return self._book.executions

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
        if feed in self._step.reconciler.contradicted:
            held = self._guard.surely_closable(leg)
        if not held:
            return None
        return (self.sell if held > 0 else self.buy)(data=feed, size=abs(held if size is None else size), **kwargs)

    def _tracked(self, order: Any) -> Any:
        if order is not None:
            self._book.track(order)
        return order

    def _addnotification(self, order: Any, quicknotify: bool = False) -> None:
        self._step.reconciler.notice(self._book, order)
        super()._addnotification(order, quicknotify=quicknotify)

    # In each of these, backtrader would ask a live broker for the value again.

    def _notify(self, *args: object, **orders: object) -> None:
        self._with_known_value(super()._notify, *args, **orders)

    def _next_analyzers(self, *args: object, **options: object) -> None:
        self._with_known_value(super()._next_analyzers, *args, **options)

    def _next_observers(self, *args: object, **options: object) -> None:
        self._with_known_value(super()._next_observers, *args, **options)

    def _with_known_value(self, work: Callable[..., None], *args: object, **options: object) -> None:
        if self._simulated or options.get("qorders"):  # a quick notice comes before the value is read
            work(*args, **options)
        else:
            with self._step.answering():
                work(*args, **options)
