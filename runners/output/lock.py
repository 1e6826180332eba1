"""One run at a time in a folder, among threads, processes and machines."""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from ...errors import PairsError

_PATIENCE_SECONDS = 60.0
_NO_LOCKS_HERE = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


class FolderLockError(PairsError):
    """Another run or program holds the folder, or a file in it."""


@contextmanager
def locked(folder: Path, job: str = "save") -> Iterator[None]:
    """Wait until no other run does this `job` in `folder`, and keep them out meanwhile. It is not reentrant."""
    path = folder / f".optimal-pairs-{job}.lock"
    with ExitStack() as held:
        try:
            _acquire(path, held)
        except filelock.Timeout as busy:
            raise FolderLockError(
                f"Another run has been saving into {folder} for {_PATIENCE_SECONDS:g} seconds. "
                f"Give each run its own folder, or if none is running, delete {busy.lock_file}."
            ) from None
        except OSError as fault:
            raise FolderLockError(
                f"Cannot lock {path}: {fault.strerror}. If it is there and no run is saving, delete it; "
                "or give another folder."
            ) from None
        yield


def _acquire(path: Path, held: ExitStack) -> None:
    """The system's lock ends with its process, so the file that a killed run leaves keeps nobody out."""
    try:
        held.enter_context(filelock.FileLock(path, _PATIENCE_SECONDS, fallback_to_soft=False))
    except OSError as fault:
        if fault.errno not in _NO_LOCKS_HERE:
            raise
        _remove(path)
        # Here the file itself is the lock. It names its process, so that this machine can tell if that has died.
        held.enter_context(filelock.SoftFileLock(path.with_suffix(".pid"), _PATIENCE_SECONDS))
    else:
        # It goes before the lock is released: filelock then sees that it has gone, and makes a new one.
        held.callback(_remove, path)


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows keeps a file that is open
        path.unlink()
