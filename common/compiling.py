"""Compile a plain Python loop with Numba, and keep the build in the user's cache folder.

Numba's own cache would write into the installed package, miss a change in any file but the loop's, and crash on a
damaged file. So it is pointed at a scratch folder, whose content is kept as a zip file, which has checksums.
"""

import hashlib
import inspect
import io
import os
import sys
import threading
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from tempfile import TemporaryDirectory
from types import CodeType
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

from .atomic import write_atomically
from .cache import cache_folder, prune, source_digest

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

# A few installs may share one cache folder.
_BUILDS_KEPT = 3
_REGISTERED: set[Callable[..., object]] = set()
_BUILDING = threading.Lock()
_IN_BULK = ContextVar("in_bulk", default=False)


@contextmanager
def in_bulk() -> Iterator[None]:
    """Say that the work within is done for many pairs, so that its compiled loops repay the loading of Numba.

    Those loops round otherwise than NumPy. So the caller chooses, and not a count of calls, which would make a result
    depend on how the work is shared between processes.
    """
    token = _IN_BULK.set(True)
    try:
        yield
    finally:
        _IN_BULK.reset(token)


def is_in_bulk() -> bool:
    return _IN_BULK.get()


class CompiledLoop(Generic[Arguments, Outcome]):
    """`loop` and the functions that it calls, compiled at the first call. Later calls should have the same types.

    `options` are Numba's. Loops that share a function must have the same. Other threads run while a loop does.
    """

    def __init__(self, loop: Callable[Arguments, Outcome], **options: Any) -> None:
        self._loop = loop
        self._options = options
        self._compiled: Callable[Arguments, Outcome] | None = None
        self.from_cache = False

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Outcome:
        if self._compiled is None:
            with _BUILDING:
                self._compiled = self._compiled or self._build(arguments)
        return self._compiled(*arguments, **keywords)

    @property
    def must_compile(self) -> bool:
        """Whether the first call is likely to wait for the compiler, as it does once after each install."""
        if self._compiled is not None or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
            return False
        try:
            return not any(_builds_folder().glob(f"{self._loop.__name__}-*.zip"))
        except OSError:
            return True

    def _build(self, arguments: tuple[object, ...]) -> Callable[Arguments, Outcome]:
        import numba
        from numba.extending import register_jitable

        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return self._loop
        for function in _callees(self._loop) - _REGISTERED:
            _REGISTERED.add(function)
            (register_jitable(**self._options) if self._options else register_jitable)(function)
        # Whatever ails the cache costs a compile. A fault in the loop itself is raised again by that.
        with suppress(Exception):
            return self._through_cache(tuple(map(numba.typeof, arguments)))
        return numba.njit(nogil=True, **self._options)(self._loop)

    def _through_cache(self, signature: tuple[object, ...]) -> "Dispatcher":
        import numba

        # A set, such as fastmath takes, prints in another order in each process.
        options = {name: sorted(value) if isinstance(value, set) else value for name, value in self._options.items()}
        kind = f"{numba.__version__} {sys.implementation.cache_tag} {options}"
        archive = _builds_folder() / f"{self._loop.__name__}-{hashlib.sha256(kind.encode()).hexdigest()[:16]}.zip"
        with TemporaryDirectory(dir=archive.parent) as scratch:
            _unpack(archive, scratch)
            with _caching_in(scratch):
                dispatcher = numba.njit(cache=True, nogil=True, **self._options)(self._loop)
            if not Path(dispatcher.stats.cache_path).is_relative_to(scratch):
                raise OSError("Numba would write its build elsewhere.")
            dispatcher.compile(signature)
            self.from_cache = bool(dispatcher.stats.cache_hits)
            if not self.from_cache:
                _pack(Path(scratch), archive)
        return dispatcher


@contextmanager
def _caching_in(folder: str) -> Iterator[None]:
    import numba

    config = vars(numba.config)
    usual = config["CACHE_DIR"]
    config["CACHE_DIR"] = folder
    try:
        yield
    finally:
        config["CACHE_DIR"] = usual


def _callees(function: Callable[..., object]) -> set[Callable[..., object]]:
    """The functions of its own package that `function` names, and those that they name."""
    package = function.__module__.partition(".")[0]
    found: set[Callable[..., object]] = set()
    waiting = [function]
    while waiting:
        caller = waiting.pop()
        named = map(caller.__globals__.get, _names(caller.__code__))
        ours = {each for each in named if inspect.isfunction(each) and each.__module__.startswith(package)}
        waiting += ours - found
        found |= ours
    return found


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):  # a comprehension
            yield from _names(constant)


def _builds_folder() -> Path:
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()).absolute() / "compiled"
    folder = root / f"optimal-pairs-{source_digest()[:24]}"
    folder.mkdir(parents=True, exist_ok=True)
    prune(root.glob("optimal-pairs-*"), folder, most=_BUILDS_KEPT)
    return folder


def _unpack(archive: Path, folder: str) -> None:
    with suppress(Exception), zipfile.ZipFile(archive) as build:  # damage can raise nearly anything
        if build.testzip() is None:
            build.extractall(folder)


def _pack(folder: Path, archive: Path) -> None:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as build:
        for path in folder.rglob("*.nb?"):
            build.write(path, path.relative_to(folder))
    with suppress(OSError):
        write_atomically(archive, content.getvalue())
