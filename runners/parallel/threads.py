"""Work that needs the run's arrays, on a spare core. NumPy and the compiled loops let other threads run."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

from .tasks import Outcome


def meanwhile(work: Callable[[], Outcome], cores: int) -> Callable[[], Outcome]:
    """Call what this returns for the outcome. With one core the work is done then, and with more it starts now."""
    if cores == 1:
        return work
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(copy_context().run, work).result
    finally:
        pool.shutdown(wait=False)
