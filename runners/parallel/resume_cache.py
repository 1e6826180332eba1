"""Keep each finished task on disk, so that a run which was stopped can go on where it was."""

import hashlib
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from ...atomic import write_atomically
from ...cache import CACHE_VARIABLE, cache_folder, prune
from ...errors import PairsWarning
from .code_version import code_version
from .tasks import Task
from .waiting import announce
from .workers import check_jobs, cores_for, finish_tasks, with_progress

_FORMAT = 1
_RUN_FOLDER = re.compile(r"run-v\d+-[0-9a-f]{40}")
_DIGEST_BYTES = 32


@dataclass(frozen=True, kw_only=True)
class Runner:
    """Where tasks run, and whether their outcomes are kept. None of it changes a result."""

    jobs: int
    scheduler: str | None
    resume: bool
    progress: bool

    def __post_init__(self) -> None:
        check_jobs(self.jobs)

    @property
    def cores(self) -> int:
        return cores_for(self.jobs)

    def announce(self, seconds: float, *, compiling: float = 0.0) -> None:
        """Say how long the run will take. A cluster's size is not known yet, so that is then said of this machine."""
        if self.progress:
            announce(seconds, self.cores, compiling=compiling, where=" without the cluster" * bool(self.scheduler))

    def run(self, work: Callable[..., bytes], tasks: Sequence[Task], title: str) -> list[bytes]:
        """`work(*task)` for each task, in order. `work` must depend on its arguments alone."""
        outcomes = dict(self.each(work, tasks, title))
        return [outcomes[number] for number in range(len(tasks))]

    def each(self, work: Callable[..., bytes], tasks: Sequence[Task], title: str) -> Iterator[tuple[int, bytes]]:
        """Each task's number and outcome as it ends, for outcomes too large to hold together."""
        store = _Store(_run_name(work, tasks)) if self.resume else None
        left = dict(enumerate(tasks))
        for number, outcome in store.read(len(tasks)) if store else ():
            del left[number]
            yield number, outcome
        if kept := len(tasks) - len(left):
            self._tell(f"{title}: resuming, with {kept:,} of {len(tasks):,} parts kept from an earlier run.")
        try:
            with closing(finish_tasks(work, left, jobs=self.jobs, scheduler=self.scheduler)) as finished:
                for number, outcome in with_progress(finished, len(left), title if self.progress else None):
                    if store:
                        store.write(number, outcome)
                    yield number, outcome
        except KeyboardInterrupt:
            if store and store.writable:
                self._tell("Stopped. Finished work is kept: run the same command to go on.")
            raise

    def _tell(self, message: str) -> None:
        if self.progress:
            print(message, file=sys.stderr)


def work_folder() -> Path:
    return cache_folder() / "work"


def _run_name(work: Callable[..., bytes], tasks: Sequence[Task]) -> str:
    """The tasks hold every price and setting that matters, so other data or settings give another name."""
    import joblib

    return f"run-v{_FORMAT}-{joblib.hash((code_version(), work.__qualname__, tasks), hash_name='sha1')}"


class _Store:
    """A folder for one run, with a file for each outcome. A file that fails its checksum is worked out again."""

    def __init__(self, name: str) -> None:
        self._folder = work_folder() / name
        self.writable = True
        prune((run for run in work_folder().glob("run-*") if _RUN_FOLDER.fullmatch(run.name)), self._folder)

    def read(self, count: int) -> Iterator[tuple[int, bytes]]:
        for number in range(count):
            try:
                content = (self._folder / str(number)).read_bytes()
            except OSError:
                continue
            if content[:_DIGEST_BYTES] == self._digest(number, outcome := content[_DIGEST_BYTES:]):
                yield number, outcome

    def write(self, number: int, outcome: bytes) -> None:
        if not self.writable:
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            write_atomically(self._folder / str(number), self._digest(number, outcome) + outcome)
        except OSError as fault:
            self.writable = False
            message = f"Cannot keep work in {self._folder.parent} ({fault.strerror}), so this run cannot be resumed."
            warnings.warn(f"{message} Set {CACHE_VARIABLE} to another folder.", PairsWarning, stacklevel=2)

    def _digest(self, number: int, outcome: bytes) -> bytes:
        return hashlib.sha256(f"{self._folder.name}/{number}:".encode() + outcome).digest()
