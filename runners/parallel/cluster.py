"""Run tasks on a Dask cluster that the user has started."""

import functools
import logging
import pickle
import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import Any

from ...errors import PairsError
from ...private_parts import require_attributes, require_names
from ...text import printable
from .code_version import code_version, library_versions
from .tasks import Outcome, Task, one_blas_thread

_PATIENCE_SECONDS = 15
_POLL_SECONDS = 0.5
# A busy scheduler, or a worker that imports from a network disk, is slow to answer.
_ANSWER_SECONDS = 120
_RESUME = "and run again: unless resuming is off, finished work is kept."
_SAME_EVERYWHERE = "Install the same versions on every machine, with the extra `cluster`, and restart the workers."


def on_cluster(work: Callable[..., Outcome], tasks: dict[int, Task], address: str) -> Iterator[tuple[int, Outcome]]:
    """Each task's number and outcome, as it ends. Dask gives the tasks of a worker that dies to the others."""
    with _connect(address) as client:
        import cloudpickle

        executor, ended = client.get_executor(pure=False), queue.SimpleQueue[Future[tuple[int, Outcome]]]()
        with _blaming_the_scheduler(address):
            _check_workers(client)
            for number, task in tasks.items():
                call = cloudpickle.dumps(_Call(code_version(), number, work, task))
                executor.submit(pickle.loads, call).add_done_callback(ended.put)
        for _ in tasks:
            with _blaming_the_scheduler(address):
                future = _next_to_end(ended, client, address)
                if future.exception() is not None:
                    _explain(future.exception(), client)
            yield future.result()


class _Call:
    """A task that runs as it is unpickled.

    Dask then carries only bytes. So the scheduler needs none of our code, and on a worker that joins without it the
    task fails, where the worker itself would die.
    """

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_on_worker, self._arguments


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise PairsError("A scheduler needs Dask. Install it with: pip install 'optimal-pairs[cluster]'") from None
    require_names("distributed.client:ClosedClientError")
    try:
        client = Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise PairsError(
            f"No Dask scheduler answers at {address}. Give the address that `dask scheduler` prints, "
            "such as tcp://127.0.0.1:8786."
        ) from None
    try:
        require_attributes("distributed", client, "status")
        with _blaming_the_scheduler(address):
            if not _has_workers(client):
                raise PairsError(f"The Dask scheduler has no workers. Start some with: dask worker {address}")
        yield client
    finally:
        _close_quietly(client)


def _close_quietly(client: Any) -> None:
    """A client that has lost its scheduler logs a traceback as it closes, which would bury our own message."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    log = logging.getLogger("distributed.client")
    log.addFilter(drop)  # one for each call, so that two threads cannot leave the log switched off
    try:
        client.close()
    finally:
        log.removeFilter(drop)


@contextmanager
def _blaming_the_scheduler(address: str) -> Iterator[None]:
    from distributed.client import ClosedClientError

    try:
        yield
    except (CancelledError, ClosedClientError, OSError):
        raise PairsError(f"The Dask scheduler at {address} went away. Start it, {_RESUME}") from None


def _has_workers(client: Any) -> bool:
    """Whether there is a worker now, or one comes while our patience lasts."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        if client.status != "running":
            raise ConnectionError
        if client.nthreads(callback_timeout=_ANSWER_SECONDS):
            return True
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_SECONDS)


def _next_to_end(ended: queue.SimpleQueue[Future[Outcome]], client: Any, address: str) -> Future[Outcome]:
    while True:
        try:
            return ended.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            if not _has_workers(client):
                raise PairsError(
                    f"The last Dask worker has gone, and no other came in {_PATIENCE_SECONDS:g} seconds. "
                    f"Start some with `dask worker {address}`, {_RESUME}"
                ) from None


def _check_workers(client: Any) -> None:
    """Refuse, by name, the workers that could not run a task or could give other results."""
    answers = client.run(_describe_worker, on_error="return", callback_timeout=_ANSWER_SECONDS)
    known = client.scheduler_info(n_workers=-1)["workers"]
    faulty: dict[str, list[str]] = {}
    for address, answer in answers.items():
        if fault := _fault(answer):
            faulty.setdefault(fault, []).append(_worker_name(known.get(address, {}).get("name"), address))
    if faulty:
        faults = (f"Dask worker {_first_few(names)}: {fault}." for fault, names in faulty.items())
        raise PairsError(f"{' '.join(faults)} {_SAME_EVERYWHERE}")


def _fault(answer: tuple[str, dict[str, str]] | Exception) -> str | None:
    if isinstance(answer, OSError):  # it died just now, and Dask will send it nothing
        return None
    if "ModuleNotFoundError" in repr(answer):  # Dask passes on the text of such an error, not its class
        return f"optimal-pairs is missing or incomplete there ({printable(str(answer))})"
    if isinstance(answer, Exception):
        return f"it has another version of optimal-pairs, or a broken one ({printable(str(answer))})"
    code, theirs = answer
    if code == code_version():
        return None
    ours = library_versions()
    unlike = [
        f"{name} ({theirs.get(name)} there, {ours[name]} here)" for name in ours if theirs.get(name) != ours[name]
    ]
    return f"it has another version of {', '.join(unlike) or 'the source of optimal-pairs'}, so results could differ"


def _explain(failure: BaseException | None, client: Any) -> None:
    """Raise a plainer error for a task's failure, if there is one."""
    from distributed import KilledWorker

    if isinstance(failure, KilledWorker):
        raise PairsError("One task ended several Dask workers in turn. Give them more memory.") from None
    _check_workers(client)  # one may have joined since the start


def _first_few(names: list[str]) -> str:
    return printable(", ".join(names[:3])) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


def _worker_name(name: object, address: str) -> str:
    return address if name in (None, address) else f"{name} ({address})"


def _run_on_worker(wanted: str, number: int, work: Callable[..., Outcome], task: Task) -> tuple[int, Outcome]:
    from distributed import get_worker

    name = _worker_name(get_worker().name, get_worker().address)
    if code_version() != wanted:
        raise PairsError(f"Dask worker {name}: it has another version of a package. {_SAME_EVERYWHERE}")
    _limit_blas()
    try:
        return number, work(*task)
    except (OSError, MemoryError) as failure:
        cause = str(failure) or "out of memory"
        raise PairsError(f"A task failed on Dask worker {name}: {cause}. Put that right there, {_RESUME}") from None


def _describe_worker() -> tuple[str, dict[str, str]]:
    return code_version(), library_versions()


@functools.cache
def _limit_blas() -> None:
    one_blas_thread()  # for good: a worker's threads would undo each other's limits
