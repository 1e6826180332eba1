"""Read a settings file."""

import tomllib
from pathlib import Path
from typing import Any

from ...feeds.common.errors import PairsError

_TOML_FORMAT = 1


def read_toml(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise PairsError(f"{path}: no such file. Check the name of the settings file.") from None
    except (OSError, UnicodeDecodeError, tomllib.TOMLDecodeError) as fault:
        raise PairsError(f"{path} cannot be read as TOML ({fault}). Save `name = value` lines as UTF-8.") from None
    if (version := values.pop("format", _TOML_FORMAT)) != _TOML_FORMAT:
        raise PairsError(f"{path} has format {version}, and this release reads {_TOML_FORMAT}. Upgrade optimal-pairs.")
    for name in ("rate", "carry"):
        if name in values:
            values[name] = _beside(path, values[name])
    return values


def _beside(path: Path, value: Any) -> Any:
    """A file that the settings name is looked for beside them first."""
    if isinstance(value, list):
        return [_beside(path, part) for part in value]
    return path.parent / value if isinstance(value, str) and (path.parent / value).is_file() else value
