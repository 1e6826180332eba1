"""Two price series on the bars they share."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .anomalies import Leg, find_anomalies, find_asynchrony
from .common.errors import PairsError
from .common.text import counted, listed
from .frequency import frequency_name, periods_per_year, typical_step
from .records import Anomaly, Source, day_text
from .sources.catalog import distinct_names, open_catalog
from .sources.history import History, date_index
from .sources.options import Reading

_FEWEST_BARS = 3
# Single precision, or six decimals of a price above one, cannot tell the legs apart below this.
_SAME_RATIO = 2e-6


@dataclass(frozen=True, eq=False, repr=False)
class PricePair:
    """Aligned, checked prices of two assets. Build one with `load_pair` or `as_pair`.

    `closes` has a column for each of `names` and an ascending index of local dates, or of UTC times for intraday
    bars. `opens` has the same shape, with NaN where an open is missing, or is None unless both legs have opens.
    `warnings` are faults that can fake a profit, and `notes` say what was dropped, converted or judged.
    """

    closes: pd.DataFrame
    opens: pd.DataFrame | None
    names: tuple[str, str]
    warnings: tuple[Anomaly, ...] = ()
    notes: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()

    @property
    def periods_per_year(self) -> float:
        return periods_per_year(self.closes.index)

    def __len__(self) -> int:
        return len(self.closes)

    def __getitem__(self, bars: slice) -> "PricePair":
        """The bars at these positions. Warnings, notes and sources stay those of the whole pair."""
        if not isinstance(bars, slice):
            raise TypeError("A PricePair takes a slice of positions, as in pair[:504]. Its prices are in pair.closes.")
        opens = None if self.opens is None else self.opens.iloc[bars]
        return PricePair(self.closes.iloc[bars], opens, self.names, self.warnings, self.notes, self.sources)

    def __repr__(self) -> str:
        dates = self.closes.index
        span = f", {day_text(dates[0])} to {day_text(dates[-1])}" if len(dates) else ""
        bars = counted(len(dates), f"{frequency_name(dates)} bar")
        return f"<PricePair {' and '.join(self.names)}: {bars}{span}, {counted(len(self.warnings), 'warning')}>"


def as_pair(prices: PricePair | pd.DataFrame) -> PricePair:
    """A `PricePair` as it is, or a frame of two series aligned and checked: two columns of closes, indexed by date."""
    if isinstance(prices, PricePair):
        return prices
    if not isinstance(prices, pd.DataFrame):
        raise PairsError(
            f"Prices must be a PricePair or a DataFrame with two columns of closes, not {type(prices).__name__}. "
            "load_pair() reads files and tickers."
        )
    reading = Reading()
    if prices.shape[1] == 2 and prices.columns.nlevels == prices.index.nlevels == 1:
        columns = zip(prices.items(), distinct_names(list(map(str, prices.columns))), strict=True)
        return align(*(open_catalog(closes.rename(None), reading, name=name).read() for (_, closes), name in columns))
    catalog = open_catalog(prices, reading)
    if len(catalog.readers) != 2:
        raise PairsError(
            f"A pair needs two columns of closes, but the frame holds {len(catalog.readers):,} series: "
            f"{listed(catalog.readers)}. Select two, or use load_pair(a, b, table=frame)."
        )
    return align(*(read() for read in catalog.readers.values()))


def align(a: History, b: History) -> PricePair:
    """Keep the bars that both legs have. Nothing is filled."""
    names = distinct_names([a.name, b.name])
    a, b = (replace(leg, source=replace(leg.source, name=name)) for leg, name in zip((a, b), names, strict=True))
    rows = shared_rows(a, b)
    has_opens = "open" in a.fields and "open" in b.fields
    one, other = (
        Leg(leg.name, leg.dates[kept], leg.fields["close"][kept], leg.fields["open"][kept] if has_opens else None)
        for leg, kept in zip((a, b), rows, strict=True)
    )
    _check_tradable(one, other)
    index = date_index(one.dates)
    warnings = (*find_anomalies(one, other), *find_anomalies(other, one), *find_asynchrony(one, other))
    return PricePair(
        closes=pd.DataFrame(np.column_stack([one.closes, other.closes]), index, names),
        opens=pd.DataFrame({one.name: one.opens, other.name: other.opens}, index) if has_opens else None,
        names=(a.name, b.name),
        warnings=(*warnings, *_unlike_bars(a, b, one), *_unlike_currencies(a, b, other)),
        notes=(*a.remarks, *b.remarks, *_unshared(a, rows[0], b), *_unshared(b, rows[1], a), *_caveats(a, b)),
        sources=(a.source, b.source),
    )


def shared_rows(a: History, b: History) -> tuple[np.ndarray, np.ndarray]:
    """The positions in each of the bars that both have."""
    if "date" in (a.clock, b.clock) and a.clock != b.clock:
        raise PairsError(
            f"{a.name} has {frequency_name(a.dates)} bars and {b.name} has {frequency_name(b.dates)} bars. "
            "Export both at the same frequency."
        )
    if a.clock != b.clock:
        zoned, unzoned = (a, b) if a.clock == "utc" else (b, a)
        raise PairsError(
            f"The times of {zoned.name} have a time zone and those of {unzoned.name} have none, so they cannot be "
            "matched. Name the missing zone with --timezone, such as America/New_York or UTC (timezone= in Python)."
        )
    nearest = np.minimum(np.searchsorted(b.dates, a.dates), len(b.dates) - 1)
    shared = np.flatnonzero(b.dates[nearest] == a.dates)
    if not len(shared):
        raise PairsError(f"There are no shared dates: {_span(a)}, and {_span(b)}. Use prices for the same bars.")
    return shared, nearest[shared]


def _span(leg: History) -> str:
    return f"{leg.name} runs from {day_text(leg.dates[0])} to {day_text(leg.dates[-1])}"


def _check_tradable(a: Leg, b: Leg) -> None:
    if len(a.dates) < _FEWEST_BARS:
        raise PairsError(
            f"Too few bars: {a.name} and {b.name} share only {len(a.dates)}. Use a longer history or wider dates."
        )
    for leg in (a, b):
        if np.ptp(leg.closes) == 0:
            raise PairsError(f"The price of {leg.name} is constant at {leg.closes[0]:.10g}. Check the column and file.")
    if np.ptp(np.log(a.closes) - np.log(b.closes)) < _SAME_RATIO:
        ratio = b.closes[0] / a.closes[0]
        multiple = "" if abs(ratio - 1) < _SAME_RATIO else f" (the second is {ratio:.6g} times the first)"
        raise PairsError(f"{a.name} and {b.name} are the same series{multiple}. A pair needs two different assets.")


def _unshared(leg: History, kept: np.ndarray, other: History) -> list[str]:
    lost = np.delete(leg.dates, kept)
    if not len(lost):
        return []
    inside = lost[(lost > leg.dates[kept[0]]) & (lost < leg.dates[kept[-1]])]
    where = f"{len(inside):,} inside the shared range: {listed(map(day_text, inside[:3]))}{', ...' * (len(inside) > 3)}"
    return [
        f"{leg.name}: {counted(len(lost), 'bar')} dropped because {other.name} has no price then "
        f"({where if len(inside) else 'all outside the shared range'})"
    ]


def _caveats(a: History, b: History) -> list[str]:
    notes = [
        f"{leg.name} has no opens, so those of {other.name} are not used"
        for leg, other in ((a, b), (b, a))
        if "open" in other.fields and "open" not in leg.fields
    ]
    if a.clock == "unzoned":
        notes.append("The times have no time zone and were matched as written")
    return notes


def _unlike_bars(a: History, b: History, shared: Leg) -> list[Anomaly]:
    """Vendors date a weekly bar by its first day but close it on its last."""
    quick, slow = sorted((a, b), key=lambda leg: typical_step(leg.dates))
    if len(slow.dates) < 10 or typical_step(slow.dates) < 4.5 * typical_step(quick.dates):
        return []
    text = (
        f"its bars are {frequency_name(slow.dates)} and those of {quick.name} are {frequency_name(quick.dates)}, so "
        f"from {day_text(shared.dates[0])} on, closes with one date may be from different times. Use one frequency."
    )
    return [replace(shared, name=slow.name).anomaly("frequency", 0, periods_per_year(slow.dates), text)]


def _unlike_currencies(a: History, b: History, second: Leg) -> list[Anomaly]:
    if a.currency is None or b.currency is None or a.currency == b.currency:
        return []
    hundredths = {"GBp": "GBp (pence)", "GBX": "GBX (pence)", "ZAc": "ZAc (cents)", "ILA": "ILA (agorot)"}
    first_unit, second_unit = (hundredths.get(currency, currency) for currency in (a.currency, b.currency))
    text = (
        f"its close of {second.at(0)} is in {second_unit}, but {a.name} is in {first_unit}. "
        "Convert one leg with --fx, or the result mixes two currencies."
    )
    return [second.anomaly("currency", 0, second.closes[0], text)]
