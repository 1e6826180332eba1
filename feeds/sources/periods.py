"""Weekly and slower bars, matched by the period that they cover. Vendors stamp one month on its 1st, 30th or 31st."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...types import Stamps
from ..frequency import frequency_name
from .history import History

Periods = NDArray[np.int64]

_MONTHS = {"monthly": 1, "quarterly": 3, "half-yearly": 6, "yearly": 12}
_SUNDAY = 6
_FEWEST_RETURNS = 10
_STANDARD_ERRORS = 2


def by_period(histories: list[History]) -> list[History]:
    """The same series, with one date for each period: the one that most of them give it, or else the latest."""
    groups: dict[str, list[int]] = {}
    for k, history in enumerate(histories):
        if history.clock == "date" and (frequency := frequency_name(history.dates)) in ("weekly", *_MONTHS):
            groups.setdefault(frequency, []).append(k)
    dated = dict(enumerate(histories))
    for frequency, members in groups.items():
        dated.update(zip(members, _redated([histories[k] for k in members], frequency), strict=True))
    return list(dated.values())


def _redated(histories: list[History], frequency: str) -> list[History]:
    if frequency == "weekly":
        periods = _weeks(histories)
    else:
        periods = [each.dates.astype("datetime64[M]").view(np.int64) // _MONTHS[frequency] for each in histories]
    # Where a vendor adds today's price to the running period, the later row is the period's close.
    closing = [np.flatnonzero(np.diff(each, append=each[-1] + 1)) for each in periods]
    stamps = pd.DataFrame(
        {
            "period": np.concatenate([each[rows] for each, rows in zip(periods, closing, strict=True)]),
            "date": np.concatenate([each.dates[rows] for each, rows in zip(histories, closing, strict=True)]),
        }
    )
    votes = stamps.value_counts().reset_index().sort_values(["period", "count", "date"])
    chosen = votes.drop_duplicates("period", keep="last")
    if len(chosen) == len(votes) or not chosen["date"].is_monotonic_increasing:
        return histories
    return [
        _with_dates(history, rows, chosen["date"].to_numpy()[np.searchsorted(chosen["period"], each[rows])], frequency)
        for history, each, rows in zip(histories, periods, closing, strict=True)
    ]


def _with_dates(history: History, rows: NDArray[np.intp], dates: Stamps, frequency: str) -> History:
    if np.array_equal(dates, history.dates):
        return history
    note = f"its {frequency} bars were matched by period, and took the dates of the other series"
    dropped = history.dropped | {"a later row closes the same period": len(history.dates) - len(rows)}
    return replace(
        history.select(rows),
        dates=dates,
        chain=None,
        notes=(*history.notes, note),
        dropped={reason: count for reason, count in dropped.items() if count},
    )


def _weeks(histories: list[History]) -> list[Periods]:
    """Weeks from Monday to Sunday. But some vendors begin a week on the Sunday, which only the returns can show."""
    days = [history.dates.astype("datetime64[D]").view(np.int64) + 3 for history in histories]
    weeks = [each // 7 for each in days]
    on_sundays = [np.mean(each % 7 == _SUNDAY) > 0.5 for each in days]
    if all(on_sundays) or not any(on_sundays):
        return weeks
    others = [_returns(histories[k], weeks[k]) for k, sunday in enumerate(on_sundays) if not sunday]
    market = pd.concat(others, axis=1).mean(axis=1)
    return [
        (day + 1) // 7 if sunday and _leads(_returns(history, week), market) else week
        for history, day, week, sunday in zip(histories, days, weeks, on_sundays, strict=True)
    ]


def _returns(history: History, weeks: Periods) -> pd.Series:
    return pd.Series(np.log(history.fields["close"]), weeks).groupby(level=0).last().diff()


def _leads(returns: pd.Series, market: pd.Series) -> bool:
    """Whether `returns` go clearly better with the market's of the week after than with those of their own week."""
    moves = pd.concat([returns, market, market.set_axis(market.index - 1)], axis=1).dropna()
    if len(moves) < _FEWEST_RETURNS:
        return False
    _, same, after = moves.corr().abs().iloc[0]
    return bool(after - same > _STANDARD_ERRORS / np.sqrt(len(moves)))
