"""Compile a plain Python loop with Numba."""

import hashlib
import inspect
from collections.abc import Callable
from types import ModuleType
from typing import Any

_REGISTERED: set[Callable[..., Any]] = set()


def compile_loop(loop: Callable[..., Any], *modules: ModuleType) -> Callable[..., Any]:
    """`loop`, compiled and cached on disk. It may call any function of `modules`, which must include its own."""
    import numba
    from numba.extending import register_jitable

    for module in modules:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__ and function not in _REGISTERED:
                _REGISTERED.add(function)
                register_jitable(function)
    source = loop.__name__ + "".join(map(inspect.getsource, modules))
    version = hashlib.sha256(source.encode()).hexdigest()

    def versioned(*arguments: Any) -> Any:
        # Numba keys its disk cache on this closure, so changed code is never served from an old build.
        if version:
            return loop(*arguments)
        return None

    try:
        return numba.njit(cache=True)(versioned)
    except RuntimeError:  # no folder to cache in: compile for this process alone
        return numba.njit(versioned)
