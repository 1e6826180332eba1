"""Give freed memory back to the system between the stages of a large run."""

import ctypes
import sys
from contextlib import suppress


def release_freed_memory() -> None:
    """The allocators keep what many small arrays took, and large arrays cannot reuse it: 0.3 GB at 3,000 symbols."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)
