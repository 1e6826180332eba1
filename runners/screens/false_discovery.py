"""Benjamini and Hochberg's q-values for the smallest of more p-values than memory should hold.

Of m p-values, the k-th smallest has the q-value min(m p_j / j) over j >= k. So all that the smallest need of the rest
is one number: the least p_j / j among them. Counts in narrow bins show which few bins can hold it, and only the
p-values in those are read back and sorted.
"""

from collections.abc import Iterator
from typing import IO

import numpy as np

from ...errors import PairsError
from ...types import Floats

_READ_AT_ONCE = 2**23
# Floats that are not negative sort as their bits do. Without the last 40, a bin is 0.02% wide at most.
_DROPPED_BITS = 40
_SMALLEST_BINNED = 2.0**-40
_FIRST_BIN, _LAST_BIN = np.array([_SMALLEST_BINNED, 1.0]).view(np.int64) >> _DROPPED_BITS
_LOWER_EDGES = np.append(0.0, (np.arange(_FIRST_BIN + 1, _LAST_BIN + 2) << _DROPPED_BITS).view(float))


class PValues:
    """All the p-values of a screen, kept in a `file`."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._counts = file, np.zeros(len(_LOWER_EDGES) - 1, np.int64)

    def __len__(self) -> int:
        return int(self._counts.sum())

    def add(self, pvalues: Floats) -> None:
        self._counts += np.bincount(_bins(pvalues), minlength=len(self._counts))
        try:
            self._file.write(pvalues.tobytes())
            self._file.flush()
        except OSError as fault:
            raise PairsError(
                f"Cannot keep the p-values in the temporary folder: {fault.strerror}. They take 8 bytes a pair: make "
                "room, set TMPDIR to another folder, or pair only within groups."
            ) from None

    def qvalues(self, smallest: Floats, withdrawn: int = 0) -> Floats:
        """Those of the `smallest` p-values, in their order, as if `withdrawn` others as small had not been tested."""
        order = np.argsort(smallest, kind="stable")
        ratios = smallest[order] / np.arange(1, len(order) + 1)
        ratios = np.minimum(ratios, self._least_ratio(len(order) + withdrawn, withdrawn))
        qvalues = np.empty(len(order))
        qvalues[order] = np.minimum.accumulate(ratios[::-1])[::-1] * (len(self) - withdrawn)
        return np.minimum(qvalues, 1.0)

    def _least_ratio(self, after: int, withdrawn: int) -> float:
        """The least p_j / (j - withdrawn) for j > after."""
        last_ranks = self._counts.cumsum()
        bins = np.flatnonzero((last_ranks > after) & (self._counts > 0))
        if not len(bins):
            return np.inf
        at_least, at_most = (_LOWER_EDGES[edge] / (last_ranks[bins] - withdrawn) for edge in (bins, bins + 1))
        wanted = np.zeros(len(self._counts), bool)
        wanted[bins[at_least <= at_most.min()]] = True
        pvalues = np.sort(np.concatenate([part[wanted[_bins(part)]] for part in self._parts()]))
        ranks = np.arange(1, len(pvalues) + 1) + (self._counts * ~wanted).cumsum()[_bins(pvalues)]
        return float((pvalues[ranks > after] / (ranks[ranks > after] - withdrawn)).min())

    def _parts(self) -> Iterator[Floats]:
        self._file.seek(0)
        while content := self._file.read(_READ_AT_ONCE):
            yield np.frombuffer(content)


def _bins(pvalues: Floats) -> np.ndarray:
    return np.asarray((np.maximum(pvalues, _SMALLEST_BINNED).view(np.int64) >> _DROPPED_BITS) - _FIRST_BIN)
