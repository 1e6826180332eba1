"""Which bars each window trains on and trades."""

from typing import NamedTuple

import pandas as pd

from ...errors import PairsError
from ...strategies.planning.refits import window_starts
from ...strategies.settings.fields import Settings


class Split(NamedTuple):
    train: slice
    test: slice


def split_dates(dates: pd.DatetimeIndex, settings: Settings) -> list[Split]:
    """Windows counted from the first bar, or tied to the calendar. Later data never move an earlier window.

    With train = 60, test = 20 and 110 bars: train on 0-59 and trade 60-79; on 20-79 and 80-99; on 40-99 and 100-109.
    With `refit`, the first window waits for the first period that begins after the training bars.
    """
    starts, bars = window_starts(dates, settings), len(dates)
    if not starts:
        first = f"the first bar of a {settings.refit}" if settings.refit else "the first trade"
        raise PairsError(
            f"Too few bars: there are {bars}, and training takes {settings.train} before {first}. "
            "Give a longer history or a smaller train."
        )
    return [
        Split(slice(0 if settings.expanding else start - settings.train, start), slice(start, stop))
        for start, stop in zip(starts, [*starts[1:], bars], strict=True)
    ]
