"""Factorisations straight from LAPACK. At these sizes NumPy's checks take several times as long as the work."""

import numpy as np

from ...types import Floats


def qr(matrix: Floats, *, complete: bool = False) -> tuple[Floats, Floats]:
    """Q and the square R of a tall matrix. A `complete` Q is square too."""
    from scipy.linalg import lapack

    rows, columns = matrix.shape
    packed, reflectors, *_ = lapack.dgeqrf(matrix)
    order = np.arange(columns)
    r = packed[:columns] * (order[:, None] <= order)
    if complete:
        packed = np.concatenate([packed, np.zeros((rows, rows - columns))], axis=1)
    return lapack.dorgqr(packed, reflectors, overwrite_a=True)[0], r


def definite_inverse(matrix: Floats) -> Floats:
    """The inverse of a symmetric matrix whose diagonal is about 1, with each eigenvalue made positive first."""
    from scipy.linalg import lapack

    _, inverse, not_definite = lapack.dposv(matrix, np.eye(len(matrix)), lower=True)
    if not not_definite and inverse.trace() < 1e8:  # far from singular, as it mostly is
        return np.asarray(inverse)
    eigenvalues, axes = np.linalg.eigh(matrix)
    return np.asarray((axes / np.maximum(np.abs(eigenvalues), 1e-14)) @ axes.T)
