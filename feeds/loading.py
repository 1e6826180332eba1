"""One series or one pair, from files, tickers and frames."""

from dataclasses import replace
from functools import partial
from typing import Literal

import pandas as pd

from ..errors import PairsError
from .anomalies import Leg, find_anomalies, find_changes_of_unit
from .fx import Exchange, FxSource, read_exchange
from .months import as_calendar_spread, with_months
from .pair import PricePair, align
from .records import Anomaly, as_attrs
from .sources.catalog import PriceSource, open_catalog
from .sources.history import History
from .sources.options import Bound, DecimalMark, Reading, RollRule
from .traded.real_shares import as_traded


def read_prices(
    source: PriceSource,
    symbol: str | None = None,
    *,
    start: Bound = None,
    end: Bound = None,
    raw: bool = False,
    roll: RollRule = None,
    corporate_actions: bool = False,
    fx: FxSource | None = None,
    day_first: bool | None = None,
    decimal: DecimalMark | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """Read one series of prices from a file, a Yahoo ticker, or any frame or Series.

    Parameters
    ----------
    source : str, path, pandas.DataFrame or pandas.Series
        A file (delimited text, JSON, a workbook, Parquet or Feather, compressed or not), a folder of files, or prices
        in memory. Text that names no file and looks like a ticker is fetched from Yahoo, as daily bars.
    symbol : str, optional
        The series to read, in any case. It is needed only if the source holds several. For a chain of futures CL,
        CL2 is the contract after the front month.
    start, end : str or datetime.date, optional
        The first and last date, both inclusive; by default, all dates. "2020" and "2020-03" stand for the whole year
        or month, and an end date includes that day's intraday bars.
    raw : bool, default False
        Use the closes as traded, where the source also has adjusted ones.
    roll : int or "volume", optional
        For a chain of futures: roll so many weekdays before expiry, or into the contract that had the most volume on
        the day before. By default, on the bar before a contract's last, or two weekdays before a stated expiry.
    corporate_actions : bool, default False
        Give the prices as traded, for an `ArrayFeed` of a strategy with that setting. The columns `split` (new shares
        for each old one), `dividend` (cash for each new share) and `adjusted` (the total return) come with them.
    fx : float, str, path or pandas.Series, optional
        An exchange rate that multiplies the prices, as for `load_pair`. By default nothing is converted.
    day_first : bool, optional
        Whether 01/02/2020 is in February, for a file that does not show it. By default the whole file decides.
    decimal : {"point", "comma"}, optional
        The decimal mark, for a file that does not show it. By default the whole file decides.
    timezone : str, optional
        The zone of intraday times that have none, and of daily bars stamped in UTC, such as "America/New_York".

    Returns
    -------
    pandas.DataFrame
        `close`, and whichever of `open`, `high`, `low` and `volume` the source has, by ascending date. For a chain of
        futures, `close` is the joined series, `contract` the one held after each bar and `quote` its real close.
        Where `fx` is a series, `fx_rate` converted each close and `previous_fx_rate` each open.
        `attrs["name"]` names the series, `attrs["notes"]` says what was judged or dropped, and `attrs["warnings"]`
        what looks wrong. A delisting's own return and a permanent identifier are in `attrs` too, for `ArrayFeed`.

    Raises
    ------
    PairsError
        If the source cannot be found or read, lacks `symbol`, is ambiguous in its dates or numbers, or has a close
        that is not a number above 0.

    Examples
    --------
    >>> from optimal_pairs.feeds import read_prices
    >>> with open("A.csv", "w") as file:
    ...     for row in ["Date;Close", "31.01.2024;49,75", "30.01.2024;50,50", "29.01.2024;50,00"]:
    ...         print(row, file=file)
    >>> read_prices("A.csv", start="2024-01-30")["close"].tolist()
    [50.5, 49.75]
    """
    reading = Reading(start=start, end=end, raw=raw, roll=roll, day_first=day_first, decimal=decimal, timezone=timezone)
    reading = replace(reading, hashed=False)
    history = with_months(open_catalog(source, reading), [symbol] if symbol else [], reading).read(symbol)
    if fx is not None:
        history = read_exchange(fx, reading).convert(history)
    frame = history.frame()
    if corporate_actions and history.contracts is None:
        frame, history = as_traded(history)
    warnings = [anomaly.message for anomaly in anomalies_of(history)]
    frame.attrs = {"name": history.name, "notes": list(history.remarks), "warnings": warnings}
    if reading.roll is not None:
        frame.attrs["roll"] = reading.roll
    frame.attrs |= as_attrs(history.delistings, history.listings)
    return frame


def anomalies_of(history: History) -> list[Anomaly]:
    """What looks wrong with a series that has no other leg to be judged against."""
    leg = Leg(history.name, history.dates, history.fields["close"], history.fields.get("open"))
    return [*find_anomalies(leg), *find_changes_of_unit(leg, history.fields.get("quote"), history.contracts)]


def load_pair(
    a: PriceSource,
    b: PriceSource,
    *,
    table: PriceSource | None = None,
    start: Bound = None,
    end: Bound = None,
    raw: bool = False,
    roll: RollRule = None,
    fx: FxSource | None = None,
    fx_leg: Literal["a", "b"] = "b",
    day_first: bool | None = None,
    decimal: DecimalMark | None = None,
    timezone: str | None = None,
) -> PricePair:
    """Read two assets, in the order given, and keep the bars that they share.

    No price is filled or repaired. What looks wrong is listed in the result's `warnings`.

    Parameters
    ----------
    a, b : str, path, pandas.DataFrame or pandas.Series
        Files, Yahoo tickers, frames or Series, as for `read_prices`; or, with `table`, two of its symbols. One
        chain of futures for both gives a calendar spread: its front month and the next.
    table : str, path or pandas.DataFrame, optional
        A wide or long table that holds both legs, as a file or a frame, or a folder of files.
    start, end : str or datetime.date, optional
        The first and last date, both inclusive; by default, all dates. "2020" and "2020-03" stand for the whole year
        or month, and an end date includes that day's intraday bars.
    raw : bool, default False
        Use the closes as traded, where the source also has adjusted ones.
    roll : int or "volume", optional
        For a chain of futures: roll so many weekdays before expiry, or into the contract that had the most volume on
        the day before. By default, on the bar before a contract's last, or two weekdays before a stated expiry.
    fx : float, str, path or pandas.Series, optional
        An exchange rate that multiplies the leg `fx_leg`: a number, file, ticker or Series. Text that starts with
        "1/" divides. Of a future, the account converts only the profit. By default nothing is converted.
    fx_leg : {"a", "b"}, default "b"
        The leg that `fx` converts.
    day_first : bool, optional
        Whether 01/02/2020 is in February, for a file that does not show it. By default the whole file decides.
    decimal : {"point", "comma"}, optional
        The decimal mark, for a file that does not show it. By default the whole file decides.
    timezone : str, optional
        The zone of intraday times that have none, and of daily bars stamped in UTC, such as "America/New_York".

    Returns
    -------
    PricePair
        The aligned closes and opens, with warnings, notes and sources.

    Raises
    ------
    PairsError
        If a source cannot be read, the legs share fewer than three bars, a price is constant, or one leg is a
        multiple of the other.

    Examples
    --------
    >>> from optimal_pairs.feeds import load_pair
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> model.simulate(300, seed=1).to_csv("prices.csv")
    >>> load_pair("S1", "S2", table="prices.csv", end="2000-06")
    <PricePair S1 and S2: 130 daily bars, 2000-01-03 to 2000-06-30, 0 warnings>
    """
    if fx_leg not in ("a", "b"):
        raise PairsError(f"fx_leg must be 'a' or 'b', not {fx_leg!r}.")
    reading = Reading(start=start, end=end, raw=raw, roll=roll, day_first=day_first, decimal=decimal, timezone=timezone)
    legs = as_calendar_spread(*_read_legs(a, b, table, reading), reading)
    pair = align(*legs) if fx is None else _converted(legs, read_exchange(fx, reading), "ab".index(fx_leg))
    if pair.contracts is None:
        return pair
    again = partial(load_pair, a, b, table=table, fx=fx, fx_leg=fx_leg, **reading.keywords)
    return replace(pair, roll=reading.roll)._loaded_by(again)


def _converted(legs: list[History], exchange: Exchange, converted: int) -> PricePair:
    pair = exchange.recorded(align(*exchange.convert_pair(legs, converted)), converted)
    return replace(pair, foreign=pair.names if pair.names[1 - converted] in pair.foreign else ())


def _read_legs(a: PriceSource, b: PriceSource, table: PriceSource | None, reading: Reading) -> tuple[History, History]:
    if table is None:
        # Both are opened first, so that a mistyped file name is reported before any download.
        first, second = open_catalog(a, reading, name="A"), open_catalog(b, reading, name="B")
        return first.read(), second.read()
    if not (isinstance(a, str) and isinstance(b, str)):
        raise PairsError("With table=, a and b must be two of its symbols, as text.")
    catalog = with_months(open_catalog(table, reading, tickers=False), (a, b), reading)
    return catalog.read(a), catalog.read(b)
