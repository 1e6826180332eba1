"""A folder of results: written whole or not at all, and never over a file that this product did not write."""

import hashlib
import io
import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...feeds.common.atomic import write_atomically
from ...feeds.common.errors import PairsError
from ...feeds.common.text import csv_safe
from .jsonable import to_json

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

SUMMARY = "summary.json"
# The checksums of what was written, so that a file which the user made or edited can be told from ours.
_MANIFEST = ".optimal-pairs.json"
_MANIFEST_FORMAT = 1


def csv_bytes(table: "pd.DataFrame") -> bytes:
    """CSV with the index, in which no text is a formula to a spreadsheet."""
    table = table.reset_index().rename(columns=lambda name: csv_safe(str(name)))
    for name in table.columns[[dtype.kind == "O" for dtype in table.dtypes]]:
        table[name] = table[name].map(lambda cell: csv_safe(cell) if isinstance(cell, str) else cell)
    return table.to_csv(index=False, lineterminator="\n").encode()


def png_bytes(figure: "Figure") -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return image.getvalue()


def check_folder(folder: str | os.PathLike[str], names: Iterable[str]) -> None:
    """Refuse a folder in which writing `names` would destroy something. Call it before a long run, too."""
    folder = Path(folder)
    try:
        if not next(path for path in (folder, *folder.resolve().parents) if path.exists()).is_dir():
            raise PairsError(f"{folder} is a file, or lies under one. Give a folder for the output.")
        ours = _read_manifest(folder)
        for name in (*names, SUMMARY):
            path = folder / name
            if os.path.lexists(path) and not (
                _is_plain_file(path) and _checksum(path.read_bytes()) in ours.get(name, ())
            ):
                raise PairsError(
                    f"{path} was not written by optimal-pairs, or was edited since. Move it, or give another folder."
                )
    except OSError as fault:
        raise PairsError(f"Cannot read {folder}: {fault.strerror}. Give another folder.") from None


def write_folder(folder: str | os.PathLike[str], files: Mapping[str, bytes], summary: Mapping[str, Any]) -> None:
    """Write `files` and `summary.json`. The summary goes in last, so a folder that has one is complete."""
    folder = Path(folder)
    check_folder(folder, files)
    files = {**files, SUMMARY: (to_json(summary) + "\n").encode()}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
            for name, content in files.items():
                write_atomically(Path(draft, name), content)
            _swap_in(folder, Path(draft), {name: [_checksum(content)] for name, content in files.items()})
    except OSError as fault:
        raise PairsError(f"Cannot write to {folder}: {fault.strerror}. Make room, or give another folder.") from None


def _swap_in(folder: Path, draft: Path, new: dict[str, list[str]]) -> None:
    old = _read_manifest(folder)
    # Until the swap is done both sets are ours, so a run that is killed here can simply be repeated.
    _write_manifest(folder, {name: old.get(name, []) + new.get(name, []) for name in old | new})
    for name in sorted(old, key=lambda name: name != SUMMARY):
        path = folder / name
        if path.parent == folder and _is_plain_file(path) and _checksum(path.read_bytes()) in old[name]:
            path.unlink()
    for name in new:
        (draft / name).replace(folder / name)
    _write_manifest(folder, new)


def _read_manifest(folder: Path) -> dict[str, list[str]]:
    path = folder / _MANIFEST
    if not path.exists():
        return {}
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] == _MANIFEST_FORMAT:
            return {name: list(checksums) for name, checksums in manifest["files"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise PairsError(f"{path} is damaged or from a newer release. Give another folder.")


def _write_manifest(folder: Path, files: dict[str, list[str]]) -> None:
    write_atomically(folder / _MANIFEST, to_json({"format": _MANIFEST_FORMAT, "files": files}).encode())


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
