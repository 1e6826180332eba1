"""What each folder's `__init__` does: check the install, and offer its public names."""

import sys
from collections.abc import Callable

import lazy_loader

from .moved import forward_moved_names


def public_names(package: str, file: str) -> tuple[Callable[[str], object], Callable[[], list[str]], list[str]]:
    """`__getattr__`, `__dir__` and `__all__` for the names in the `__init__.pyi` beside `file`, each loaded on use."""
    _refuse_leftover()
    forward_moved_names(package)
    return lazy_loader.attach_stub(package, file)


def _refuse_leftover() -> None:
    """Release 0.1.0 kept compiled code in its own folder, which pip leaves and which hides an editable install."""
    root = sys.modules["optimal_pairs"]
    if getattr(root, "__file__", None) is None:
        raise ImportError(
            f"The folder {next(iter(root.__path__))} was left by an earlier install of optimal-pairs, and hides this "
            "one. It holds only old compiled code: delete it, and run again."
        )
