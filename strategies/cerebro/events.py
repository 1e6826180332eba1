"""What happened during a run that its user should know."""

import datetime
import warnings
from collections.abc import Callable
from typing import NamedTuple

from ...feeds.common.errors import PairsWarning

Report = Callable[[str, str], None]  # takes an event's kind and message

# These are part of normal running, so they are recorded without a warning.
_ROUTINE = frozenset({"stood_aside", "unfilled_at_end"})


class StrategyWarning(PairsWarning):
    """The strategy could not do what its policy asked."""


class Event(NamedTuple):
    date: datetime.datetime | None
    kind: str
    message: str


class EventLog:
    """Records every event, and warns of the first of each kind."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.today: datetime.datetime | None = None
        self._warned = set(_ROUTINE)

    def report(self, kind: str, message: str) -> None:
        self.events.append(Event(self.today, kind, message))
        if kind not in self._warned:
            self._warned.add(kind)
            warnings.warn(f"{self.today:%Y-%m-%d}: {message}" if self.today else message, StrategyWarning, stacklevel=2)
