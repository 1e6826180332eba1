"""The error and the warning that all others in the package derive from."""

from collections.abc import Iterator
from contextlib import contextmanager


class PairsError(ValueError):
    """Something the user can put right, with a message that names the cause and the cure."""


class PairsWarning(UserWarning):
    """Something the user should know before trusting a result."""


@contextmanager
def blaming(label: str) -> Iterator[None]:
    """Put `label`, such as the name of a file, before any message from within."""
    try:
        yield
    except PairsError as mistake:
        raise PairsError(f"{label}: {mistake}") from mistake.__cause__
