"""Run independent tasks in this process, on this machine's cores, or on a Dask cluster."""

import numbers
import os
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress

from ...errors import PairsError
from .cluster import on_cluster
from .tasks import Outcome, Task, one_blas_thread

_SECONDS_TO_FIRST_LINE = 2.0
_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_IDLE = 20  # then a worker ends, and its memory is free for the summary of a large study


def run_tasks(
    work: Callable[..., Outcome], tasks: Sequence[Task], *, jobs: int = 1, progress: str | None = None
) -> list[Outcome]:
    """`work(*task)` for each task, in order, on `jobs` processes (-1 for every core), under a bar titled `progress`."""
    with closing(finish_tasks(work, dict(enumerate(tasks)), jobs=jobs)) as finished:
        outcomes = dict(with_progress(finished, len(tasks), progress))
    return [outcomes[number] for number in range(len(tasks))]


def finish_tasks(
    work: Callable[..., Outcome], tasks: dict[int, Task], *, jobs: int = 1, scheduler: str | None = None
) -> Generator[tuple[int, Outcome], None, None]:
    """Each task's number and outcome, as it ends. BLAS has one thread everywhere, so that sums round alike."""
    check_jobs(jobs)
    if not tasks:
        return
    if scheduler is not None:
        yield from on_cluster(work, tasks, scheduler)
    elif jobs == 1:
        with one_blas_thread():
            yield from ((number, work(*task)) for number, task in tasks.items())
    else:
        yield from _on_cores(work, tasks, jobs)


def check_jobs(jobs: int) -> None:
    if not isinstance(jobs, numbers.Integral) or jobs == 0 or jobs < -1:
        raise PairsError(f"jobs is {jobs}; give a number of processes, or -1 for every core.")


def cores_for(jobs: int) -> int:
    check_jobs(jobs)
    if jobs != -1:
        return int(jobs)
    from joblib import cpu_count

    return int(cpu_count())


def with_progress(items: Iterable[Outcome], total: int, title: str | None) -> Iterable[Outcome]:
    """If there is a title, show progress on standard error: a bar in a terminal, or a line now and then in a log."""
    if title is None:
        return items
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    if console.is_terminal or console.is_jupyter:
        return track(items, title, total, console=console, transient=True)
    return _logged(items, total, title)


def _logged(items: Iterable[Outcome], total: int, title: str) -> Iterator[Outcome]:
    due = time.monotonic() + min(_SECONDS_TO_FIRST_LINE, _SECONDS_BETWEEN_LINES)
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            print(f"{title}: {done / total:.0%}", file=sys.stderr, flush=True)


def _on_cores(work: Callable[..., Outcome], tasks: dict[int, Task], jobs: int) -> Iterator[tuple[int, Outcome]]:
    from concurrent.futures import BrokenExecutor

    from joblib import Parallel, delayed, parallel_config

    calls = (delayed(_numbered)(number, work, task) for number, task in tasks.items())
    try:
        with parallel_config("loky", inner_max_num_threads=1, idle_worker_timeout=_SECONDS_IDLE):
            watched = {"initializer": _end_with, "initargs": (os.getpid(),)}
            yield from Parallel(jobs, return_as="generator_unordered", max_nbytes=None, **watched)(calls)
    except BrokenExecutor:
        raise PairsError("A worker process died, perhaps for want of memory. Run again with fewer jobs.") from None


def _numbered(number: int, work: Callable[..., Outcome], task: Task) -> tuple[int, Outcome]:
    return number, work(*task)


def _end_with(owner: int) -> None:
    """Or the workers of a run that was killed would live on, and hold its pipes open."""
    import psutil

    def watch() -> None:
        # On Windows os.getppid() never changes. psutil also notices when another process is given the same number.
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(owner)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
