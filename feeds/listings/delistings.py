"""When a series that has no price counts as gone, and what its delisting paid.

`Timeline` applies the same rules one date at a time.
"""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...text import folded
from ...types import Flags, Floats, Ints, Stamps
from ..frequency import typical_step
from ..records import Delisting

# A holiday can last a week, however short the bars are. A week of daily bars is five, which slower bars get too.
LONGEST_PAUSE = np.timedelta64(7, "D")
BARS_IN_A_PAUSE = 5
BARS_THAT_SHOW_THE_STEP = 30
LONGEST_HALT = np.timedelta64(90, "D")

# In pauses: six missing bars leave a gap of seven, and months are of unequal length.
_GAP_OF_SLOW_BARS = 1.3
# CRSP writes these for a return that it does not know.
_UNKNOWN_RETURNS = (-44, -55, -66, -77, -88, -99)
_RETURN_HEADING = re.compile(r"dlret|delret|delist(ing|ed)?ret(urn)?")
# A price of 0 has no logarithm and no weight.
_LEAST_PAYOUT = 1e-9


def longest_pause(dates: Stamps) -> np.timedelta64:
    """How long a symbol with prices on these `dates` can be silent before it counts as stopped."""
    step = typical_step(dates[:BARS_THAT_SHOW_THE_STEP])
    return max(LONGEST_PAUSE, np.timedelta64(round(BARS_IN_A_PAUSE * step), "s"))


def long_absences(dates: Stamps) -> Ints:
    """The bars on which a series is back after longer than any halt."""
    back = 1 + np.flatnonzero(np.diff(dates) > LONGEST_HALT)
    return back[dates[back] - dates[back - 1] > _GAP_OF_SLOW_BARS * longest_pause(dates)] if len(back) else back


def payouts(own_returns: Floats, futures: Flags, delisting_return: float) -> Floats:
    """What each delisting pays, over the last price. An `own_return` is NaN if unknown, and futures just end."""
    returns = np.where(np.isnan(own_returns), np.where(futures, 0.0, delisting_return), own_returns)
    return np.maximum(1 + returns, _LEAST_PAYOUT)


def names_delisting_returns(heading: str) -> bool:
    return _RETURN_HEADING.fullmatch(re.sub(r"[\W_]", "", folded(heading[:200]))) is not None


def known_returns(numbers: Floats, in_percent: Flags | bool) -> Floats:
    """As fractions, with NaN for a code that stands for none."""
    return np.where(in_percent, numbers / 100, np.where(np.isin(numbers, _UNKNOWN_RETURNS), np.nan, numbers))


def are_final(stated: Stamps, priced: Stamps) -> Flags:
    """Whether no price follows soon after each date. A join may have put the one return on every row of a series."""
    following = np.append(priced, np.datetime64("NaT"))[priced.searchsorted(stated, side="right")]
    return ~(following - stated <= longest_pause(priced))


def delistings_beside(symbol: str, own: Stamps, other: Stamps, stated: Sequence[Delisting]) -> Iterator[Delisting]:
    """The delistings of a leg with prices on the dates `own`, each on the date of the `other` leg that shows it."""
    pause = longest_pause(own)
    starts, stops = other.searchsorted(own, side="right"), np.append(other.searchsorted(own[1:]), len(other))
    returns = {int(own.searchsorted(np.datetime64(each.date), side="right")) - 1: each for each in stated}
    for last in sorted({*(long_absences(own) - 1).tolist(), len(own) - 1, *returns} - {-1}):
        absent = other[starts[last] : stops[last]]
        relisted = pd.Timestamp(own[last + 1]) if last + 1 < len(own) else None
        is_gone = (np.arange(len(absent)) >= BARS_IN_A_PAUSE) & (absent - own[last] > pause)
        if relisted is not None:  # the last absent date stands for the return, if only that is late enough
            is_gone &= (absent - own[last] > LONGEST_HALT) | (
                (absent == absent[-1:]) & (own[last + 1] - own[last] > LONGEST_HALT)
            )
        paid = returns.get(last)
        if paid and (is_paid := absent >= np.datetime64(paid.date)).any():
            yield Delisting(symbol, pd.Timestamp(absent[is_paid][0]), paid.own_return, relisted)
        elif is_gone.any():
            yield Delisting(symbol, pd.Timestamp(absent[is_gone][0]), math.nan, relisted)
