"""The user's cache folder, and the digest of the source by which what is kept there is told from stale work."""

import functools
import hashlib
import importlib
import os
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

CACHE_VARIABLE = "OPTIMAL_PAIRS_CACHE"

_FOLDERS = ("feeds", "estimation", "solvers", "strategies", "runners")
_KEPT_SECONDS = 14 * 86_400
_KEPT_BYTES = 2**30


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get(CACHE_VARIABLE) or user_cache_path("optimal-pairs"))


@functools.cache
def source_digest() -> str:
    """Of every module of this package. A release number would miss edits."""
    digest = hashlib.sha256()
    paths = sorted(Path(__file__).parent.glob("*.py"))
    for folder in _FOLDERS:  # in a checkout these lie beside this one, and not inside it
        package = importlib.import_module(f"optimal_pairs.{folder}")
        paths += sorted(Path(package.__path__[0]).rglob("*.py"), key=lambda path: path.parts)
    for path in paths:
        digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


def prune(folders: Iterable[Path], in_use: Path, *, most: int | None = None) -> None:
    """Remove the folders unused for 14 days, and the least recently used beyond 1 GB or beyond `most` in number."""
    with suppress(OSError):
        os.utime(in_use)
    with suppress(OSError):  # another process may be pruning too
        size = 0
        newest_first = sorted(((folder.stat().st_mtime, folder) for folder in folders), reverse=True)
        for rank, (used, folder) in enumerate(newest_first, 1):
            size += sum(part.stat().st_size for part in os.scandir(folder))
            is_surplus = size > _KEPT_BYTES or rank > (most or rank)
            if folder != in_use and (is_surplus or time.time() - used > _KEPT_SECONDS):
                shutil.rmtree(folder)
