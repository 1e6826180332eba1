"""Which bars each window trains on and trades."""

from typing import NamedTuple

from ...feeds.common.errors import PairsError
from ...strategies.settings.fields import Settings


class Split(NamedTuple):
    train: slice
    test: slice


def split_bars(bars: int, settings: Settings) -> list[Split]:
    """Windows counted from the first bar, so that later data never move an earlier window.

    With train = 60, test = 20 and 110 bars: train on 0-59 and trade 60-79; on 20-79 and 80-99; on 40-99 and 100-109.
    """
    if bars <= settings.train:
        raise PairsError(
            f"Too few bars: there are {bars}, and training takes {settings.train} before the first trade. "
            "Give a longer history or a smaller train."
        )
    return [
        Split(
            slice(0 if settings.expanding else start - settings.train, start),
            slice(start, min(start + settings.test, bars)),
        )
        for start in range(settings.train, bars, settings.test)
    ]
