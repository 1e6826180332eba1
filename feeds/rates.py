"""Interest and funding rates by date."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import PairsError
from ..symbols import symbol_key
from ..text import listed, printable, quoted
from ..types import Floats
from .frequency import frequency_name, nominal_periods_per_year
from .rate_units import WHOLES, RateUnit, funding_unit, interest_unit, named_unit, usual_size
from .records import day_text
from .sources.catalog import PriceSource, open_catalog
from .sources.history import History, date_index
from .sources.options import DecimalMark, Reading
from .sources.rate_columns import names_rates

_UNIT_NAMES = {"percent": "percent", "fraction": "fractions", "bp": "basis points"}
_HOURS_A_YEAR = 365 * 24
# Funding that is usually under this for a whole year is far more likely to be that of a few hours.
_LEAST_LIKELY_FUNDING = 0.002
# And one that is usually over this is no single payment.
_MOST_LIKELY_PAYMENT = 0.02
# In percent: 20% a year, if it is for a trading day.
_MOST_LIKELY_DAILY_RATE = 0.08
_RISK_FREE = re.compile(r"rf|riskfree(rate|return)?")
_SAYS_YEARLY = re.compile(r"(?i)annual|yearly|(?<![a-z])ap[ry](?![a-z])")


class _Period(NamedTuple):
    """The time that each rate is for, and how a note says it."""

    times_a_year: float | Floats
    words: str


_PERIODS = {
    "yearly": _Period(1, "a year"),
    "monthly": _Period(12, "for a month"),
    "weekly": _Period(52, "for a week"),
    "daily": _Period(252, "for a trading day"),
    **{f"{hours}h": _Period(_HOURS_A_YEAR / hours, f"for {hours} h") for hours in (1, 2, 4, 8, 12, 24)},
}
_CHOICES: dict[str, dict[str, Any]] = {
    **{unit: {"unit": unit} for unit in WHOLES},
    "day-first": {"day_first": True},
    "month-first": {"day_first": False},
    "decimal-point": {"decimal": "point"},
    "decimal-comma": {"decimal": "comma"},
    **{period: {"period": period} for period in _PERIODS},
}
# The reader of prices speaks of closes, and offers flags that do not reach a file of rates.
_REWORDINGS = {
    r"\bthe close of": "the rate of",
    r"\bthe date of the price": "the date of the rate",
    r"no column of closing prices was found(.*) Name that column Close\.": r"no rates were found\1 Export them again.",
    r"with closes\b": "with rates",
    r"Pass --day-first or --month-first \(": "Put #day-first or #month-first after its name (",
    r"Pass --decimal point or --decimal comma \(": "Put #decimal-point or #decimal-comma after its name (",
}


@dataclass(frozen=True)
class _Request:
    """What to read, and whatever the user said about how. Each rate is for a `period` of `_PERIODS`."""

    source: PriceSource
    symbol: str | None = None
    unit: RateUnit | None = None
    day_first: bool | None = None
    decimal: DecimalMark | None = None
    period: str | None = None


def read_rates(
    source: PriceSource,
    symbol: str | None = None,
    *,
    unit: RateUnit | None = None,
    day_first: bool | None = None,
    decimal: DecimalMark | None = None,
) -> pd.Series:
    """Read yearly interest rates by date, as fractions.

    Parameters
    ----------
    source : str, path, pandas.DataFrame or pandas.Series
        Anything that `read_prices` takes. Zero and negative rates are allowed. The other arguments can also follow a
        file's name, as in "yields.csv#3 Mo#percent", which is how the setting `rate` takes them. So can the time
        that each rate is for, if that is not a year: "#daily", "#weekly", "#monthly" or hours such as "#8h".
    symbol : str, optional
        The column or series to read, however it is spelled. It is needed only if the source holds several.
    unit : {"percent", "fraction", "bp"}, optional
        How the source writes 5%: as 5, 0.05 or 500. By default it is decided from the whole source: its headings,
        its name, and the size and decimals of its values.
    day_first : bool, optional
        Whether 01/02/2020 is in February, for a file that does not show it. By default the whole file decides.
    decimal : {"point", "comma"}, optional
        The decimal mark, for a file that does not show it. By default the whole file decides.

    Returns
    -------
    pandas.Series
        Yearly rates as fractions, by ascending date. `attrs` records the `unit`, the `source` and `notes`.

    Raises
    ------
    PairsError
        If the source cannot be read, or `unit` is not given and the rates could be in more than one.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimal_pairs.feeds import read_rates
    >>> pd.DataFrame({"Date": ["2024-01-02", "2024-01-03"], "Rate": [5.25, 5.5]}).to_csv("bills.csv", index=False)
    >>> rates = read_rates("bills.csv")
    >>> rates.round(4).tolist(), rates.attrs["unit"]
    ([0.0525, 0.055], 'percent')
    """
    if unit not in (None, *WHOLES):
        raise PairsError(f"unit must be 'percent', 'fraction' or 'bp', not {quoted(unit)}.")
    request = _with_choices(_Request(source, symbol, unit, day_first, decimal))
    history, beside = _history(request)
    period = _stated_period(history, request) or _period_of_returns(history, beside)
    yearly = history if period is None else history.scaled(period.times_a_year, 1)
    found = (request.unit, "as stated") if request.unit else named_unit(history) or interest_unit(yearly)
    if period is None:
        history = _checked_for_daily(history, request, found[0] if found else "percent")
    if found is None:
        raise _unit_in_doubt(history, request, np.abs(history.fields["close"]).max())
    return _as_fractions(history, period or _PERIODS["yearly"], *found)


def read_funding(source: PriceSource) -> pd.Series:
    """As `read_rates`, for funding: it can pass 100%, and an exchange states it for the hours between payments."""
    request = _with_choices(_Request(source))
    history, _ = _history(request)
    period = _stated_period(history, request)
    values = history.fields["close"]
    found = (request.unit, "as stated") if request.unit else named_unit(history)
    found = found or funding_unit(values * (period.times_a_year if period else 1))
    usual = usual_size(values)
    if period is None and 0 < usual / (WHOLES[found[0]] if found else 1) < _LEAST_LIKELY_FUNDING:
        raise PairsError(
            f"{printable(history.name)}: the rates are so small that they seem to be for one payment, not a year. "
            f"Give the hours between payments, as in {_example(request, '8h')}, or else #yearly."
        )
    if found is None:
        raise _unit_in_doubt(
            history, request, usual, " If each is for 8 hours, not a year, add #8h." * (period is None)
        )
    return _as_fractions(history, period or _PERIODS["yearly"], *found)


def _stated_period(history: History, request: _Request) -> _Period | None:
    """The file's own hours outrank the user's, as an exchange changes them. But its rates may be yearly already."""
    asked = _PERIODS.get(request.period or "")
    if "hours" not in history.fields or request.period == "yearly":
        return asked
    unit = request.unit or (named_unit(history) or ("fraction",))[0]
    is_large = usual_size(history.fields["close"]) / WHOLES[unit] > _MOST_LIKELY_PAYMENT
    if asked is None and (is_large or _SAYS_YEARLY.search(history.columns["close"])):
        return None
    hours = history.fields["hours"]
    if (unstated := np.isnan(hours)).any() and asked is None:
        raise PairsError(
            f"{printable(history.name)}: the row of {day_text(history.dates[unstated][0])} does not give its hours. "
            f"Fill them in, or give those of such rows, as in {_example(request, '8h')}."
        )
    times = np.where(unstated, asked.times_a_year if asked else 0, _HOURS_A_YEAR / hours)
    spans = " or ".join(f"{each:.3g}" for each in np.unique(_HOURS_A_YEAR / times))
    return _Period(times, f"for {spans} h, which each row states")


def _period_of_returns(history: History, beside: list[str]) -> _Period | None:
    """Beside an excess return, as RF is beside Mkt-RF, the rate is what one bar earns."""
    key = symbol_key(history.columns["close"])
    excess = next((name for name in beside if symbol_key(name).endswith(key) and symbol_key(name) != key), None)
    if not _RISK_FREE.fullmatch(key) or excess is None:
        return None
    times = nominal_periods_per_year(history.dates)
    return _Period(times, f"for one {frequency_name(history.dates)} bar of {times:g} a year, like {quoted(excess)}")


def _checked_for_daily(history: History, request: _Request, unit: RateUnit) -> History:
    """Yearly rates were as small as daily ones in 2014. So only the name of a return is a reason to refuse them."""
    largest = np.abs(history.fields["close"]).max() * 100 / WHOLES[unit]
    if not 0 < largest <= _MOST_LIKELY_DAILY_RATE or frequency_name(history.dates) != "daily":
        return history
    doubt = (
        f"the rates reach only {largest:.3g}%, so they may be daily rates. If each is for a trading day, say so, as in "
        f"{_example(request, 'daily')}; if for a year, #yearly"
    )
    if _RISK_FREE.fullmatch(symbol_key(history.columns["close"])):
        raise PairsError(f"{printable(history.name)}: {doubt}.")
    return replace(history, notes=(*history.notes, doubt))


def _with_choices(request: _Request) -> _Request:
    """Take in what follows a file's name after #. A file may have that sign in its name, too."""
    if not isinstance(request.source, str | os.PathLike):
        return request
    name, choices = os.fspath(request.source), []
    while "#" in os.path.basename(name) and not os.path.exists(os.path.expanduser(name)):
        name, _, choice = name.rpartition("#")
        choices.append(choice.strip())
    for choice in choices:
        request = replace(request, source=name, **_CHOICES.get(choice.lower(), {"symbol": choice}))
    return request


def _history(request: _Request) -> tuple[History, list[str]]:
    """The rates, and the names of all the series in their source."""
    with _speaking_of_rates():
        reading = Reading(day_first=request.day_first, decimal=request.decimal, rates=True)
        catalog = open_catalog(request.source, reading, name="rate")
        names = list(catalog.readers)
        if request.symbol is None and len(names) > 1:
            if len(plain := list(filter(names_rates, names))) == 1:
                return catalog.read(plain[0]), names
            raise PairsError(
                f"{catalog.label} holds {len(names):,} series: {listed(names, 16)}. "
                f"Choose one, as in {_example(request, names[0])} (symbol= in read_rates)."
            )
        return catalog.read(request.symbol), names


@contextmanager
def _speaking_of_rates() -> Iterator[None]:
    try:
        yield
    except PairsError as mistake:
        message = str(mistake)
        for of_prices, of_rates in _REWORDINGS.items():
            message = re.sub(of_prices, of_rates, message)
        raise type(mistake)(message) from mistake.__cause__


def _unit_in_doubt(history: History, request: _Request, value: float, more: str = "") -> PairsError:
    return PairsError(
        f"{printable(history.name)}: the rates are ambiguous: {value:g} could mean {value:g}% or {100 * value:g}%. "
        f"Say which, as in {_example(request, 'percent')} or #fraction, or head their column so "
        f"(unit= in read_rates).{more}"
    )


def _example(request: _Request, choice: str) -> str:
    name = os.fspath(request.source) if isinstance(request.source, str | os.PathLike) else "FILE"
    return printable('"' + "#".join(filter(None, [name, request.symbol, request.unit, request.period, choice])) + '"')


def _as_fractions(history: History, period: _Period, unit: RateUnit, reason: str) -> pd.Series:
    values = history.fields["close"] * period.times_a_year / WHOLES[unit]
    rates = pd.Series(values, date_index(history.dates), name="rate")
    reading = f"read as {_UNIT_NAMES[unit]} {period.words}, {reason}"
    note = f"{history.name}: rates of {rate_range(values.min(), values.max())}, {reading}"
    rates.attrs = {
        "unit": unit,
        "reading": reading,
        "source": asdict(history.source),
        "notes": [note, *history.remarks],
    }
    return rates


def rate_range(lowest: float, highest: float) -> str:
    return f"{100 * lowest:.4g}% to {100 * highest:.4g}% a year"
