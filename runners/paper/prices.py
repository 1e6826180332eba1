"""The prices of a market experiment, or the reason that they cannot be had."""

import os
from dataclasses import replace

import pandas as pd

from ...errors import PairsError
from ...feeds.loading import load_pair, read_prices
from ...feeds.pair import PricePair
from ...feeds.records import day_text
from ...feeds.sources.yahoo import NetworkError, RateLimitError, UnknownTickerError, is_ticker
from .published import STEPS_A_YEAR, MarketTest, Period

_HOLIDAY = pd.Timedelta(days=7)
# Two exchanges' holidays cost some bars. Further from one a trading day than this, the bars are not daily.
_BARS_MAY_DIFFER = 0.15


def check_files(sources: tuple[str, str]) -> None:
    """A file that is missing or unreadable is a mistake to put right, and no reason to skip."""
    for source in sources:
        if not _is_download(source):
            read_prices(source)


def load_periods(test: MarketTest, sources: tuple[str, str], *, offline: bool) -> list[PricePair]:
    """The closes as traded in each period. The paper's parameters depend on the level of prices."""
    if offline and any(map(_is_download, sources)):
        raise PairsError(f"Its prices would come from Yahoo, and --offline was given. Give files with {test.flag} A B.")
    start, end = test.periods[0].start, test.periods[-1].end
    try:
        pair = load_pair(*sources, start=start, end=end, raw=True)
    except (NetworkError, RateLimitError, UnknownTickerError) as failure:
        raise PairsError(f"{failure} Or give files with {test.flag} A B.") from None
    except PairsError:
        pair = load_pair(*sources, start=start, end=end)
        note = "adjusted closes were used, since closes as traded could not be read"
        pair = replace(pair, notes=(note, *pair.notes))
    return [_within(pair, period) for period in test.periods]


def _is_download(source: str) -> bool:
    return is_ticker(source) and not os.path.isfile(source)


def _within(pair: PricePair, period: Period) -> PricePair:
    dates, start, end = pair.closes.index, pd.Timestamp(period.start), pd.Timestamp(period.end)
    inside = dates.slice_indexer(start, end)
    found, expected = dates[inside], (end - start).days / 365.25 * STEPS_A_YEAR
    if abs(len(found) / expected - 1) > _BARS_MAY_DIFFER or found[0] - start > _HOLIDAY or end - found[-1] > _HOLIDAY:
        first, last = map(day_text, dates[[0, -1]].values)
        raise PairsError(
            f"It needs daily bars from {period.start} to {period.end}. Within the paper's dates, "
            f"{' and '.join(pair.names)} share {len(dates):,} bars, from {first} to {last}."
        )
    return pair[inside]
