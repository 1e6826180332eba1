"""Interest and funding rates by date."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import PairsError
from ..text import listed, printable, quoted
from .rate_units import WHOLES, RateUnit, funding_unit, interest_unit, named_unit, usual_size
from .sources.catalog import PriceSource, open_catalog
from .sources.history import History, date_index
from .sources.options import DecimalMark, Reading
from .sources.rate_columns import names_rates

_UNIT_NAMES = {"percent": "percent", "fraction": "fractions", "bp": "basis points"}
_HOURS_A_YEAR = 365 * 24
# Funding that is usually under this for a whole year is far more likely to be that of a few hours.
_LEAST_LIKELY_FUNDING = 0.002
_CHOICES: dict[str, dict[str, Any]] = {
    **{unit: {"unit": unit} for unit in WHOLES},
    "day-first": {"day_first": True},
    "month-first": {"day_first": False},
    "decimal-point": {"decimal": "point"},
    "decimal-comma": {"decimal": "comma"},
    "yearly": {"hours": _HOURS_A_YEAR},
    **{f"{hours}h": {"hours": hours} for hours in (1, 2, 4, 8, 12, 24)},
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
    """What to read, and whatever the user said about how. Each rate is for `hours`."""

    source: PriceSource
    symbol: str | None = None
    unit: RateUnit | None = None
    day_first: bool | None = None
    decimal: DecimalMark | None = None
    hours: int | None = None

    @property
    def times_a_year(self) -> float:
        return _HOURS_A_YEAR / (self.hours or _HOURS_A_YEAR)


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
        file's name, as in "yields.csv#3 Mo#percent", which is how the setting `rate` takes them.
    symbol : str, optional
        The column or series to read, in any case. It is needed only if the source holds several.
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
    history = _history(request)
    found = (request.unit, "as stated") if request.unit else named_unit(history) or interest_unit(history)
    if found is None:
        raise _unit_in_doubt(history, request, np.abs(history.fields["close"]).max())
    return _as_fractions(history, request, *found)


def read_funding(source: PriceSource) -> pd.Series:
    """As `read_rates`, for funding: it can pass 100%, and an exchange states it for the hours between payments."""
    request = _with_choices(_Request(source))
    history = _history(request)
    values = history.fields["close"]
    found = (request.unit, "as stated") if request.unit else named_unit(history)
    found, usual = found or funding_unit(values * request.times_a_year), usual_size(values)
    if request.hours is None and 0 < usual / (WHOLES[found[0]] if found else 1) < _LEAST_LIKELY_FUNDING:
        raise PairsError(
            f"{printable(history.name)}: the rates are so small that they seem to be for one payment, not a year. "
            f"Give the hours between payments, as in {_example(request, '8h')}, or else #yearly."
        )
    if found is None:
        raise _unit_in_doubt(history, request, usual, " If each is for 8 hours, not a year, add #8h.")
    return _as_fractions(history, request, *found)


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


def _history(request: _Request) -> History:
    with _speaking_of_rates():
        reading = Reading(day_first=request.day_first, decimal=request.decimal, rates=True)
        catalog = open_catalog(request.source, reading, name="rate")
        names = list(catalog.readers)
        if request.symbol is None and len(names) > 1:
            if len(plain := list(filter(names_rates, names))) == 1:
                return catalog.read(plain[0])
            raise PairsError(
                f"{catalog.label} holds {len(names):,} series: {listed(names, 16)}. "
                f"Choose one, as in {_example(request, names[0])} (symbol= in read_rates)."
            )
        return catalog.read(request.symbol)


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
        f"(unit= in read_rates).{more * (request.hours is None)}"
    )


def _example(request: _Request, choice: str) -> str:
    name = os.fspath(request.source) if isinstance(request.source, str | os.PathLike) else "FILE"
    hours = "yearly" if request.hours == _HOURS_A_YEAR else f"{request.hours}h" if request.hours else None
    return printable('"' + "#".join(filter(None, [name, request.symbol, request.unit, hours, choice])) + '"')


def _as_fractions(history: History, request: _Request, unit: RateUnit, reason: str) -> pd.Series:
    values = history.fields["close"] * request.times_a_year / WHOLES[unit]
    rates = pd.Series(values, date_index(history.dates), name="rate")
    period = "a year" if request.times_a_year == 1 else f"for {request.hours} h"
    reading = f"read as {_UNIT_NAMES[unit]} {period}, {reason}"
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
