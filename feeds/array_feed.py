"""A backtrader feed that copies whole arrays in place of reading a frame cell by cell."""

from array import array
from typing import Any

import backtrader as bt
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .common.errors import PairsError
from .frequency import DAY, is_intraday, nominal_periods_per_year, typical_step

ORDINAL_OF_1970 = 719_163
_SLOW_TIMEFRAMES = {
    52: (bt.TimeFrame.Weeks, 1),
    26: (bt.TimeFrame.Weeks, 2),
    12: (bt.TimeFrame.Months, 1),
    4: (bt.TimeFrame.Months, 3),
    2: (bt.TimeFrame.Months, 6),
    1: (bt.TimeFrame.Years, 1),
}


class ArrayFeed(bt.feed.DataBase):
    """A backtrader data feed of prices that are already in memory.

    A missing open is the close, and a missing high or low is the larger or smaller of the two. Rows without a close
    are left out, so no line is ever NaN. Give the arguments by keyword. Those of any backtrader feed, such as
    `fromdate` and `todate`, apply too.

    Parameters
    ----------
    dataname : pandas.Series or pandas.DataFrame
        A Series of closes, or a frame with `close` and any of `open`, `high`, `low` and `volume`, in any case. The
        index holds ascending dates with no repeats, as `read_prices` gives them.
    timeframe : int, optional
        The unit of a bar, from `backtrader.TimeFrame`; by default, what the dates imply.
    compression : int, optional
        Units in one bar; by default, what the dates imply, or 1 if you give `timeframe`.

    Raises
    ------
    PairsError
        If `dataname` is not indexed by ascending, distinct dates, or has no closes.

    Examples
    --------
    >>> import backtrader as bt
    >>> import pandas as pd
    >>> from optimal_pairs.feeds import ArrayFeed
    >>> closes = pd.Series([50.0, 50.5, 49.75], pd.bdate_range("2024-01-02", periods=3))
    >>> cerebro = bt.Cerebro()
    >>> feed = cerebro.adddata(ArrayFeed(dataname=closes), name="A")
    >>> strategies = cerebro.run()
    >>> len(feed), feed.close[0]
    (3, 49.75)
    """

    params = (("timeframe", None), ("compression", None))

    def __init__(self) -> None:
        dates, fields = _bars(self.p.dataname)
        if self.p.timeframe is None:
            self.p.timeframe, compression = _timeframe(dates)
            self.p.compression = self.p.compression or compression
        self.p.compression = self.p.compression or 1
        fields["datetime"] = _day_numbers(dates)
        blank = np.zeros(len(dates))
        self._values = np.array([fields.get(alias, blank) for alias in self.getlinealiases()])
        self._buffers = tuple(self.lines)
        # backtrader finds `feed.close` through two failed look-ups and a descriptor, on every use.
        for alias, line in zip(self.getlinealiases(), self._buffers, strict=True):
            setattr(self, alias, line)
        self._copied = False

    def start(self) -> None:
        """Go back to the first bar; backtrader calls this before a run."""
        super().start()
        self._cursor = 0
        self._copied = False

    def preload(self) -> None:
        """Load every bar from `fromdate` to `todate`, in one copy unless there are filters or a `tzinput`."""
        if self._filters or self._tzinput:
            super().preload()
            return
        days = self._values[self.DateTime]
        kept = slice(np.searchsorted(days, self.fromdate), np.searchsorted(days, self.todate, side="right"))
        for line, values in zip(self._buffers, self._values, strict=True):
            # Cerebro's `lookahead` has already put its spare slots in the array.
            line.array = array("d", values[kept].tobytes()) + line.array
        self._cursor = len(days)
        self._copied = True
        self.home()

    def _load(self) -> bool:
        if self._cursor >= self._values.shape[1]:
            return False
        for line, value in zip(self._buffers, self._values[:, self._cursor].tolist(), strict=True):
            line[0] = value
        self._cursor += 1
        return True

    def __len__(self) -> int:
        return self.lines.lines[0].lencount

    def advance(self, size: int = 1, datamaster: Any = None, ticks: bool = True) -> None:
        """Move on through the loaded bars; backtrader calls this during a run.

        Parameters
        ----------
        size : int, default 1
            Bars to move by.
        datamaster : backtrader feed, optional
            A feed whose clock this one must not pass.
        ticks : bool, default True
            Whether to refresh the tick prices, which only a feed with filters has.
        """
        if datamaster is not None or not self._copied:
            super().advance(size, datamaster, ticks)
            return
        for line in self._buffers:
            line._idx += size
            line.lencount += size

    def advance_peek(self) -> float:
        """Look at the time of the next bar without moving to it.

        Returns
        -------
        float
            backtrader's day number, or infinity if there is no next bar.
        """
        days = self.datetime
        return days.array[days._idx + 1] if days.lencount < len(days.array) - days.extension else float("inf")

    def _tick_fill(self, force: bool = False) -> None:
        # Ticks matter only while a bar is being replayed. Without them the broker reads the bar itself.
        if self._filters:
            super()._tick_fill(force)

    def _tick_nullify(self) -> None:
        if self._filters:
            super()._tick_nullify()


def _bars(prices: object) -> tuple[pd.DatetimeIndex, dict[str, NDArray[np.float64]]]:
    frame = prices.to_frame("close") if isinstance(prices, pd.Series) else prices
    if not isinstance(frame, pd.DataFrame) or not isinstance(frame.index, pd.DatetimeIndex):
        raise PairsError("ArrayFeed needs dataname=, a frame or Series indexed by date. read_prices() returns one.")
    labels = {str(label).lower(): label for label in frame.columns}
    if "close" not in labels:
        raise PairsError("ArrayFeed needs a column named close. read_prices() finds it in a vendor's frame or file.")
    if not (frame.index.is_monotonic_increasing and frame.index.is_unique):
        raise PairsError("ArrayFeed needs ascending dates with no repeats. read_prices() sorts and merges them.")
    close = frame[labels["close"]].to_numpy(float, na_value=np.nan)
    priced = np.isfinite(close)

    def filled(field: str, fallback: NDArray[np.float64]) -> NDArray[np.float64]:
        if field not in labels:
            return fallback
        values = frame[labels[field]].to_numpy(float, na_value=np.nan)[priced]
        return np.where(np.isfinite(values), values, fallback)

    close = close[priced]
    opening = filled("open", close)
    return _naive(frame.index[priced]), {
        "close": close,
        "open": opening,
        "high": filled("high", np.maximum(opening, close)),
        "low": filled("low", np.minimum(opening, close)),
        "volume": filled("volume", np.zeros(len(close))),
    }


def _naive(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if dates.tz is None:
        return dates
    return dates.tz_convert(None) if is_intraday(dates) else dates.tz_localize(None)


def _day_numbers(dates: pd.DatetimeIndex) -> NDArray[np.float64]:
    """backtrader's `date2num`, for all dates at once."""
    days, microseconds = np.divmod(dates.values.astype("datetime64[us]").view(np.int64), DAY * 10**6)
    return (days + ORDINAL_OF_1970) + microseconds / (DAY * 1e6)


def _timeframe(dates: pd.DatetimeIndex) -> tuple[int, int]:
    if not is_intraday(dates):
        return _SLOW_TIMEFRAMES.get(round(nominal_periods_per_year(dates)), (bt.TimeFrame.Days, 1))
    step = max(round(typical_step(dates)), 1)
    return (bt.TimeFrame.Seconds, step) if step % 60 else (bt.TimeFrame.Minutes, step // 60)
