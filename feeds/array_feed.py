"""A backtrader feed that copies whole arrays in place of reading a frame cell by cell."""

import warnings
from array import array
from typing import Any, NamedTuple

import backtrader as bt
import numpy as np
import pandas as pd

from ..errors import PairsError, PairsWarning
from ..types import Floats
from .frequency import DAY, is_intraday, nominal_periods_per_year, typical_step
from .records import FX_RATE, PREVIOUS_FX_RATE
from .sources.chain import before_rolls
from .sources.halts import halted_bars

ORDINAL_OF_1970 = 719_163
_SLOW_TIMEFRAMES = {
    52: (bt.TimeFrame.Weeks, 1),
    26: (bt.TimeFrame.Weeks, 2),
    12: (bt.TimeFrame.Months, 1),
    4: (bt.TimeFrame.Months, 3),
    2: (bt.TimeFrame.Months, 6),
    1: (bt.TimeFrame.Years, 1),
}


class FxRates(NamedTuple):
    """What one bar's prices were multiplied by."""

    close: float
    open: float
    previous: float  # the close before


class BarActions(NamedTuple):
    """The columns that `read_prices` adds for `corporate_actions`."""

    adjusted: float
    split: float
    dividend: float


class FeedNotes(NamedTuple):
    """What a feed's lines cannot hold, by backtrader's number for each bar's date."""

    halts: frozenset[float]
    chain: dict[float, tuple[float, float, str]]  # the joined close, the expiring contract's or 0, and the contract
    checked: bool  # the prices are those of a `PricePair`
    traded: dict[float, tuple[float, float]]  # the close as traded and the volume, where the feed does not show them
    actions: dict[float, BarActions]


class ArrayFeed(bt.feed.DataBase):
    """A backtrader data feed of prices that are already in memory.

    A missing open is the close, and a missing high or low is the larger or smaller of the two. Rows without a close
    are left out, so no line is ever NaN. Give the arguments by keyword. Those of any backtrader feed, such as
    `fromdate` and `todate`, apply too.

    What `read_prices` found wrong with the frame is raised as a `PairsWarning`. A chain of futures from `read_prices`
    shows the prices of the contract that is held, and `OptimalPairsStrategy` rolls it; no other strategy knows how.
    Beside adjusted closes, a column `quote` of the closes as traded gives the liquidity model its dollar volume.
    For `corporate_actions`, give it what `read_prices(..., corporate_actions=True)` returns.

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
        frame = _priced_rows(self.p.dataname)
        dates, fields = _naive(frame.index), _fields(frame)
        self.findings = tuple(map(str, frame.attrs.get("warnings", ())))
        for finding in self.findings:
            warnings.warn(finding, PairsWarning, stacklevel=4)
        if self.p.timeframe is None:
            self.p.timeframe, compression = timeframe_of(dates)
            self.p.compression = self.p.compression or compression
        self.p.compression = self.p.compression or 1
        fields["datetime"] = _day_numbers(dates)
        self._notes = _notes(frame, fields)
        self._roll = frame.attrs.get("roll")
        self._fx_rates = _fx_rates(frame, fields["datetime"])
        blank = np.zeros(len(dates))
        self._values = np.array([fields.get(alias, blank) for alias in self.getlinealiases()])
        self._buffers = tuple(self.lines)
        # backtrader finds `feed.close` through two failed look-ups and a descriptor, on every use.
        for alias, line in zip(self.getlinealiases(), self._buffers, strict=True):
            setattr(self, alias, line)
        self._copied = False

    def _notes_by_stamp(self) -> FeedNotes | None:
        """None if backtrader makes other bars of these, or moves their stamps."""
        if not (self._filters or self.p.tzinput):
            return self._notes
        if self._notes.chain:
            raise PairsError("A chain of futures cannot be resampled, filtered or given a tzinput. Add it as it is.")
        return None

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


def _priced_rows(prices: object) -> pd.DataFrame:
    """The rows that have a close, with the columns named in lower case."""
    frame = prices.to_frame("close") if isinstance(prices, pd.Series) else prices
    if not isinstance(frame, pd.DataFrame) or not isinstance(frame.index, pd.DatetimeIndex):
        raise PairsError("ArrayFeed needs dataname=, a frame or Series indexed by date. read_prices() returns one.")
    frame = frame.rename(columns=lambda label: str(label).lower())
    frame = frame.loc[:, ~frame.columns.duplicated(keep="last")]
    if "close" not in frame:
        raise PairsError("ArrayFeed needs a column named close. read_prices() finds it in a vendor's frame or file.")
    if not (frame.index.is_monotonic_increasing and frame.index.is_unique):
        raise PairsError("ArrayFeed needs ascending dates with no repeats. read_prices() sorts and merges them.")
    return frame[np.isfinite(_column(frame, "close"))]


def _column(frame: pd.DataFrame, name: str) -> Floats:
    return frame[name].to_numpy(float, na_value=np.nan)


def _fields(frame: pd.DataFrame) -> dict[str, Floats]:
    def filled(field: str, fallback: Floats) -> Floats:
        return np.where(np.isfinite(values := _column(frame, field)), values, fallback) if field in frame else fallback

    close = _column(frame, "close")
    opening = filled("open", close)
    return {
        "close": close,
        "open": opening,
        "high": filled("high", np.maximum(opening, close)),
        "low": filled("low", np.minimum(opening, close)),
        "volume": filled("volume", np.zeros(len(close))),
    }


def _notes(frame: pd.DataFrame, fields: dict[str, Floats]) -> FeedNotes:
    """For a chain, this also turns `fields` from the joined series into the prices of the contracts."""
    stamps, checked = fields["datetime"], frame.attrs.get("checked", False)
    given = {name: _column(frame, name) for name in ("close", "high", "low", "volume") if name in frame}
    halted = frame["halted"].to_numpy(bool) if checked else halted_bars(given) if len(frame) else None
    halts = frozenset(() if halted is None else stamps[halted].tolist())
    if "contract" not in frame or "quote" not in frame:
        quotes = _column(frame, "quote") if "quote" in frame else fields["close"]
        return FeedNotes(halts, {}, checked, _traded(fields, quotes, given.get("volume")), _actions(frame, stamps))
    joined, quotes, contracts = fields["close"], _column(frame, "quote"), frame["contract"].to_numpy()
    rolls = contracts != np.r_[contracts[:1], contracts[:-1]]
    for field in ("open", "high", "low"):
        fields[field] = before_rolls(fields[field], joined, quotes, rolls)
    fields["close"], expiring = quotes, rolls * before_rolls(joined, joined, quotes, rolls)
    bars = zip(joined.tolist(), expiring.tolist(), contracts.tolist(), strict=True)
    return FeedNotes(
        halts, dict(zip(stamps.tolist(), bars, strict=True)), checked, _traded(fields, quotes, given.get("volume")), {}
    )


def _actions(frame: pd.DataFrame, stamps: Floats) -> dict[float, BarActions]:
    if not set(BarActions._fields) <= set(frame):
        return {}
    adjusted, splits, dividends = (_column(frame, name) for name in BarActions._fields)
    if not (adjusted > 0).all():
        return {}
    bars = map(
        BarActions, adjusted.tolist(), np.where(splits > 0, splits, 1.0).tolist(), np.nan_to_num(dividends).tolist()
    )
    return dict(zip(stamps.tolist(), bars, strict=True))


def _traded(fields: dict[str, Floats], quotes: Floats, volumes: Floats | None) -> dict[float, tuple[float, float]]:
    """The feed shows an unknown volume as 0."""
    if volumes is None:
        return {}
    differs = (quotes != fields["close"]) | np.isnan(volumes)
    bars = zip(quotes[differs].tolist(), volumes[differs].tolist(), strict=True)
    return dict(zip(fields["datetime"][differs].tolist(), bars, strict=True))


def _fx_rates(frame: pd.DataFrame, stamps: Floats) -> dict[float, FxRates]:
    if FX_RATE not in frame or PREVIOUS_FX_RATE not in frame:
        return {}
    closing = _column(frame, FX_RATE)
    previous = np.where(np.isnan(previous := _column(frame, PREVIOUS_FX_RATE)), closing, previous)
    opening = np.where(np.isfinite(_column(frame, "open")), previous, closing) if "open" in frame else closing
    return dict(zip(stamps.tolist(), map(FxRates, closing.tolist(), opening.tolist(), previous.tolist()), strict=True))


def fx_rates_now(feed: bt.feed.AbstractDataBase) -> FxRates | None:
    """Of the bar that a feed is on, if a series of exchange rates converted it."""
    if not (isinstance(feed, ArrayFeed) and feed._fx_rates and len(feed)):
        return None
    if feed._notes_by_stamp() is None:
        raise PairsError(
            "A future that fx converted cannot be resampled, filtered or given a tzinput. Add it as it is."
        )
    return feed._fx_rates[feed.datetime[0]]


def _naive(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if dates.tz is None:
        return dates
    return dates.tz_convert(None) if is_intraday(dates) else dates.tz_localize(None)


def _day_numbers(dates: pd.DatetimeIndex) -> Floats:
    """backtrader's `date2num`, for all dates at once."""
    days, microseconds = np.divmod(dates.values.astype("datetime64[us]").view(np.int64), DAY * 10**6)
    return (days + ORDINAL_OF_1970) + microseconds / (DAY * 1e6)


def timeframe_of(dates: pd.DatetimeIndex) -> tuple[int, int]:
    """backtrader's unit of a bar, and how many of them make one."""
    if not is_intraday(dates):
        return _SLOW_TIMEFRAMES.get(round(nominal_periods_per_year(dates)), (bt.TimeFrame.Days, 1))
    step = max(round(typical_step(dates)), 1)
    return (bt.TimeFrame.Seconds, step) if step % 60 else (bt.TimeFrame.Minutes, step // 60)
