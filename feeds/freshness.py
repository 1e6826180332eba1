"""Whether the last bar is the one to trade on: finished, and not old."""

import datetime

import numpy as np
import pandas as pd

from ..text import counted
from .frequency import CALENDAR_DAYS, DAY, frequency_name, is_intraday, nominal_periods_per_year, typical_step
from .records import day_text

_PERIODS = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
_SATURDAY = 5


def last_bar_warnings(dates: pd.DatetimeIndex, now: datetime.datetime | None = None) -> dict[str, str]:
    """A message by its kind, "unfinished" or "old", or none.

    Daily bars go by the date of `now` in its own zone, which by default is this machine's, and intraday bars by UTC.
    """
    moment = pd.Timestamp(now or datetime.datetime.now().astimezone())
    behind = _intraday_behind(dates, moment) if is_intraday(dates) else _behind(dates, moment.tz_localize(None))
    subject = f"The last bar, of {day_text(dates[-1])},"
    if behind < 0:
        return {"unfinished": f"{subject} may be unfinished. If the market is open, wait for the close or give --end."}
    missing = f"unless the market was shut, the prices lack {counted(behind, 'later bar')}"
    return {"old": f"{subject} is old: {missing}. Update them before you trade."} if behind else {}


def _behind(dates: pd.DatetimeIndex, now: pd.Timestamp) -> int:
    """How many bars have ended since the last one, or -1 if that one has not."""
    last, today, name = dates[-1].normalize(), now.normalize(), frequency_name(dates)
    if period := _PERIODS.get(name):
        begun = (today.to_period(period) - last.to_period(period)).n
        is_over = name == "weekly" and today.day_of_week >= _SATURDAY
        return int(max(begun - 1 + is_over, -1))
    if last >= today:
        return -1
    if name != "daily":
        return max(int((today - last).total_seconds() // typical_step(dates)) - 1, 0)
    return trading_days_between(dates, last, today)


def trading_days_between(dates: pd.DatetimeIndex, last: pd.Timestamp, today: pd.Timestamp) -> int:
    """Days strictly between the two, on those days of the week on which these prices have bars."""
    bars = np.bincount(dates[-5000:].day_of_week, minlength=7)
    week = bars >= 0.4 * bars.max()
    return max(int(np.busday_count(np.datetime64(last.date()) + 1, np.datetime64(today.date()), weekmask=week)), 0)


def _intraday_behind(dates: pd.DatetimeIndex, now: pd.Timestamp) -> int:
    """Bars are taken to be stamped at their start. Those to come are expected at the times of the week before."""
    now = now.tz_convert(None) if now.tz else now
    dates = dates.tz_convert(None) if dates.tz else dates
    step, last = pd.Timedelta(seconds=typical_step(dates)), dates[-1]
    if now < last + step:
        return -1
    week = pd.Timedelta(days=7)
    if last - dates[0] < week:
        a_day = nominal_periods_per_year(dates) / CALENDAR_DAYS
        return int((now - last).total_seconds() // DAY * a_day)
    weeks, rest = divmod(now - step - last, week)
    recent = dates[dates > last - week]
    return int(weeks * len(recent) + (recent <= last - week + rest).sum())
