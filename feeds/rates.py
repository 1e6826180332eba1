"""Interest rates by date."""

import re
from dataclasses import asdict
from typing import Literal

import numpy as np
import pandas as pd

from .common.errors import PairsError
from .common.text import printable, quoted
from .sources.catalog import PriceSource, open_catalog
from .sources.extraction import PERCENT_SIGNS
from .sources.history import History, date_index
from .sources.options import DecimalMark, Reading

RateUnit = Literal["percent", "fraction"]

# The US Federal Reserve's series and Yahoo's Treasury yields, which are all in percent.
_IN_PERCENT = re.compile(r"(?i)%|percent|\bpct\b|^(DTB\w+|DGS\w+|TB\dMS|DFF|EFFR|FEDFUNDS|SOFR|\^(IRX|FVX|TNX|TYX))$")
_HIGHEST_LIKELY_FRACTION = 0.25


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
        Anything that `read_prices` takes. Zero and negative rates are allowed.
    symbol : str, optional
        The series to read, in any case. It is needed only if the source holds several.
    unit : {"percent", "fraction"}, optional
        How the source writes 5%: as 5, or as 0.05. By default it is decided from the whole source: its headings,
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
        If the source cannot be read, or `unit` is not given and the rates could be in either.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimal_pairs.feeds import read_rates
    >>> pd.DataFrame({"Date": ["2024-01-02", "2024-01-03"], "Rate": [5.25, 5.5]}).to_csv("bills.csv", index=False)
    >>> rates = read_rates("bills.csv")
    >>> rates.round(4).tolist(), rates.attrs["unit"]
    ([0.0525, 0.055], 'percent')
    """
    if unit not in (None, "percent", "fraction"):
        raise PairsError(f"unit must be 'percent' or 'fraction', not {quoted(unit)}.")
    history = open_catalog(source, Reading(day_first=day_first, decimal=decimal, rates=True), name="rate").read(symbol)
    unit, reason = (unit, "as stated") if unit else _decide_unit(history)
    values = history.fields["close"] / (100 if unit == "percent" else 1)
    rates = pd.Series(values, date_index(history.dates), name="rate")
    note = f"{history.name}: rates are {'in percent' if unit == 'percent' else 'fractions'} a year, {reason}"
    rates.attrs = {"unit": unit, "source": asdict(history.source), "notes": [note, *history.remarks]}
    return rates


def _decide_unit(history: History) -> tuple[RateUnit, str]:
    values, heading = history.fields["close"], history.columns["close"]
    largest = np.abs(values).max()
    if "fraction" in f"{heading} {history.name}".lower():
        return "fraction", "as their name says"
    if PERCENT_SIGNS in history.notes or _IN_PERCENT.search(heading):
        return "percent", "as the file says"
    if largest >= 1:
        return "percent", f"since they reach {largest:g}"
    if _IN_PERCENT.search(history.name):
        return "percent", "as that series is published"
    # Percentages are quoted to two or three decimals, and fractions need four.
    finely_quoted = not np.allclose(values, values.round(3), rtol=0, atol=1e-7)
    if largest == 0 or (largest <= _HIGHEST_LIKELY_FRACTION and finely_quoted):
        return "fraction", f"since they stay within {largest:g}"
    raise PairsError(
        f"{printable(history.name)}: the rates are ambiguous: {largest:g} could mean {largest:g}% or "
        f"{100 * largest:g}% a year. Name their column 'percent' or 'fraction' (or pass unit= in Python)."
    )
