"""A portfolio's policy reads dates in order, so a bar that comes late makes it read them again."""

import copy
import datetime
from collections.abc import Callable, Sequence

import numpy as np

from ...portfolio.policy import PortfolioPolicy
from ...rebalancing.terms import Instrument
from .table_bars import TableBar

_BARS_OFTEN_LATE = 8


class RereadingPolicy:
    """Gives `policy` its bars. The strategy sets `terms`, and keeps them up to date."""

    def __init__(self, new_policy: Callable[[], PortfolioPolicy]) -> None:
        self._new_policy = new_policy
        self.terms: Sequence[Instrument] = ()
        self._saved: tuple[datetime.datetime, PortfolioPolicy] | None = None  # as it was after that date
        self.policy = new_policy()

    def read(self, bar: TableBar) -> bool:
        """Whether it is a bar to trade on."""
        closes = np.where(bar.halted, np.nan, bar.closes)
        return self.policy.see(np.datetime64(bar.when), closes, bar.halted, self.terms)

    def read_again(self, bars: Sequence[TableBar], changed: datetime.datetime) -> None:
        """`bars` are all so far, and the earliest that differs is of the date `changed`."""
        if self._saved and self._saved[0] < changed:
            read_until, saved = self._saved
            self.policy = copy.deepcopy(saved)
            bars = [bar for bar in bars if bar.when > read_until]
        else:
            self._saved = None
            self.policy = self._new_policy()
        for row, bar in enumerate(bars):
            self.read(bar)
            # A feed that was late once may be again, and should not cost the whole history each time.
            if len(bars) - row == _BARS_OFTEN_LATE:
                self._saved = bar.when, copy.deepcopy(self.policy)
