"""Run the bank of filters over arrays of prices: in NumPy for a few bars, and compiled for many."""

import operator

import numpy as np

from ...compiling import CompiledLoop
from ...types import Floats
from .bank import MODELS, Bank, FilterReading, step

# NumPy filters about this many bars in the time that the compiled loop takes to load.
_WORTH_COMPILING = 6_000
_ALL_AT_ONCE = (...,)


class SpreadFilter:
    """A bank that has seen the training log prices `logs`, of shape (bars, 2), and takes the later ones in order."""

    _bars_asked_for = 0  # of all the filters in this process

    def __init__(
        self, logs: Floats, periods_per_year: float, *, expanding: bool = False, compiled: bool | None = None
    ) -> None:
        self._bank = Bank.before(np.diff(logs, axis=0), periods_per_year, expanding=expanding)
        self._last, self._compiled = logs[:1], compiled
        self.read(logs[1:])

    @classmethod
    def expect(cls, bars: int) -> None:
        """Compile from the next bar on, if that will be worth it after these `bars` more."""
        if cls._bars_asked_for + bars >= _WORTH_COMPILING:
            cls._bars_asked_for += bars

    @property
    def periods_per_year(self) -> float:
        return self._bank.periods_per_year

    def read(self, logs: Floats) -> Floats:
        """A row of `FilterReading` for each bar. The rows do not depend on how the bars are split between calls."""
        joined = np.concatenate([self._last, logs])
        returns, self._last = np.ascontiguousarray(joined[1:] - joined[:-1]), joined[-1:]
        readings = np.empty((len(logs), len(FilterReading._fields)))
        SpreadFilter._bars_asked_for += len(logs)
        if self._bars_asked_for >= _WORTH_COMPILING if self._compiled is None else self._compiled:
            _compiled_loop(self._bank, returns, readings)
        else:
            for bar, (r1, r2) in enumerate(returns.tolist()):
                readings[bar] = step(self._bank, r1, r2, _ALL_AT_ONCE, _add_in_order)
        return readings


def _add_in_order(total: float, terms: Floats) -> float:
    """As the compiled loop adds them. NumPy's `sum` takes another order, and rounds differently."""
    return total + np.add.accumulate(terms).item(-1)


def _read_each(state: Bank, returns: Floats, readings: Floats) -> None:
    for bar in range(len(returns)):
        for column, value in enumerate(step(state, returns[bar, 0], returns[bar, 1], range(MODELS), operator.add)):
            readings[bar, column] = value


# Without checks for division by zero, the compiler takes several models at a time.
_compiled_loop = CompiledLoop(_read_each, error_model="numpy", forceinline=True)
