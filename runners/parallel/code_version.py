"""What identifies the code that produced a result."""

import functools
import hashlib
import importlib
import sys
from importlib.metadata import version
from pathlib import Path

_FOLDERS = ("feeds", "estimation", "solvers", "strategies", "runners")
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "arch", "numba")


@functools.cache
def library_versions() -> dict[str, str]:
    python = {"Python": f"{sys.version_info.major}.{sys.version_info.minor}"}
    return python | {name: version(name) for name in ("optimal-pairs", *_NUMERICAL_LIBRARIES)}


@functools.cache
def code_version() -> str:
    """A digest of this package's source and of the numerical libraries' versions. A release number misses edits."""
    digest = hashlib.sha256(" ".join(library_versions().values()).encode())
    for folder in _FOLDERS:
        package = importlib.import_module(f"optimal_pairs.{folder}")
        for path in sorted(Path(package.__path__[0]).rglob("*.py"), key=lambda path: path.parts):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()
