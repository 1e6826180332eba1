"""What identifies the code that produced a result."""

import functools
import hashlib
import sys
from importlib.metadata import version

from ...cache import source_digest

_NUMERICAL_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "arch", "numba")


@functools.cache
def library_versions() -> dict[str, str]:
    python = {"Python": f"{sys.version_info.major}.{sys.version_info.minor}"}
    return python | {name: version(name) for name in ("optimal-pairs", *_NUMERICAL_LIBRARIES)}


@functools.cache
def code_version() -> str:
    """A digest of this package's source and of the numerical libraries' versions."""
    return hashlib.sha256(" ".join([*library_versions().values(), source_digest()]).encode()).hexdigest()
