"""Whether the last bar is the one to trade on: finished, and not old."""

import datetime

import numpy as np
import pandas as pd

from ..text import counted, listed
from .frequency import CALENDAR_DAYS, DAY, frequency_name, is_intraday, nominal_periods_per_year, typical_step
from .parsing.times.sessions import Sessions, sessions_of
from .records import day_text

_PERIODS = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
_SATURDAY = 5
_LONG_WEEKEND = pd.Timedelta(days=5)
_YEAR = pd.Timedelta(days=366)
_MOST_NAMED = 5


def last_bar_warnings(
    dates: pd.DatetimeIndex,
    now: datetime.datetime | None = None,
    *,
    calendar: str | None = None,
    end: pd.Timestamp | None = None,
) -> dict[str, str]:
    """Messages by their kind: "unfinished" or "old", and with a `calendar` also "missing_session" and "calendar".

    Bars after the user's own `end` are not expected. Without a calendar, daily bars go by the date of `now` in its own
    zone, which by default is this machine's, and intraday bars by UTC.
    """
    moment = pd.Timestamp(now or datetime.datetime.now().astimezone())
    if calendar is None:
        return _by_weekdays(dates, moment, end)
    today = moment.tz_localize(None).normalize()
    latest = today if end is None else min(today, end.normalize())
    sessions = sessions_of(calendar, dates[0], max(latest, _day(dates[-1])) + _YEAR)
    if not sessions.first <= _day(dates[-1]) <= sessions.last or latest > sessions.last:
        unknown = f"The holidays of {calendar} are not recorded for these dates. Upgrade exchange_calendars."
        return _by_weekdays(dates, moment, end) | {"calendar": unknown}
    if is_intraday(dates):
        return _intraday_by_calendar(dates, moment, end, sessions) | _gaps(dates, sessions, calendar)
    if frequency_name(dates) == "daily":
        return _by_calendar(dates, moment, end, sessions, "D") | _gaps(dates, sessions, calendar)
    if period := _PERIODS.get(frequency_name(dates)):
        return _by_calendar(dates, moment, end, sessions, period)
    return _by_weekdays(dates, moment, end)


def trading_days_between(
    dates: pd.DatetimeIndex, last: pd.Timestamp, today: pd.Timestamp, calendar: str | None = None
) -> int:
    """Sessions strictly between the two. Without a calendar, those days of the week on which these prices have bars."""
    if calendar and (sessions := sessions_of(calendar, last, today)).first <= last and today <= sessions.last:
        days = sessions.schedule.index
        return int(((days > last) & (days < today)).sum())
    bars = np.bincount(dates[-5000:].day_of_week, minlength=7)
    week = bars >= 0.4 * bars.max()
    return max(int(np.busday_count(np.datetime64(last.date()) + 1, np.datetime64(today.date()), weekmask=week)), 0)


def _day(stamp: pd.Timestamp) -> pd.Timestamp:
    return stamp.tz_localize(None).normalize()


def _old(dates: pd.DatetimeIndex, why: str) -> dict[str, str]:
    return {"old": f"The last bar, of {day_text(dates[-1])}, is old: {why}. Update them before you trade."}


def _unfinished(dates: pd.DatetimeIndex, until: pd.Timestamp, sessions: Sessions) -> dict[str, str]:
    ends = f"{until.tz_convert(sessions.zone):%Y-%m-%d %H:%M %Z}"
    return {"unfinished": f"The last bar, of {day_text(dates[-1])}, is unfinished until {ends}. Wait, or give --end."}


def _named(days: pd.DatetimeIndex) -> str:
    return listed(map(day_text, days), _MOST_NAMED)


def _by_calendar(
    dates: pd.DatetimeIndex, now: pd.Timestamp, end: pd.Timestamp | None, sessions: Sessions, period: str
) -> dict[str, str]:
    """A bar ends at the close of the last session of its day, week or month."""
    periods, own = sessions.schedule.index.to_period(period), _day(dates[-1]).to_period(period)
    is_final = ~periods.duplicated(keep="last")
    closes, periods = sessions.schedule["close"][is_final], periods[is_final]
    if len(pending := closes[(periods == own) & (closes > now)]):
        return _unfinished(dates, pending.iloc[0], sessions)
    later = closes[(periods > own) & (closes <= now)].loc[:end].index
    if later.empty:
        return {}
    if period == "D":
        return _old(dates, f"the prices lack {counted(len(later), 'later session')} ({_named(later)})")
    return _old(dates, f"the prices lack {counted(len(later), 'later bar')} (ending {_named(later)})")


def _intraday_by_calendar(
    dates: pd.DatetimeIndex, now: pd.Timestamp, end: pd.Timestamp | None, sessions: Sessions
) -> dict[str, str]:
    """Bars are taken to be stamped at their start. The last of a session ends at its close, however short it is."""
    step, last = pd.Timedelta(seconds=typical_step(dates)), _in_utc(dates)[-1]
    times = pd.DatetimeIndex(sessions.schedule[["open", "break_start", "break_end", "close"]].stack().dropna())
    opens, closes = times[::2], times[1::2]
    ends = min([last + step, *closes[closes > last][:1]])
    if now < ends:
        return _unfinished(dates, ends, sessions)
    if end is not None:
        now = min(now, end.tz_localize("UTC"))
    # Hourly bars may start on the hour, and so before an open at half past.
    lead = (opens[max(opens.searchsorted(last, "right") - 1, 0)] - last) % step
    starts = opens - lead
    in_all = np.ceil((closes - starts) / step)
    finished = np.where(closes <= now, in_all, np.floor((now - starts) / step))
    had = np.maximum(np.floor((last - starts) / step) + 1, 0)
    behind = int(sum(np.maximum(finished - had, 0)))
    return _old(dates, f"the prices lack {counted(behind, 'later bar')}") if behind else {}


def _in_utc(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return dates.tz_convert("UTC") if dates.tz else dates.tz_localize("UTC")


def _gaps(dates: pd.DatetimeIndex, sessions: Sessions, calendar: str) -> dict[str, str]:
    """Sessions between the first bar and the last that have no bar, and daily bars on days without a session."""
    schedule, warnings = sessions.schedule, {}
    if is_intraday(dates):
        stamps = _in_utc(dates)
        inside = schedule[(schedule["open"] > stamps[0]) & (schedule["close"] < stamps[-1])]
        missing = inside.index[stamps.searchsorted(inside["open"]) == stamps.searchsorted(inside["close"])]
    else:
        days = dates.tz_localize(None).normalize()
        missing = schedule.loc[days[0] : days[-1]].index.difference(days)
        if len(shut := days[days >= sessions.first].difference(schedule.index)):
            warnings["calendar"] = (
                f"The prices have {counted(len(shut), 'bar')} on days when {calendar} was shut: {_named(shut[::-1])}. "
                "Check the prices and the calendar."
            )
    if len(missing):
        warnings["missing_session"] = (
            f"The prices lack {counted(len(missing), 'session')} of {calendar}: {_named(missing[::-1])}. "
            "Add them if your source has them."
        )
    return warnings


def _by_weekdays(dates: pd.DatetimeIndex, now: pd.Timestamp, end: pd.Timestamp | None) -> dict[str, str]:
    intraday = is_intraday(dates)
    count_behind = _intraday_behind if intraday else _behind
    behind = count_behind(dates, now if intraday else now.tz_localize(None))
    if behind < 0:
        advice = "If the market is open, wait for the close or give --end."
        return {"unfinished": f"The last bar, of {day_text(dates[-1])}, may be unfinished. {advice}"}
    if end is not None and end < now.tz_localize(None):
        # The end may be a holiday, which only a calendar could tell.
        reached = end - _day(dates[-1]) < _LONG_WEEKEND
        behind = 0 if reached else min(behind, count_behind(dates, end))
    why = f"unless the market was shut, the prices lack {counted(behind, 'later bar')}"
    return _old(dates, why) if behind > 0 else {}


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
