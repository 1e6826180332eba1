"""Arrays of signals."""

import numpy as np

from ...types import Floats
from .rule import FLAT, Signal


def signal_rows(count: int, **columns: Floats | float) -> Floats:
    """`count` rows of `Signal`, flat but for the named columns."""
    rows = np.empty((count, len(FLAT)))
    rows[:] = FLAT
    for name, values in columns.items():
        rows[:, Signal._fields.index(name)] = values
    return rows
