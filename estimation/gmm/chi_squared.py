"""The chi-squared tail in closed form, which spares each backtest the import of `scipy.special`."""

import math


def chi_squared_tail(statistic: float, degrees: int) -> float:
    """The chance of a larger statistic. Two more degrees of freedom add one term of a Poisson-like series."""
    if degrees < 1 or not statistic >= 0:
        return math.nan
    half = statistic / 2
    if half in (0, math.inf):
        return float(half == 0)
    powers = (degrees / 2 - step for step in range(1, degrees // 2 + 1))
    terms = (math.exp(power * math.log(half) - half - math.lgamma(power + 1)) for power in powers)
    return min(sum(terms, math.erfc(math.sqrt(half)) if degrees % 2 else 0.0), 1.0)
