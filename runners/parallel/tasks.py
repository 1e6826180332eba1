"""What a task is, wherever it runs."""

from contextlib import AbstractContextManager
from typing import Any, TypeVar

from ...solvers.pde.lapack import lapack

Outcome = TypeVar("Outcome")
Task = tuple[Any, ...]


def one_blas_thread() -> AbstractContextManager[object]:
    from threadpoolctl import threadpool_limits

    lapack()  # SciPy has a BLAS of its own, which must be loaded to be limited
    return threadpool_limits(1)
