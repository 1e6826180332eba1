"""Say how long a run will take, or what is going on during a step whose length is not known."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

# Below ten seconds, since an estimate can be short by a third.
_WORTH_SAYING = 7.0
_STARTING = 2.0  # seconds of imports and reading
_SHARED_OUT = 0.85  # the part of a long run that gains from more cores
_PROBE_SECONDS = 0.002  # on the processor of docs/results/speed.md


def announce(seconds: float, cores: int = 1, *, alone: float = 0.0, compiling: float = 0.0, where: str = "") -> None:
    """Say on standard error that a run will be long. `cores` share the `seconds`, and the rest is done on one.

    All are seconds on one core of the processor of docs/results/speed.md.
    """
    pace = _probe() / _PROBE_SECONDS
    total = pace * (_STARTING + seconds * (1 - _SHARED_OUT + _SHARED_OUT / cores) + alone + compiling)
    if total >= _WORTH_SAYING:
        once = f", of which {_roughly(pace * compiling)} to compile, on the first run only" if compiling else ""
        print(f"This will take about {_roughly(total)}{where}{once}.", file=sys.stderr, flush=True)


def _probe() -> float:
    """How long this processor takes over a little Python."""
    timings = []
    for _ in range(3):
        started = time.perf_counter()
        sum(number * number for number in range(40_000))
        timings.append(time.perf_counter() - started)
    return min(timings)


def _roughly(seconds: float) -> str:
    if seconds < 90:
        return f"{5 * max(round(seconds / 5), 1)} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.0f} hours"


@contextmanager
def waiting(title: str) -> Iterator[None]:
    """A spinner on standard error, if that is a terminal, which leaves nothing behind."""
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    with console.status(Text(title)) if console.is_terminal else nullcontext():
        yield
