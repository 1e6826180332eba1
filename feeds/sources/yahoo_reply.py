"""What a reply from Yahoo Finance says of itself: whether its history is whole, and whether its last bar has closed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .yahoo_cache import ACTIONS, COLUMNS, Quotes

# Most exchanges' prices reach Yahoo 15 or 20 minutes late, and a closing auction takes some more.
_DELAY = pd.Timedelta(minutes=30)
# yfinance asks for 99 years.
_LONGEST_HISTORY = pd.Timedelta(days=98 * 365)
# The first bar often comes some days after the listing, and Yahoo now and then withdraws a stray bar.
_LATE_START_WEEKDAYS = 10
_WITHDRAWN_BARS = 5
# After this, a history that stays shorter than it was is taken for Yahoo's own revision.
_REVISION_SECONDS = 7 * 86_400


@dataclass(frozen=True)
class Reply:
    """`rows` has every day that Yahoo listed, with or without prices. Times are in the exchange's zone."""

    rows: pd.DataFrame
    currency: str | None
    asked: pd.Timestamp
    first_trade: pd.Timestamp | None
    last_trade: pd.Timestamp | None
    hours: tuple[pd.Timestamp, pd.Timestamp] | None

    @classmethod
    def read(cls, history: pd.DataFrame, metadata: Mapping[str, Any], asked: float) -> "Reply":
        def local(moment: Any) -> Any:
            if moment is None:
                return None
            stamp = moment if isinstance(moment, pd.Timestamp) else pd.Timestamp(moment, unit="s", tz="UTC")
            return stamp.tz_convert(history.index.tz)

        dates = history.index.tz_localize(None).normalize().rename("Date")
        session = (metadata.get("currentTradingPeriod") or {}).get("regular")
        return cls(
            rows=history.reindex(columns=[*COLUMNS, *history.columns.intersection(ACTIONS)])
            .astype(float)
            .set_axis(dates),
            currency=metadata.get("currency"),
            asked=local(asked),
            first_trade=local(metadata.get("firstTradeDate")),
            last_trade=local(metadata.get("regularMarketTime")),
            hours=(local(session["start"]), local(session["end"])) if session else None,
        )

    @property
    def bars(self) -> pd.DataFrame:
        return self.rows[self.rows["Close"].fillna(0) != 0]

    def closed_bars(self) -> Quotes:
        """The bars, without a last one that is still moving."""
        bars, fetched = self.bars, self.asked.timestamp()
        until = self._trades_until(bars.index[-1])
        if until is None:
            return Quotes(bars, self.currency, fetched)
        return Quotes(bars[:-1], self.currency, fetched, open_bar=f"{bars.index[-1]:%Y-%m-%d}", open_until=until)

    def shortfall(self, earlier: Quotes | None) -> str | None:
        """How the history falls short of the reply's own dates, or of an `earlier` download."""
        first, last = self.rows.index[0], self.bars.index[-1]
        # A fund's price is stamped on the morning after its bar.
        if self.last_trade is not None and _weekdays(last, _date(self.last_trade)) > 1:
            return f"it ends on {last:%Y-%m-%d}, but the last trade was on {self.last_trade:%Y-%m-%d}"
        if self.first_trade is not None:
            expected = max(self.first_trade, self.asked - _LONGEST_HISTORY)
            if _weekdays(_date(expected), first) > _LATE_START_WEEKDAYS:
                return f"it starts on {first:%Y-%m-%d}, but the first trade was on {self.first_trade:%Y-%m-%d}"
        if earlier is not None and self.asked.timestamp() - earlier.fetched < _REVISION_SECONDS:
            lost = earlier.bars.index.difference(self.bars.index)
            if len(lost) > _WITHDRAWN_BARS:
                return f"it lacks {len(lost):,} bars that Yahoo gave before, {lost[0]:%Y-%m-%d} to {lost[-1]:%Y-%m-%d}"
        return None

    def _trades_until(self, bar: pd.Timestamp) -> float | None:
        """When the bar of this date closes, or None if it has closed."""
        if self.hours is None or bar > _date(self.hours[1]):
            # Without its hours, a market has surely closed only when its day is over.
            left = bar + pd.Timedelta(days=1) - self.asked.tz_localize(None)
            return (self.asked + left).timestamp() if left > pd.Timedelta(0) else None
        start, end = self.hours
        # A session may begin on the evening before its date.
        in_session = bar >= _date(start if self.asked >= start else end)
        delayed = self.last_trade is not None and self.last_trade < end
        return end.timestamp() if in_session and self.asked < (end + _DELAY if delayed else end) else None


def _date(moment: pd.Timestamp) -> pd.Timestamp:
    return moment.tz_localize(None).normalize()


def _weekdays(first: pd.Timestamp, last: pd.Timestamp) -> int:
    return int(np.busday_count(first.date(), last.date()))
