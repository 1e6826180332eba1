"""How many bars make a year, judged from the dates alone."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

DAY = 86_400
TRADING_DAYS, CALENDAR_DAYS = 252.0, 365.0

_YEAR = np.timedelta64(round(365.25 * DAY), "s")
# One market has from 242 days a year (Shanghai) to 261 (currencies), and may shut for two weeks at a time.
_HOLIDAYS, _LONGEST_HOLIDAY = 0.04, 2 / 52
_WEEKEND = 2 / 365
_SHORTEST_DAY = 20 * 3600
_USUAL_SESSION = 6.5 * 3600
_LONGEST_DAILY_STEP = 4.5 * DAY
# The longest step in days that each calendar allows, its bars a year, and its name.
_SLOW_CALENDARS = (
    (10, 52.0, "weekly"),
    (20, 26.0, "fortnightly"),
    (45, 12.0, "monthly"),
    (135, 4.0, "quarterly"),
    (270, 2.0, "half-yearly"),
    (np.inf, 1.0, "yearly"),
)

Dates: TypeAlias = pd.DatetimeIndex | NDArray[np.datetime64]


def periods_per_year(dates: Dates) -> float:
    """Bars a year for ascending `dates`: the nominal number, unless the calendar shows another.

    One market's holidays do not move it from one window to the next. The days that two markets do not share do, and so
    do a six-day week and a long gap.
    """
    nominal, stamps = nominal_periods_per_year(dates), _stamps(dates)
    if len(stamps) < 2:
        return nominal
    years = float((stamps[-1] - stamps[0]) / _YEAR)
    allowed = max(_HOLIDAYS * years, _LONGEST_HOLIDAY) * nominal + max(_WEEKEND * nominal, 1)
    return nominal if abs(len(stamps) - 1 - nominal * years) <= allowed else (len(stamps) - 1) / years


def traded_periods_per_year(dates: Dates, first: int) -> float:
    """Bars a year from the bar `first` on. Less than a year cannot show a calendar, so earlier bars fill it up."""
    stamps = _stamps(dates)
    return periods_per_year(stamps[min(first, np.searchsorted(stamps, stamps[-1] - _YEAR)) :])


def nominal_periods_per_year(dates: Dates) -> float:
    """What such bars usually number: 252, or 365 when weekends trade; 52, 12, 4; or bars a day times 252 or 365."""
    seconds, step = _stamps(dates).astype("datetime64[s]").view(np.int64), typical_step(dates)
    if step < _SHORTEST_DAY:
        return _intraday_periods(seconds, step)
    if step <= _LONGEST_DAILY_STEP:
        return CALENDAR_DAYS if _weekends_trade(seconds) else TRADING_DAYS
    return _slow_calendar(step)[0]


def typical_step(dates: Dates) -> float:
    """Seconds from one bar to the next when no night, weekend or holiday comes between. A lone bar counts as daily."""
    gaps = np.diff(_stamps(dates))
    if not len(gaps):
        return DAY
    quartile = (len(gaps) - 1) // 4
    gaps.view(np.int64).partition(quartile)
    return float(gaps[quartile] / np.timedelta64(1, "s"))


def is_intraday(dates: Dates) -> bool:
    return typical_step(dates) < _SHORTEST_DAY


def bars_a_day(dates: Dates) -> float:
    """In a day of trading: 1 for daily bars, whether or not weekends trade, and about a fifth for weekly ones."""
    step = typical_step(dates)
    if step < _SHORTEST_DAY:
        return _bars_a_day(_stamps(dates).astype("datetime64[s]").view(np.int64), step)
    return 1.0 if step <= _LONGEST_DAILY_STEP else _slow_calendar(step)[0] / TRADING_DAYS


def frequency_name(dates: Dates) -> str:
    """The frequency in words: 5-minute, daily, weekly."""
    step = typical_step(dates)
    if step >= _SHORTEST_DAY:
        return "daily" if step <= _LONGEST_DAILY_STEP else _slow_calendar(step)[1]
    size, unit = next((unit for unit in ((3600, "hour"), (60, "minute")) if step % unit[0] == 0), (1, "second"))
    return f"{step / size:g}-{unit}"


def _stamps(dates: Dates) -> NDArray[np.datetime64]:
    if not isinstance(dates, pd.DatetimeIndex):
        return np.asarray(dates)
    return (dates if dates.tz is None else dates.tz_localize(None)).values


def _slow_calendar(step: float) -> tuple[float, str]:
    return next((periods, name) for days, periods, name in _SLOW_CALENDARS if step <= days * DAY)


def _weekends_trade(seconds: NDArray[np.int64]) -> bool:
    """A Sunday evening session, a Sunday-to-Thursday week or a stray Saturday is not a seven-day market."""
    bars = np.bincount((seconds // DAY + 3) % 7, minlength=7)
    if seconds[-1] - seconds[0] < 6 * DAY:
        return bool(bars[5] > 0.25 * bars.max())
    return bool(bars[5:].min() >= 0.4 * bars[:5].mean())


def _intraday_periods(seconds: NDArray[np.int64], step: float) -> float:
    bars = _bars_a_day(seconds, step)
    never_pauses = bars * step >= DAY and np.diff(seconds).max() < DAY
    return bars * (CALENDAR_DAYS if never_pauses or _weekends_trade(seconds) else TRADING_DAYS)


def _bars_a_day(seconds: NDArray[np.int64], step: float) -> float:
    whole_days = np.diff(np.flatnonzero(np.diff(seconds // DAY)))
    if len(whole_days) >= 3:
        return float(np.sort(whole_days)[len(whole_days) // 2])
    times_of_day = len(np.unique(seconds % DAY))
    if times_of_day < len(seconds) and step >= 1:
        return float(times_of_day)
    # Less than one session is in sight, so its length has to be assumed.
    return float(np.ceil((_USUAL_SESSION if len(seconds) * step <= _USUAL_SESSION else DAY) / max(step, 1e-6)))
