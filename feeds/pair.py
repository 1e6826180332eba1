"""Two price series on the bars they share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..errors import PairsError
from ..text import counted, listed
from ..types import Stamps
from .actions.listing import ListedActions
from .anomalies import Leg, find_absences, find_anomalies, find_asynchrony, find_changes_of_unit
from .currencies import is_foreign
from .frequency import frequency_name, periods_per_year, typical_step
from .listings.delistings import delistings_beside
from .records import FX_RATE, PREVIOUS_FX_RATE, Anomaly, CloseOut, Delisting, Roll, Source, day_text, next_roll
from .sources.catalog import distinct_names, open_catalog
from .sources.history import History, actions_of, date_index
from .sources.options import Reading, RollRule
from .sources.periods import by_period

_FEWEST_BARS = 3
# Single precision, or six decimals of a price above one, cannot tell the legs apart below this.
_SAME_RATIO = 2e-6


@dataclass(frozen=True, eq=False, repr=False)
class PricePair:
    """Aligned, checked prices of two assets, as `load_pair` and `as_pair` return them.

    `len(pair)` counts the bars, and a slice of positions, such as `pair[:504]`, is a shorter pair.

    Attributes
    ----------
    closes : pandas.DataFrame
        A column for each of `names`, and an ascending index of local dates, or of UTC times for intraday bars.
    opens : pandas.DataFrame or None
        The same shape, with NaN where an open is missing. None unless both legs have opens.
    names : (str, str)
        The first leg and the second.
    warnings : tuple of Anomaly
        Faults that can fake a profit, each with a `kind`, `symbol`, `date`, `value` and `message`.
    notes : tuple of str
        What was dropped, converted or judged.
    sources : tuple of Source
        Each input's `name`, `origin` and `sha256`, and the `flags` that read it in the same way again.
    quotes : pandas.DataFrame or None
        The closes that orders are priced at, where they differ from `closes`: unadjusted closes, or those of the
        futures contract that is held after each bar.
    contracts : pandas.DataFrame or None
        For a chain of futures, the contract that is held after each bar; "" for a leg that is no chain. Where the name
        changes, the position is rolled at that bar's close.
    halted : pandas.DataFrame or None
        True where a leg could not be traded: suspended, or locked at its limit. None if neither ever was.
    rolls : tuple of Roll
        Each roll of a chain, with its `symbol`, `date`, and `old` and `new` contract. The next one after the last bar
        is among them if the file shows it.
    volumes : pandas.DataFrame or None
        Shares or contracts traded on each bar, in the shape of `closes`, with NaN where unknown. None if all are.
    foreign : tuple of str
        The symbols that are known not to be priced in US dollars.
    fx_rates, previous_fx_rates : pandas.DataFrame or None
        What a series of exchange rates multiplied each close by, and each open; 1 for a leg that was not converted.
        None if neither was.
    roll : int, "volume" or None
        The `roll` that its chains were loaded with.
    delistings : tuple of Delisting
        Each time that a leg ends, or is gone for months, while the other trades: its `symbol`, the `date` that shows
        it, the `own_return` that the source states or else NaN, and when it was `relisted`, if ever.
    actions : mapping or None
        What the sources list of each symbol's dividends and splits, for `corporate_actions`. None if none lists any.
    split_factors, dividend_factors : pandas.DataFrame or None
        With `corporate_actions`, the shares that one has become by each bar, and what reinvested dividends have made of
        one. `closes` are then total returns. None without it.
    close_outs : tuple of CloseOut
        In a result's prices, the bars that were added to close the pair at each delisting.
    """

    closes: pd.DataFrame
    opens: pd.DataFrame | None
    names: tuple[str, str]
    warnings: tuple[Anomaly, ...] = ()
    notes: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
    quotes: pd.DataFrame | None = None
    contracts: pd.DataFrame | None = None
    halted: pd.DataFrame | None = None
    rolls: tuple[Roll, ...] = ()
    volumes: pd.DataFrame | None = None
    foreign: tuple[str, ...] = ()
    fx_rates: pd.DataFrame | None = None
    previous_fx_rates: pd.DataFrame | None = None
    roll: RollRule = None
    delistings: tuple[Delisting, ...] = ()
    actions: Mapping[str, ListedActions] | None = field(default=None, repr=False)
    split_factors: pd.DataFrame | None = None
    dividend_factors: pd.DataFrame | None = None
    close_outs: tuple[CloseOut, ...] = ()
    _load_again: Callable[..., "PricePair"] | None = field(default=None, init=False)  # lost in an edited copy

    @property
    def periods_per_year(self) -> float:
        """Bars a year, from the dates: 252, or 365 when weekends trade; 52 or 12; or so many days of intraday bars.

        Where the calendar shows over 4% more or fewer, as when two markets share only some days, they are counted.
        """
        return periods_per_year(self.closes.index)

    @property
    def coming_rolls(self) -> tuple[Roll, ...]:
        """The rolls out of the contracts held after the last bar that are due within ten days, or overdue."""
        if self.contracts is None or not len(self):
            return ()
        held, last = self.contracts.iloc[-1], self.closes.index[-1]
        rolls = (next_roll(self.rolls, name, held[name], last) for name in self.names)
        return tuple(roll for roll in rolls if roll and roll.is_near(last))

    def __len__(self) -> int:
        return len(self.closes)

    def __getitem__(self, bars: slice) -> "PricePair":
        """The bars at these positions. Warnings, notes, sources and rolls stay those of the whole pair."""
        if not isinstance(bars, slice):
            raise TypeError("A PricePair takes a slice of positions, as in pair[:504]. Its prices are in pair.closes.")
        frames: dict[str, Any] = {
            name: value.iloc[bars] for name, value in vars(self).items() if isinstance(value, pd.DataFrame)
        }
        if self.delistings and len(kept := self.closes.index[bars]) and kept[-1] < self.closes.index[-1]:
            frames["delistings"] = tuple(each for each in self.delistings if each.date <= kept[-1])
        return replace(self, **frames)._loaded_by(self._load_again if bars.step in (None, 1) else None)

    def _loaded_by(self, load: Callable[..., "PricePair"] | None) -> Self:
        object.__setattr__(self, "_load_again", load)
        return self

    def __repr__(self) -> str:
        dates = self.closes.index
        span = f", {day_text(dates[0])} to {day_text(dates[-1])}" if len(dates) else ""
        bars = counted(len(dates), f"{frequency_name(dates)} bar")
        return f"<PricePair {' and '.join(self.names)}: {bars}{span}, {counted(len(self.warnings), 'warning')}>"


def as_pair(prices: PricePair | pd.DataFrame) -> PricePair:
    """Align and check a frame of two series.

    Parameters
    ----------
    prices : PricePair or pandas.DataFrame
        Two columns of closes, indexed by date. A `PricePair` is returned as it is.

    Returns
    -------
    PricePair
        The bars on which both have a price.

    Raises
    ------
    PairsError
        If `prices` is not a frame of two series, they share fewer than three bars, a price is constant or not above
        0, or one leg is a multiple of the other.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimal_pairs.feeds import as_pair
    >>> closes = {"A": [50.0, 50.5, None, 49.8], "B": [20.0, 20.1, 20.2, 19.9]}
    >>> pair = as_pair(pd.DataFrame(closes, pd.bdate_range("2024-01-02", periods=4)))
    >>> pair.names, len(pair)
    (('A', 'B'), 3)
    """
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
    a, b = by_period([a, b])
    legs = _on_shared_bars(a, b)
    has_opens = "open" in a.fields and "open" in b.fields
    one, other = (
        Leg(leg.name, leg.dates, leg.fields["close"], leg.fields["open"] if has_opens else None) for leg in legs
    )
    _check_tradable(one, other)
    index = date_index(one.dates)
    warnings = (*find_anomalies(one, other), *find_anomalies(other, one), *find_asynchrony(one, other))
    for leg, own in zip((one, other), legs, strict=True):
        warnings += tuple(find_changes_of_unit(leg, own.fields.get("quote"), own.contracts))
    for own in (a, b):
        absences = find_absences(Leg(own.name, own.dates, own.fields["close"]))
        warnings += tuple(each for each in absences if index[0] < each.date <= index[-1])
    delistings = [
        each
        for own, peer in ((a, b), (b, a))
        for each in delistings_beside(own.name, own.dates, peer.dates, own.delistings)
    ]

    def beside(own: list[np.ndarray | None], usual: Sequence[Any]) -> pd.DataFrame | None:
        """A column for each leg, or None if neither has anything but its `usual` values."""
        plain = [np.broadcast_to(values, len(index)) for values in usual]
        columns = [fallback if values is None else values for values, fallback in zip(own, plain, strict=True)]
        same = all(map(np.array_equal, columns, plain))
        return None if same else pd.DataFrame(np.column_stack(columns), index, names)

    closes = pd.DataFrame(np.column_stack([one.closes, other.closes]), index, names)
    quotes = beside([leg.fields.get("quote") for leg in legs], [one.closes, other.closes])
    contracts = beside([leg.contracts for leg in legs], ["", ""])
    volumes = [leg.fields.get("volume") for leg in legs]
    return PricePair(
        closes=closes,
        opens=pd.DataFrame({one.name: one.opens, other.name: other.opens}, index) if has_opens else None,
        names=(a.name, b.name),
        warnings=(*warnings, *_unlike_bars(a, b, one), *_unlike_currencies(a, b, other)),
        notes=(*a.remarks, *b.remarks, *_unshared(a, one.dates, b), *_unshared(b, one.dates, a), *_caveats(a, b)),
        sources=(a.source, b.source),
        quotes=closes.copy() if quotes is None and contracts is not None else quotes,
        contracts=contracts,
        halted=beside([leg.halted for leg in legs], [False, False]),
        rolls=(*legs[0].rolls, *legs[1].rolls),
        volumes=beside(volumes, [np.nan] * 2) if any(each is not None for each in volumes) else None,
        foreign=tuple(leg.name for leg in legs if is_foreign(leg.name, leg.currency)),
        fx_rates=beside([leg.fields.get(FX_RATE) for leg in legs], [1.0, 1.0]),
        previous_fx_rates=beside([leg.fields.get(PREVIOUS_FX_RATE) for leg in legs], [1.0, 1.0]),
        delistings=tuple(sorted((each for each in delistings if each.date > index[0]), key=lambda each: each.date)),
        actions=actions_of(legs),
    )


def _on_shared_bars(a: History, b: History) -> tuple[History, History]:
    """A chain that has to roll earlier may lack a bar in its new contract, which the other leg then loses too."""
    while True:
        rows = shared_rows(a, b)
        a, b = a.select(rows[0]), b.select(rows[1])
        if np.array_equal(a.dates, b.dates):
            return a, b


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


def _unshared(leg: History, kept: Stamps, other: History) -> list[str]:
    lost = np.delete(leg.dates, np.searchsorted(leg.dates, kept))
    if not len(lost):
        return []
    inside = lost[(lost > kept[0]) & (lost < kept[-1])]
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
