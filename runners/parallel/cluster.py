"""Run tasks on a Dask cluster that the user has started."""

import functools
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ...feeds.common.errors import PairsError
from .code_version import code_version
from .tasks import Outcome, Task, one_blas_thread

_PATIENCE_SECONDS = 15


def on_cluster(work: Callable[..., Outcome], tasks: dict[int, Task], address: str) -> Iterator[tuple[int, Outcome]]:
    """Each task's number and outcome, as it ends. Dask gives the tasks of a worker that dies to the others."""
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed
        from distributed.client import CancelledError

        # A partial is opaque to Dask, which would otherwise search the arguments for tasks of its own.
        calls = [functools.partial(_checked, code_version(), number, work, task) for number, task in tasks.items()]
        try:
            for future in as_completed([client.submit(call, pure=False) for call in calls], loop=client.loop):
                yield future.result()
                future.release()
        except KilledWorker:
            raise PairsError("One task ended several Dask workers in turn. Give them more memory.") from None
        except ImportError as missing:
            raise PairsError(
                f"The cluster lacks a package ({missing}). Install optimal-pairs[cluster] there."
            ) from None
        except (CancelledError, OSError):
            raise PairsError(f"The Dask scheduler at {address} went away. Start it, and run again.") from None


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise PairsError("A scheduler needs Dask. Install it with: pip install 'optimal-pairs[cluster]'") from None
    try:
        client = Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise PairsError(
            f"No Dask scheduler answers at {address}. Give the address that `dask scheduler` prints, "
            "such as tcp://127.0.0.1:8786."
        ) from None
    try:
        _wait_for_a_worker(client, address)
        yield client
    finally:
        # A client that has lost its scheduler logs a traceback as it closes, which would bury our own message.
        log = logging.getLogger("distributed.client")
        disabled, log.disabled = log.disabled, True
        client.close()
        log.disabled = disabled


def _wait_for_a_worker(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
    except TimeoutError:
        raise PairsError(f"The Dask scheduler has no workers. Start some with: dask worker {address}") from None


def _checked(wanted: str, number: int, work: Callable[..., Outcome], task: Task) -> tuple[int, Outcome]:
    if _prepare_worker() != wanted:
        raise PairsError(
            "A Dask worker has another version of optimal-pairs, NumPy, SciPy, pandas or statsmodels, so its results "
            "could differ. Install the same versions on every machine, and restart the workers."
        )
    return number, work(*task)


@functools.cache
def _prepare_worker() -> str:
    one_blas_thread()  # for good: a worker's threads would undo each other's limits
    return code_version()
