"""How the moments are weighed. Each weighting is a matrix A, and the fit minimises |A g|^2, so W = A'A."""

import numpy as np

from ...types import Floats
from .moments import Moments, Point

# The paper keeps the first eight moments and the 10th, 12th, 14th and 16th. Counted in Kronecker order these would
# leave rho out, so they are counted instrument by instrument; here they are as positions in Kronecker order.
_TWELVE = [4 * (place % 5) + place // 5 for place in (*range(8), 9, 11, 13, 15)]


def twelve_identity_weights(moments: Moments) -> Floats:
    return moments.to_paper_basis()[_TWELVE]


def model_weights(moments: Moments, start: Point, lags: int) -> Floats:
    """The inverse of the covariance that the starting model gives the moments, with an allowance for fat tails.

    Under Gaussian shocks that covariance is the identity in the moments' own basis. Real squared returns are far
    noisier, so the 3 x 3 covariance of the variance residuals is measured, pooled over the instruments. Without that, a
    crash bends the drifts and the spread to fit the variances. Measuring all 20 x 20 entries shrinks the volatilities.
    """
    by_instrument = newey_west(moments.by_bar(start)[8:], lags).reshape(3, 4, 3, 4)
    weights = np.eye(20)
    pooled = inverse_root(by_instrument.trace(axis1=1, axis2=3) / 4)
    for first in range(8, 12):
        weights[first::4, first::4] = pooled
    return weights


def newey_west(series: Floats, lags: int) -> Floats:
    """The long-run covariance (B.7) of the rows of `series`, about zero, with weights 1 - j / (lags + 1)."""
    rows, count = series.shape
    # Bartlett weights are the overlaps of moving sums, and this form cannot round to an indefinite matrix.
    sums = np.zeros((rows, count + lags))
    for lag in range(lags + 1):
        sums[:, lag : lag + count] += series
    return sums @ sums.T / (count * (lags + 1))


def newey_west_lags(count: int) -> int:
    """Newey and West's rule of thumb."""
    return int(4 * (count / 100) ** (2 / 9))


def inverse_root(covariance: Floats) -> Floats:
    return np.linalg.inv(np.linalg.cholesky(covariance))
