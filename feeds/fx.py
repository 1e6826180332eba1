"""A series in another currency."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TypeAlias

import numpy as np

from ..errors import PairsError
from .anomalies import Leg
from .currencies import check_direction, check_source, in_major_unit, named_currencies, rate_is_per_quoted_unit
from .pair import PricePair, shared_rows
from .records import FX_RATE, PREVIOUS_FX_RATE, Anomaly, Source
from .sources.catalog import PriceSource, open_catalog
from .sources.history import History
from .sources.options import Reading
from .sources.periods import by_period

FxSource: TypeAlias = float | PriceSource

_INVERSE = "1/"
_CLEARLY_WORSE = 1.1


@dataclass(frozen=True)
class Exchange:
    """A constant or a series, by which prices are multiplied (`power` 1) or divided (`power` -1)."""

    rate: float | History
    power: int

    def convert_pair(self, legs: Sequence[History], converted: int) -> list[History]:
        """Both legs in one currency. Where the rate is one between whole currencies, pence become pounds."""
        leg, other, switch = legs[converted], legs[1 - converted], "ba"[converted]
        if self._currencies:
            check_direction(leg, other, *self._currencies, switch=switch)
        if self._is_for_whole_units(leg, other, switch):
            leg, other = in_major_unit(leg), in_major_unit(other)
        return [self._convert(leg), other] if converted == 0 else [other, self._convert(leg)]

    def convert(self, series: History) -> History:
        """One series in the account's currency, whichever that is."""
        if self._currencies:
            check_source(series, *self._currencies)
        is_whole = self._is_for_whole_units(series, replace(series, currency=None), "")
        return self._convert(in_major_unit(series) if is_whole else series)

    @property
    def sources(self) -> tuple[Source, ...]:
        return (self.rate.source,) if isinstance(self.rate, History) else ()

    @property
    def _currencies(self) -> tuple[str, ...]:
        """The one that is turned, and the one that it is turned into, if the rate's name says."""
        named = named_currencies(self.rate.name) if isinstance(self.rate, History) else None
        return (named or ())[:: self.power]

    def _is_for_whole_units(self, leg: History, other: History, switch: str) -> bool:
        typical = float(np.median(self.rate.fields["close"])) if isinstance(self.rate, History) else self.rate
        from_yahoo = isinstance(self.rate, History) and self.rate.currency is not None
        return from_yahoo or not rate_is_per_quoted_unit(leg, other, typical**self.power, switch=switch)

    def _convert(self, leg: History) -> History:
        verb = "multiplied" if self.power > 0 else "divided"
        if not isinstance(self.rate, History):
            factor, note = self.rate**self.power, f"prices {verb} by {self.rate:g}"
            return replace(leg.scaled(factor, factor), currency=None, notes=(*leg.notes, note))
        leg, rate = by_period([leg, self.rate])
        kept = leg.select(shared_rows(leg, rate)[0])
        rows, factors = np.searchsorted(rate.dates, kept.dates), rate.fields["close"] ** self.power
        # The bar's own closing rate is not known yet at its open.
        rates = {FX_RATE: factors[rows], PREVIOUS_FX_RATE: np.r_[np.nan, factors[:-1]][rows]}
        kept = kept.scaled(*rates.values())
        fields = kept.fields | {name: own * kept.fields.get(name, 1.0) for name, own in rates.items()}
        note = f"closes {verb} by {rate.name} of the same bar"
        if "open" in leg.fields:
            note += ", opens by the rate before it"
        lost = len(leg.dates) - len(kept.dates)
        dropped = leg.dropped | ({f"no rate in {rate.name}": lost} if lost else {})
        return replace(kept, fields=fields, currency=None, dropped=dropped, notes=(*leg.notes, note))

    def recorded(self, pair: PricePair, converted: int) -> PricePair:
        """The pair with the rate series among its sources, and a warning if the rate seems to be upside down."""
        if not isinstance(self.rate, History):
            return pair
        warnings = (*pair.warnings, *_upside_down(pair, converted, self.rate, self.power))
        notes = (*pair.notes, *self.rate.remarks)
        return replace(pair, warnings=warnings, notes=notes, sources=(*pair.sources, self.rate.source))


def read_exchange(fx: FxSource, reading: Reading) -> Exchange:
    """`fx` is a number, a file, a ticker or a Series. Text that starts with 1/ divides."""
    power = 1
    if isinstance(fx, str):
        fx, power = (fx.removeprefix(_INVERSE), -1) if fx.startswith(_INVERSE) else (fx, 1)
        with contextlib.suppress(ValueError):
            fx = float(fx)
    if not isinstance(fx, float | int | Real):
        # The rate before the start converts the first open.
        return Exchange(open_catalog(fx, replace(reading, start=None, raw=False, roll=None), name="fx").read(), power)
    if not 0 < float(fx) < math.inf:
        raise PairsError(f"--fx must be a positive number, a file or a ticker, not {fx}.")
    return Exchange(float(fx), power)


def _upside_down(pair: PricePair, converted: int, rate: History, power: int) -> list[Anomaly]:
    """The right conversion takes the rate's moves out of the spread. The wrong one doubles them."""
    dates, closes = pair.closes.index.values, pair.closes.to_numpy()
    rates = rate.fields["close"][np.minimum(np.searchsorted(rate.dates, dates), len(rate.dates) - 1)]
    spread = np.diff(np.log(closes[:, converted] / closes[:, 1 - converted]))
    inverted = spread - 2 * power * np.diff(np.log(rates))
    if len(spread) < 30 or spread.std() < _CLEARLY_WORSE * inverted.std():
        return []
    leg = Leg(pair.names[converted], dates, closes[:, converted])
    text = (
        f"converted to {leg.at(0)}, it follows {pair.names[1 - converted]} less well than it would with {rate.name} "
        "the other way up. Check the direction: --fx RATE multiplies and --fx 1/RATE divides."
    )
    return [leg.anomaly("currency", 0, leg.closes[0], text)]
