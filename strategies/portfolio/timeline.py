"""The bars of an account of many series, and which series still trade, known one date at a time."""

import numpy as np

from ...types import Floats, Stamps

# A holiday can last a week. A series that is silent for longer, and for more than five bars, has stopped trading.
_LONGEST_PAUSE = np.timedelta64(7, "D")
_MOST_SILENT_BARS = 5


class Timeline:
    """A date is a bar if more than a third of the series that traded in the last week, and at least two, trade on it.

    So the weekends of one coin in a table of stocks, or one file's stray date, move nobody else's windows.
    """

    def __init__(self, series: int) -> None:
        self.stamps: list[np.datetime64] = []
        self.latest = np.full(series, np.nan)
        self.stopped = np.zeros(series, bool)
        self._bars: list[Floats] = []
        self._last_seen = np.full(series, np.datetime64("NaT", "us"))
        self._silent_bars = np.zeros(series, int)

    def add(self, when: np.datetime64, closes: Floats) -> bool:
        """Take in the next date's closes, with NaN where a series did not trade. Returns whether it is a bar."""
        priced = ~np.isnan(closes)
        self.latest = np.where(priced, closes, self.latest)
        self._last_seen[priced], self._silent_bars[priced] = when, 0
        recent = when - self._last_seen <= _LONGEST_PAUSE
        if is_bar := bool(priced.sum() > max(recent.sum() / 3, 1)):
            self.stamps.append(when)
            self._bars.append(closes)
            self._silent_bars += ~priced
        self.stopped = ~recent & (self._silent_bars > _MOST_SILENT_BARS) & ~np.isnan(self.latest)
        return is_bar

    def history(self) -> tuple[np.ndarray, Floats]:
        """The dates of the bars so far, and their closes with a row for each series."""
        return np.array(self.stamps, "datetime64[us]"), np.stack(self._bars, axis=1)


def carried_forward(closes: Floats) -> Floats:
    """Each series' latest close on each bar; NaN before its first."""
    last = np.maximum.accumulate(np.where(np.isnan(closes), 0, np.arange(len(closes))[:, None]))
    return np.take_along_axis(closes, last, axis=0)


def bars_and_stops(stamps: Stamps, closes: Floats) -> tuple[np.ndarray, np.ndarray]:
    """A whole table through a `Timeline`: which dates are bars, and which series have stopped on each date."""
    timeline = Timeline(closes.shape[1])
    steps = [(timeline.add(when, row), timeline.stopped) for when, row in zip(stamps, closes, strict=True)]
    return np.array([is_bar for is_bar, _ in steps]), np.array([stopped for _, stopped in steps])
