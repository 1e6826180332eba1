"""Compile a plain Python loop with Numba."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from .atomic import write_atomically

_DIGEST_BYTES = 32
_REGISTERED: set[Callable[..., Any]] = set()


def compile_loop(loop: Callable[..., Any], *modules: ModuleType, **options: Any) -> Callable[..., Any]:
    """`loop`, compiled and cached on disk. It may call any function of `modules`, which must include its own.

    `options` are Numba's, such as `nogil`. Loops that share a module must have the same.
    """
    import numba
    from numba.extending import register_jitable

    for module in modules:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__ and function not in _REGISTERED:
                _REGISTERED.add(function)
                (register_jitable(**options) if options else register_jitable)(function)
    # A set, such as fastmath takes, prints in another order in each process.
    chosen = {name: sorted(value) if isinstance(value, set) else value for name, value in options.items()}
    source = f"{numba.__version__} {loop.__name__} {chosen}" + "".join(map(inspect.getsource, modules))
    version = hashlib.sha256(source.encode()).hexdigest()

    def versioned(*arguments: Any) -> Any:
        # Numba keys its disk cache on this closure, so changed code is never served from an old build.
        if version:
            return loop(*arguments)
        return None

    try:
        compiled = numba.njit(cache=True, **options)(versioned)
    except RuntimeError:  # no folder to cache in: compile for this process alone
        return numba.njit(**options)(versioned)
    compiled._cache._cache_file = _Builds(Path(compiled.stats.cache_path), loop.__name__)
    return compiled


class _Builds:
    """In place of Numba's own files, which have no checksum: damage to them is a traceback or a crash in LLVM.

    Each build has a file and there is no index, so processes that compile at once cannot mix their builds up.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, f"{name}.{sys.implementation.cache_tag}"

    def load(self, key: object) -> Any:
        with suppress(OSError, ImportError, AttributeError):  # a class among its arguments may have moved
            content = self._path(key).read_bytes()
            digest, build = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if digest == hashlib.sha256(build).digest():
                stored_key, data = pickle.loads(build)
                return data if stored_key == key else None
        return None

    def save(self, key: object, data: object) -> None:
        from numba.core.serialize import dumps

        build = dumps((key, data))
        with suppress(OSError):
            write_atomically(self._path(key), hashlib.sha256(build).digest() + build)

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"
