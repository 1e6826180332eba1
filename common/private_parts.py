"""The check of a library's private parts, for the few needs that it has no public way to meet."""

import pkgutil
from importlib.metadata import version

from .errors import PairsError

# The newest version of each library that the parts in use are known to work in.
_KNOWN_VERSIONS = {"distributed": "2026.11.0", "typer": "0.29.5", "yfinance": "1.9.0"}


def require_names(*names: str) -> None:
    """Refuse a library that lacks one of these names, each given as `module:attribute.attribute`."""
    for name in names:
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError) as missing:
            raise _refusal(name.partition(".")[0], name.replace(":", ".")) from missing


def require_attributes(library: str, thing: object, *names: str) -> None:
    """Refuse a `library` whose object `thing` lacks one of these attributes."""
    for name in names:
        if not hasattr(thing, name):
            raise _refusal(library, f"{type(thing).__name__}.{name}")


def _refusal(library: str, part: str) -> PairsError:
    return PairsError(
        f"This {library} ({version(library)}) has no {part}, which optimal-pairs uses. "
        f"Install a version that has: pip install {library}=={_KNOWN_VERSIONS[library]}"
    )
