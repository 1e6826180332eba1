"""What columns without headings hold, judged by how their numbers behave."""

from itertools import permutations

import numpy as np
from numpy.typing import NDArray

_LEAST_SHARE_IN_RANGE = 0.9
_LEAST_LEAP_OF_VOLUME = 0.08


def infer_fields(columns: list[NDArray[np.float64]]) -> dict[str, int]:
    """The positions of open, high, low, close, an adjusted close and volume, given columns in order of date.

    Empty unless two of the first four enclose the others and one of those starts where the other last ended.
    """
    if len(columns) < 4:
        return {}
    bars = np.array(columns)
    bars = bars[:, (np.isfinite(bars[:4]) & (bars[:4] > 0)).all(axis=0)]
    if not bars.size:
        return {}
    highest, lowest = bars[:4].max(axis=0), bars[:4].min(axis=0)
    high, low = max(permutations(range(4), 2), key=lambda k: np.mean((bars[k[0]] == highest) & (bars[k[1]] == lowest)))
    if np.mean((bars[high] == highest) & (bars[low] == lowest)) < _LEAST_SHARE_IN_RANGE:
        return {}
    opening, close = (k for k in range(4) if k not in (high, low))
    # Four unrelated assets can also keep their ranks, but they stay further apart than a bar is tall.
    if bars.shape[1] > 1 and np.median(highest - lowest) > 20 * np.mean(np.abs(np.diff(bars[close]))):
        return {}
    if _overnight(bars[close], bars[opening]) < 0.8 * _overnight(bars[opening], bars[close]):
        opening, close = close, opening
    fields = {"open": opening, "high": high, "low": low, "close": close}
    if adjusted := next((k for k in range(4, len(bars)) if _moves_with(bars[k], bars[close])), None):
        fields["adjusted"] = adjusted
    if volume := next((k for k in range(4, len(bars)) if k != adjusted and _is_volume(bars[k])), None):
        fields["volume"] = volume
    return dict(sorted(fields.items(), key=lambda item: item[1]))


def _is_volume(values: NDArray[np.float64]) -> bool:
    """Volume leaps from bar to bar, as prices, times and open interest do not."""
    traded = values[np.isfinite(values) & (values > 0)]
    if len(traded) < 2 or np.mean(np.isfinite(values) & (values >= 0)) < _LEAST_SHARE_IN_RANGE:
        return False
    return bool(np.median(np.abs(np.diff(np.log(traded)))) > _LEAST_LEAP_OF_VOLUME)


def _overnight(opens: NDArray[np.float64], closes: NDArray[np.float64]) -> float:
    return float(np.abs(opens[1:] - closes[:-1]).sum())


def _moves_with(adjusted: NDArray[np.float64], closes: NDArray[np.float64]) -> bool:
    usable = np.isfinite(adjusted) & (adjusted > 0)
    if np.count_nonzero(usable) < 3 or usable.mean() < _LEAST_SHARE_IN_RANGE:
        return False
    adjusted, closes = adjusted[usable], closes[usable]
    drift = np.abs(np.diff(np.log(adjusted / closes)))
    return bool(np.median(drift) < 0.05 * np.median(np.abs(np.diff(np.log(closes)))))
