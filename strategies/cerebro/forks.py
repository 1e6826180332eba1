"""Refuses a fork of backtrader that lacks a part in use, before that can end in a wrong figure or a crash."""

from collections.abc import Sequence

import backtrader as bt

from ...errors import PairsError

_OF_A_FEED = ("_name", "_timeframe", "_filters", "advance_peek", "islive", "replaying", "resampling")


def refusal(finding: str) -> PairsError:
    return PairsError(
        f"This backtrader ({getattr(bt, '__version__', 'of no version')}) {finding}, so its figures would be wrong. "
        "Install the original: pip install --force-reinstall backtrader==1.9.78.123"
    )


def check_parts(thing: object, *names: str) -> None:
    for name in names:
        if not hasattr(thing, name):
            raise refusal(f"has no {getattr(thing, '__name__', type(thing).__name__)}.{name}")


def check_one_backtrader(feeds: Sequence[object]) -> None:
    """Call it as a strategy is made. A fork under another name has classes of its own, which ours do not know."""
    if not hasattr(type(bt.Strategy), "donew"):
        raise refusal("makes strategies without the original's metaclass")
    cerebro = bt.metabase.findowner(None, bt.Cerebro)
    if cerebro is None:
        raise _foreign("Cerebro")
    if _is_of_a_fork(cerebro.broker, bt.BrokerBase):
        raise _foreign("broker")
    if any(_is_of_a_fork(feed, bt.AbstractDataBase) for feed in feeds):
        raise _foreign("feed")
    check_parts(cerebro, "_brokernotify", "runningstrats")
    check_parts(bt.Strategy, "_start", "_stop", "_addnotification")
    check_parts(bt.Order.params, "simulated")
    check_parts(bt.order.OrderData(), "exbits", "remsize")


def _is_of_a_fork(thing: object, kind: type) -> bool:
    return not isinstance(thing, kind) and any(base.__name__ == kind.__name__ for base in type(thing).__mro__)


def _foreign(part: str) -> PairsError:
    return PairsError(
        f"This {part} is not of the package backtrader, and a fork under another name, such as backtrader_next, cannot "
        "run its strategies. Take the Cerebro, the feeds and the broker from `import backtrader`."
    )


def check_feed(feed: bt.AbstractDataBase) -> None:
    check_parts(feed, *_OF_A_FEED)
    check_parts(feed.lines.datetime, "array", "idx", "_idx", "lencount")
