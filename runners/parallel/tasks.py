"""What a task is, wherever it runs."""

from contextlib import AbstractContextManager
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")
Task = tuple[Any, ...]


def one_blas_thread() -> AbstractContextManager[object]:
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be limited
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)
