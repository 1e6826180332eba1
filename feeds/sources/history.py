"""One series, cleaned: dated, sorted, free of repeats, with a count of every row that was left out."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import PairsError, blaming
from ...text import counted
from ...types import Floats, Stamps
from ..actions.listing import ACTION_FIELDS, Finding, ListedActions
from ..frequency import is_intraday
from ..parsing.times.dates import DateColumn
from ..records import FX_FIELDS, Delisting, Roll, Source, TickerListing, day_text
from .bad_rows import BadRows
from .chain import Chain
from .options import Reading
from .rolls import Fields, Handover

Clock = Literal["date", "utc", "unzoned"]
Durations = NDArray[np.timedelta64]

REPEATS = "repeats of another row"
OUTSIDE = "before the start or after the end"

_FRIDAY, _SUNDAY = 4, 6
_STRAY_BARS = 5
_HOUR = np.timedelta64(1, "h")
_NO_DATE = np.datetime64("NaT", "us")
# Closes that differ by less than single precision are the same close saved twice.
_AGREEMENT = 2e-7


@dataclass(frozen=True, eq=False)
class History:
    """`clock` says what the dates are: local dates, instants in UTC, or times of day in a zone nobody named.

    `fields` has "close", and any of "open", "high", "low", "volume" and "quote": the close as traded, where "close" is
    adjusted or joined. A converted series has `FX_FIELDS` too. `halted` marks the bars on which nothing could be
    traded. A chain of futures also has the `contracts` held after each bar, the `chain` that they come from, and the
    `upcoming` roll after its last bar.
    `bad_rows` are the notes that name the rows which a table dropped. `delistings` are those whose return the file
    states, and `listings` the tickers of a series with a permanent identifier. A series whose source lists dividends or
    splits has a `basis`, and `ACTION_FIELDS` unless that is a question.
    """

    source: Source
    dates: Stamps
    fields: Fields
    clock: Clock
    columns: dict[str, str] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    currency: str | None = None
    halted: NDArray[np.bool_] | None = None
    contracts: NDArray[np.object_] | None = None
    chain: Chain | None = None
    upcoming: Handover | None = None
    bad_rows: tuple[str, ...] = ()
    delistings: tuple[Delisting, ...] = ()
    listings: tuple[TickerListing, ...] = ()
    basis: Finding | None = None

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def dropped_unasked(self) -> dict[str, int]:
        """`dropped`, less the rows that the user's own start and end left out."""
        return {reason: count for reason, count in self.dropped.items() if reason != OUTSIDE}

    @property
    def remarks(self) -> tuple[str, ...]:
        """The notes and the rows dropped, each as a line that names the series."""
        dropped = (f"{counted(n, 'row')} dropped: {reason}" for reason, n in self.dropped_unasked.items())
        return tuple(f"{self.name}: {remark}" for remark in (*self.notes, *self.halt_notes, *dropped))

    @property
    def halt_notes(self) -> tuple[str, ...]:
        if self.halted is None or not self.halted.any():
            return ()
        bars, first = counted(int(self.halted.sum()), "bar"), day_text(self.dates[self.halted.argmax()])
        return (f"nothing fills on {bars} with no volume at a repeated price, or locked at a limit, first on {first}",)

    @property
    def rolls(self) -> tuple[Roll, ...]:
        """The rolls of a chain, and the next one after its last bar if the file shows it."""
        held = self.contracts
        if held is None:
            return ()
        rolls = [Handover(self.dates[k + 1], held[k], held[k + 1]) for k in np.flatnonzero(held[1:] != held[:-1])]
        rolls += [self.upcoming] if self.upcoming and self.upcoming.old == held[-1] else []
        return tuple(Roll(self.name, pd.Timestamp(each.date), each.old, each.new, each.estimated) for each in rolls)

    @property
    def actions(self) -> ListedActions | None:
        if self.basis is None:
            return None
        factors = {name: self.fields[name] for name in ACTION_FIELDS if name in self.fields}
        return ListedActions(pd.DataFrame(factors, date_index(self.dates)), self.basis)

    def select(self, rows: NDArray[np.intp]) -> "History":
        """The bars at these ascending positions. A chain is joined anew, to roll on one of them, and may lose some."""
        if len(rows) == len(self.dates):
            return self
        if self.chain is None:
            fields = {name: values[rows] for name, values in self.fields.items()}
            kept = replace(self, fields=fields, contracts=None if self.contracts is None else self.contracts[rows])
        else:
            with blaming(self.name):
                joined = self.chain.join(self.dates[rows])
            rows = np.searchsorted(self.dates, joined.dates)
            fields = {
                name: own[rows] if name in FX_FIELDS else joined.fields[name] for name, own in self.fields.items()
            }
            kept = replace(self, fields=fields, contracts=joined.contracts, upcoming=joined.upcoming)
        return replace(kept, dates=self.dates[rows], halted=None if self.halted is None else self.halted[rows])

    def scaled(self, at_close: float | Floats, at_open: float | Floats) -> "History":
        """The prices multiplied by a number, or by one for each bar, as into another currency."""
        factors = dict.fromkeys(("close", "quote", "high", "low"), np.broadcast_to(at_close, self.dates.shape))
        factors["open"] = np.broadcast_to(at_open, self.dates.shape)
        fields = {name: values * factors.get(name, 1) for name, values in self.fields.items()}
        return replace(self, fields=fields, chain=self.chain and self.chain.scaled(self.dates, factors))

    def frame(self) -> pd.DataFrame:
        columns: dict[str, np.ndarray]
        shown = (name for name in self.fields if name not in ACTION_FIELDS)
        columns = {name: np.require(self.fields[name], requirements=("C", "W")) for name in shown}
        if self.contracts is None:
            columns.pop("quote", None)
        else:
            columns["contract"] = self.contracts
        return pd.DataFrame(columns, date_index(self.dates), copy=False)


def actions_of(histories: Iterable[History]) -> dict[str, ListedActions] | None:
    return {each.name: actions for each in histories if (actions := each.actions)} or None


def date_index(dates: Stamps) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.ascontiguousarray(dates), name="date", copy=False)


def bar_dates(
    moments: DateColumn, closes: Floats, timezone: str | None, bad: BadRows
) -> tuple[Stamps, Clock, tuple[str, ...]]:
    """Local dates for daily bars, instants for intraday ones. A bad row gets NaT."""
    written, offsets = moments.written, moments.offsets
    unzoned = np.isnat(written[:0] if offsets is None else offsets)
    instants = written if offsets is None else written - np.where(unzoned, 0, offsets.view(np.int64))
    if not is_intraday(_distinct_in_order(instants)):
        days, notes = _local_dates(moments, closes, timezone)
        return days, "date", notes
    if offsets is not None:
        if unzoned.any():
            return _zoned_as_the_first(written, instants, unzoned, closes, timezone, bad)
        return instants, "utc", ()
    timezone = moments.zone or timezone
    if timezone is None:
        return written, "unzoned", ()
    return _in_utc(written, closes, timezone, bad), "utc", (f"times were read in {timezone}",)


def _zoned_as_the_first(
    written: Stamps, instants: Stamps, unzoned: NDArray[np.bool_], closes: Floats, timezone: str | None, bad: BadRows
) -> tuple[Stamps, Clock, tuple[str, ...]]:
    """Where only some times have a zone, those unlike the earliest are the bad ones."""
    unlike = unzoned != unzoned[written.argmin()]
    bad.drop(
        f"{day_text(written[unzoned][0])} has no time zone, but other rows have. Add it.",
        (f"{closes[k]:.10g} at {day_text(written[k])}, zoned unlike the first row" for k in np.flatnonzero(unlike)),
        int(unlike.sum()),
    )
    dates = np.full_like(written, _NO_DATE)
    offsets = None if unzoned[~unlike].any() else (written - instants)[~unlike]
    dates[~unlike], clock, notes = bar_dates(DateColumn(written[~unlike], offsets), closes[~unlike], timezone, bad)
    return dates, clock, notes


def _in_utc(written: Stamps, closes: Floats, timezone: str, bad: BadRows) -> Stamps:
    """The hour that autumn repeats is told apart by the order of the rows, which may run either way."""

    def localised(times: Stamps, ambiguous: str | NDArray[np.bool_]) -> Stamps:
        zoned = pd.DatetimeIndex(times).tz_localize(timezone, ambiguous=ambiguous, nonexistent="NaT")
        return zoned.tz_convert(None).to_numpy(copy=True)

    instants = localised(written, "NaT")
    unclear = np.flatnonzero(np.isnat(instants))[:: 1 if written[0] <= written[-1] else -1]
    nights = np.flatnonzero(np.abs(np.diff(written[unclear])) > 2 * _HOUR) + 1
    for rows in np.split(unclear, nights) if len(unclear) else ():
        passes = np.cumsum(np.r_[False, written[rows][1:] <= written[rows][:-1]])
        # A table cannot wait for the second pass to know the first.
        if passes[-1] == 1 or (passes[-1] == 0 and bad.skip):
            either = [localised(written[rows], np.full(len(rows), summer)) for summer in (True, False)]
            instants[rows] = np.where(passes == 0, np.minimum(*either), np.maximum(*either))
    if (unfit := np.flatnonzero(np.isnat(instants))).size:
        bad.drop(
            f"its times do not fit the clock changes of {timezone}: {day_text(written[unfit[0]])} is in an hour that "
            "is skipped, or is repeated and does not come twice in order. Check --timezone, or export times in UTC.",
            (f"{closes[k]:.10g} at {day_text(written[k])}, as the clocks change" for k in unfit),
            len(unfit),
        )
    return instants


def _distinct_in_order(dates: Stamps) -> Stamps:
    if _ascends(dates):
        return dates
    ordered = np.sort(dates.view(np.int64), kind="stable")
    return ordered[np.r_[True, ordered[1:] > ordered[:-1]]].view(dates.dtype)


def _local_dates(moments: DateColumn, closes: Floats, timezone: str | None) -> tuple[Stamps, tuple[str, ...]]:
    """The date as written, unless the stamps were evidently moved out of the market's own zone."""
    written, offsets = moments.written, moments.offsets
    notes: tuple[str, ...] = ()
    if (written == _midnights(written)).all():
        return written, ()
    if offsets is None and moments.zone == "UTC":
        offsets = np.zeros(len(written), "timedelta64[us]")
    if timezone is not None and offsets is not None and not offsets.any():
        local = pd.DatetimeIndex(written, tz="UTC").tz_convert(timezone).tz_localize(None).values
        written, offsets, notes = local, local - written, (f"bars were dated in {timezone}",)
    days = _midnights(written)
    early = _stamped_the_day_before(written - days, offsets, days, closes, stated=bool(notes))
    if not early.any():
        return days, notes
    return days + early * 24 * _HOUR, (*notes, "bars stamped as they opened, on the day before, were dated a day later")


def _stamped_the_day_before(
    times: Durations, offsets: Durations | None, days: Stamps, closes: Floats, *, stated: bool
) -> NDArray[np.bool_]:
    """Seen from further west, a trading day begins the day before, and the week seems to run from Sunday to Thursday.

    Two to four hours east of Greenwich it really does, so there, and in no known zone, only the evening counts.
    """
    late = times >= 20 * _HOUR
    if offsets is not None:
        late |= (times >= 10 * _HOUR) & ~((offsets >= 2 * _HOUR) & (offsets <= 4 * _HOUR))
    # Some vendors fill the weekend with the last close.
    order = np.argsort(days, kind="stable")
    moved = closes[order[1:]] != closes[order[:-1]]
    traded = order[np.r_[moved[:1].any(), moved]]
    bars = np.bincount((days[traded[late[traded]]].astype("datetime64[D]").view(np.int64) + 3) % 7, minlength=7)
    if bars[_SUNDAY] > _STRAY_BARS * bars[_FRIDAY]:
        return late
    return late & bool(bars[_FRIDAY:].all() and not stated and _at_a_midnight(times, offsets))


def _at_a_midnight(times: Durations, offsets: Durations | None) -> bool:
    """A market that never closes shows no week, but its bars open at midnight in UTC or, seen from UTC, in Europe."""
    if offsets is not None and offsets.any():
        return not ((times - offsets) % (24 * _HOUR)).any()
    hours = set(np.unique(times / _HOUR).tolist())
    # Daylight saving gives two hours. One alone may be the last hour of each day, or a time of the user's own.
    return hours <= {0, 21, 22, 23} and (len(hours) > 1 or (offsets is not None and hours != {23}))


def _midnights(stamps: Stamps) -> Stamps:
    return stamps.astype("datetime64[D]").astype("datetime64[us]")


def tidy(dates: Stamps, fields: Fields, reading: Reading, bad: BadRows) -> tuple[Stamps, Fields, dict[str, int]]:
    """The rows between start and end in ascending order, repeats merged, and how many went for each reason."""
    if reading.covers(dates).all():
        for order in (slice(None), slice(None, None, -1)):
            if _ascends(dates[order]):
                return dates[order], {name: values[order] for name, values in fields.items()}, {}
    rows = covered_rows(dates, reading)
    dropped = {OUTSIDE: len(dates) - len(rows)}
    rows = rows[np.argsort(dates[rows], kind="stable")]
    repeats = np.flatnonzero(dates[rows][1:] == dates[rows][:-1]) + 1
    disputed = np.isin(dates[rows], _disputed_dates(dates, fields, rows[repeats - 1], rows[repeats], bad))
    dropped[REPEATS] = int((~disputed[repeats]).sum())
    rows = np.delete(rows, np.union1d(repeats, np.flatnonzero(disputed)))
    return dates[rows], {name: values[rows] for name, values in fields.items()}, dropped


def covered_rows(dates: Stamps, reading: Reading) -> NDArray[np.intp]:
    rows = np.flatnonzero(reading.covers(dates))
    if not len(rows):
        span = f"{day_text(dates.min())} to {day_text(dates.max())}"
        raise PairsError(f"its prices run from {span}, outside the dates asked for. Change --start or --end.")
    return rows


def _ascends(dates: Stamps) -> bool:
    ticks = dates.view(np.int64)
    return bool((ticks[1:] > ticks[:-1]).all())


def _disputed_dates(
    dates: Stamps, fields: Fields, firsts: NDArray[np.intp], seconds: NDArray[np.intp], bad: BadRows
) -> Stamps:
    """The dates whose rows disagree. Nothing shows which of them is right."""
    disputed = np.zeros(len(firsts), bool)
    for name in ("close", "open"):
        one, other = (fields.get(name, fields["close"])[rows] for rows in (firsts, seconds))
        clashes = np.flatnonzero((np.abs(one - other) > _AGREEMENT * np.abs(one)) & ~disputed)
        if len(clashes):
            days = dates[firsts]
            at = clashes[0]
            bad.drop(
                f"{day_text(days[at])} has two rows that disagree, with {name}s {one[at]:.10g} and "
                f"{other[at]:.10g}. Delete the wrong one or, if they are two series, add a column named Symbol "
                "(Contract, for a chain of futures).",
                (f"the {name} of {day_text(days[k])} is both {one[k]:.10g} and {other[k]:.10g}" for k in clashes),
                len(clashes),
            )
            disputed[clashes] = True
    return dates[firsts[disputed]]
