"""Keeps missing prices away from a simulated broker, where one NaN would spoil the account for good."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .bar_pairing import is_price

_FIELDS = ("open", "high", "low", "close")


class GapGuard:
    """While the broker looks, a missing close reads as the last one and a missing open, high or low as the close.

    The feeds are put back afterwards, so strategies and indicators see them as they are.
    """

    def __init__(self, feeds: Sequence[Any]) -> None:
        self._feeds = [(feed, [getattr(feed.lines, field) for field in _FIELDS]) for feed in feeds]
        self._last_closes = [0.0] * len(feeds)

    @contextmanager
    def covering(self) -> Iterator[None]:
        covered = []
        for leg, (feed, lines) in enumerate(self._feeds):
            if not len(lines[-1]):
                continue
            if is_price(close := lines[-1][0]):
                self._last_closes[leg] = close
            for field, line in zip(_FIELDS, lines, strict=True):
                if not is_price(line[0]):
                    covered.append((feed, field, line[0]))
                    _write(feed, field, self._last_closes[leg])
        try:
            yield
        finally:
            for feed, field, value in covered:
                _write(feed, field, value)


def _write(feed: Any, field: str, value: float) -> None:
    getattr(feed.lines, field)[0] = value
    if getattr(feed, f"tick_{field}", None) is not None:
        setattr(feed, f"tick_{field}", value)


def around_broker_step(cerebro: Any, guard: GapGuard, before: Callable[[], None]) -> Callable[[], None]:
    """Run `before`, then cover the gaps, each time Cerebro gives the broker its turn. Returns the way to undo it.

    backtrader offers no hook at this moment, the only one at which an order can still be held back.
    """
    step = cerebro._brokernotify

    def guarded() -> None:
        before()
        with guard.covering():
            step()

    cerebro._brokernotify = guarded
    return lambda: vars(cerebro).pop("_brokernotify", None)
