"""What the data say about a GMM estimate: its sandwich covariance and the J statistic."""

import numpy as np

from ...types import Floats
from .small_matrices import qr


def sandwich(means: Floats, jacobian: Floats, weights: Floats, noise: Floats) -> tuple[Floats, float]:
    """A square root of the estimate's covariance, and J. `noise` is the covariance of the moments' `means`.

    J measures the combinations of moments that no change of parameters can move, against their own covariance. It is
    Hansen's statistic when the weights are efficient, and has the same limit when they are not.
    """
    size = jacobian.shape[1]
    q, r = qr(weights @ jacobian, complete=True)
    influence = np.linalg.solve(r, q[:, :size].T @ weights)
    unmoved = qr(weights.T @ q[:, size:])[0].T
    misfit = unmoved @ means
    j_statistic = misfit @ np.linalg.solve(unmoved @ noise @ unmoved.T, misfit)
    return influence @ np.linalg.cholesky(noise), float(j_statistic)
