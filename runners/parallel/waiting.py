"""Say what is going on during a step whose length is not known."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext


@contextmanager
def waiting(title: str) -> Iterator[None]:
    """A spinner on standard error, if that is a terminal, which leaves nothing behind."""
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    with console.status(Text(title)) if console.is_terminal else nullcontext():
        yield
