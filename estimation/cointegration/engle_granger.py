"""The Engle-Granger test at a fixed lag, quick enough for every window and every bootstrap draw."""

import math
from dataclasses import dataclass

import numpy as np

from ...types import Floats
from ..errors import FitError

# MacKinnon (1994), for two series and a constant: the p-value's normal score as a polynomial in the statistic.
# statsmodels' `mackinnonp` takes one statistic at a time, which is too slow for a screen, and its tables are private.
_LEFT_TAIL = (0.039796, 1.5012, 2.92)
_BODY = (-0.042377, -0.29198, 0.64695, 2.1945)
_LOWEST, _SWITCH, _HIGHEST = -18.86, -2.62, 0.92


@dataclass(frozen=True)
class EngleGranger:
    """The regression log1 = intercept + slope log2 + residual, and the ADF statistic of its residual."""

    statistic: float
    intercept: float
    slope: float
    residual_sd: float

    @property
    def pvalue(self) -> float:
        """MacKinnon's, for a residual estimated from two series. Small values speak for cointegration."""
        return math.erfc(-normal_scores(np.asarray(self.statistic)) / math.sqrt(2)) / 2


def normal_scores(statistics: Floats) -> Floats:
    """The standard normal quantiles of the statistics' p-values."""
    within = np.minimum(np.maximum(statistics, _LOWEST), _HIGHEST)
    scores = np.where(within <= _SWITCH, _polynomial(_LEFT_TAIL, within), _polynomial(_BODY, within))
    return np.where(statistics < _LOWEST, -np.inf, np.where(statistics > _HIGHEST, np.inf, scores))


def _polynomial(terms: tuple[float, ...], at: Floats) -> Floats:
    """`np.polyval`, which takes ten times as long over one number."""
    value = terms[0] * at + terms[1]
    for term in terms[2:]:
        value = value * at + term
    return value


def quick_engle_granger(log1: Floats, log2: Floats, *, lags: int = 1) -> EngleGranger:
    """Test two series of log prices for cointegration, with a constant and `lags` lagged differences."""
    if len(log1) < 2 * lags + 10:
        raise FitError(f"Only {len(log1)} bars; a cointegration test with {lags} lags needs {2 * lags + 10}.")
    if (log1 == log1[0]).all() or (log2 == log2[0]).all():
        raise FitError("A price is constant in this window.")
    slope, residual = regression(log1, log2)
    bars = len(log1)
    mean1, mean2 = log1.sum() / bars, log2.sum() / bars
    unexplained = residual @ residual
    if unexplained <= 1e-16 * ((log1 - mean1) @ (log1 - mean1)):
        raise FitError("One price is an exact function of the other in this window.")
    return EngleGranger(
        statistic=float(dickey_fuller(residual, lags)),
        intercept=float(mean1 - slope * mean2),
        slope=float(slope),
        residual_sd=math.sqrt(unexplained / bars),
    )


def regression(log1: Floats, log2: Floats) -> tuple[Floats, Floats]:
    """The slope and residual of `log1` on a constant and `log2`. Bars run along the last axis."""
    x, y = (logs - logs.sum(axis=-1, keepdims=True) / logs.shape[-1] for logs in (log1, log2))
    slope = (x * y).sum(axis=-1) / (y * y).sum(axis=-1)
    return slope, x - slope[..., None] * y


def dickey_fuller(series: Floats, lags: int) -> Floats:
    """The t-statistic of the level in a regression of each change on `lags` earlier changes and the level."""
    terms = np.stack(dickey_fuller_terms(series, lags), axis=-2)
    root = gram_root(terms)
    return root[..., -1, -2] / root[..., -1, -1] * math.sqrt(terms.shape[-1] - lags - 1)


def dickey_fuller_terms(series: Floats, lags: int) -> list[Floats]:
    """The `lags` earlier changes, the level and the next change, aligned along the last axis."""
    changes = series[..., 1:] - series[..., :-1]
    count = changes.shape[-1] - lags
    return [*(changes[..., lag : lag + count] for lag in range(lags)), series[..., lags:-1], changes[..., lags:]]


def gram_root(terms: Floats) -> Floats:
    """The Cholesky factor of the rows' cross-products, which holds the regression of each row on those before it."""
    try:
        return np.asarray(np.linalg.cholesky(terms @ terms.swapaxes(-1, -2)), float)
    except np.linalg.LinAlgError:
        raise FitError("The prices change too seldom, or too regularly, in this window to test.") from None
