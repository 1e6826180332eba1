"""What happened during a run that its user should know."""

import datetime
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ...errors import PairsWarning

Report = Callable[[str, str], None]  # takes an event's kind and message

# These are part of normal running, so they are recorded without a warning.
_ROUTINE = frozenset({"stood_aside", "unfilled_at_end", "went_flat", "halted", "old_bars", "closing_first"})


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
        self._muted = False

    @contextmanager
    def muted(self) -> Iterator[None]:
        """For bars that are only learnt from, and never traded."""
        self._muted = True
        try:
            yield
        finally:
            self._muted = False

    def report(self, kind: str, message: str) -> None:
        if self._muted:
            return
        self.events.append(Event(self.today, kind, message))
        if kind not in self._warned:
            self._warned.add(kind)
            warnings.warn(f"{self.today:%Y-%m-%d}: {message}" if self.today else message, StrategyWarning, stacklevel=2)
