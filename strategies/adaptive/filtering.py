"""Run banks of filters over arrays of prices: in NumPy for a few bars, and compiled for many."""

import math

import numpy as np

from ...compiling import CompiledLoop
from ...types import Floats, Ints
from .bank import (
    BANK,
    Adder,
    FilterReading,
    Indexer,
    ReadingColumns,
    each_at_once,
    each_by_model,
    garch_of,
    learn,
    new_bank,
    reading,
    sums_at_once,
    sums_by_model,
)
from .garch import Garch

# NumPy filters about this many bars in the time that the compiled loop takes to load.
_WORTH_COMPILING = 6_000
_NO_READING = tuple(FilterReading())


class SpreadFilters:
    """The banks of up to `count` pairs, each known by its place. None trains on more than `train` bars.

    What a bank reads does not depend on the others, or on how its bars are split between calls.
    """

    _bars_asked_for = 0  # of all the filters in this process

    def __init__(self, count: int, train: int, *, expanding: bool = False, compiled: bool | None = None) -> None:
        self._banks = np.zeros(count, BANK)
        self._rings = np.zeros((count, 0 if expanding else train, 3))
        self._expanding = expanding
        self._compiled = compiled

    @staticmethod
    def expect(bars: int) -> None:
        """Compile from the next bar on, if that will be worth it after these `bars` more."""
        if SpreadFilters._bars_asked_for + bars >= _WORTH_COMPILING:
            SpreadFilters._bars_asked_for += bars

    def make_room(self, count: int) -> None:
        if count > (known := len(self._banks)):
            banks, rings = self._banks, self._rings
            self._banks = np.zeros(max(count, 2 * known), BANK)
            self._rings = np.zeros((len(self._banks), *rings.shape[1:]))
            self._banks[:known] = banks
            self._rings[:known] = rings

    def start(self, place: int, logs: Floats, periods_per_year: float) -> None:
        """Put here a bank that has seen the training log prices `logs`, of shape (bars, 2)."""
        garch = Garch.before(logs[1:] - logs[:-1], periods_per_year, expanding=self._expanding)
        self._banks[place] = new_bank(garch, periods_per_year, logs[0])
        self.learn(place, logs[1:])

    def learn(self, place: int, logs: Floats) -> None:
        """Take in bars whose readings are not needed."""
        self._run(np.array([place], np.intp), logs[:, None], np.empty((0, 0, 0)))

    def read(self, places: Ints, logs: Floats) -> ReadingColumns:
        """`logs` are of shape (bars, pairs, 2). A pair ignores a bar on which a leg is NaN, and reads nothing."""
        readings = np.empty((len(_NO_READING), *logs.shape[:2]))
        self._run(places, logs, readings)
        return ReadingColumns._make(readings)

    def _run(self, places: Ints, logs: Floats, readings: Floats) -> None:
        SpreadFilters._bars_asked_for += logs.size // 2
        arrays = self._banks, self._rings, places, np.ascontiguousarray(logs), readings
        if self._bars_asked_for >= _WORTH_COMPILING if self._compiled is None else self._compiled:
            _compiled_loop(*arrays)
        else:
            _filter(*arrays, each_at_once, sums_at_once)


class SpreadFilter:
    """A bank that has seen the training log prices `logs`, of shape (bars, 2), and takes the later ones in order."""

    def __init__(
        self, logs: Floats, periods_per_year: float, *, expanding: bool = False, compiled: bool | None = None
    ) -> None:
        self.periods_per_year = float(periods_per_year)
        self._filters = SpreadFilters(1, len(logs), expanding=expanding, compiled=compiled)
        self._filters.start(0, logs, periods_per_year)

    def read(self, logs: Floats) -> Floats:
        """A row of `FilterReading` for each bar."""
        return np.hstack(self._filters.read(np.zeros(1, np.intp), logs[:, None]))


def _filter(
    banks: np.ndarray, rings: Floats, places: Ints, logs: Floats, readings: Floats, each: Indexer, add: Adder
) -> None:
    for pair in range(len(places)):
        bank = banks[places[pair]]
        garch, last = garch_of(bank, rings[places[pair]]), bank["last"]
        for bar in range(len(logs)):
            x, y = logs[bar, pair, 0], logs[bar, pair, 1]
            has_spread = False
            if not math.isnan(x + y):
                has_spread = learn(bank, garch, float(x - last[0]), float(y - last[1]), each, add)
                last[0], last[1] = x, y
            if len(readings):
                for column, value in enumerate(reading(bank, each, add)[:] if has_spread else _NO_READING):
                    readings[column, bar, pair] = value


def _filter_by_model(banks: np.ndarray, rings: Floats, places: Ints, logs: Floats, readings: Floats) -> None:
    _filter(banks, rings, places, logs, readings, each_by_model, sums_by_model)


# Without checks for division by zero, the compiler takes several models at a time.
_compiled_loop = CompiledLoop(_filter_by_model, error_model="numpy", forceinline=True)
