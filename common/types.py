"""The array types that annotations share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Stamps = NDArray[np.datetime64]
Interval = tuple[float, float]
