"""The array types that annotations share."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Ints = NDArray[np.intp]
Stamps = NDArray[np.datetime64]
# For a formula that takes one number or an array of them.
Amount = TypeVar("Amount", float, Floats)
Interval = tuple[float, float]

# An entry for each position: a list in plain Python, where that is quicker, and an array in compiled code.
Numbers = Floats | list[float]
Switches = Flags | list[bool]
