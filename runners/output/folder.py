"""A folder of results: written whole or not at all, by one run at a time, and never over a file of the user's."""

import hashlib
import io
import itertools
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...atomic import write_atomically
from ...errors import PairsError
from ...text import csv_safe
from .jsonable import to_json
from .lock import FolderLockError, locked

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

SUMMARY = "summary.json"
# The checksums of what was written, so that a file which the user made or edited can be told from ours.
_MANIFEST = ".optimal-pairs.json"
_MANIFEST_FORMAT = 1
_DRAFTS = ".draft-" + "[0-9a-f]" * 8
# A draft lives for seconds, so one of this age is a killed run's, even by another machine's clock.
_ABANDONED_SECONDS = 86_400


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
    """Before a long run, refuse a folder that cannot be written to, or in which `names` would destroy something."""
    folder = Path(folder)
    try:
        _check_is_writable(folder)
        if folder.exists():
            with locked(folder):  # in the middle of another run's save, its files would look like the user's
                _check_files_are_ours(folder, (*names, SUMMARY))
    except OSError as fault:
        cure = "Close the program that has it open, or give another folder."
        raise PairsError(f"Cannot read {fault.filename or folder}: {fault.strerror}. {cure}") from None


def write_folder(folder: str | os.PathLike[str], files: Mapping[str, bytes], summary: Mapping[str, Any]) -> None:
    """Write `files` and `summary.json`. The summary goes in last, so a folder that has one is complete.

    Runs that save at once take turns, and the last one's results remain. If the turn never comes, or an old file is
    locked, as Excel locks what it shows, the old results stay and the new go into a subfolder.
    """
    folder = Path(folder)
    files = {**files, SUMMARY: (to_json(summary) + "\n").encode()}
    checksums = {name: [_checksum(content)] for name, content in files.items()}
    draft = folder / f".draft-{uuid.uuid4().hex[:8]}"
    try:
        _check_is_writable(folder)
        draft.mkdir(parents=True)
        for name, content in files.items():
            write_atomically(draft / name, content)
        _write_manifest(draft, checksums)
        try:
            _publish(folder, draft, checksums)
        except FolderLockError as refusal:
            kept = _set_aside(draft)
            raise PairsError(f"{refusal} The old results are kept, and the new ones are in {kept}.") from None
    except OSError as fault:
        raise PairsError(f"Cannot write to {folder}: {fault.strerror}. Make room, or give another folder.") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _publish(folder: Path, draft: Path, checksums: dict[str, list[str]]) -> None:
    with locked(folder):
        try:
            _check_files_are_ours(folder, checksums)
            _swap_in(folder, draft, checksums)
        except OSError as fault:
            name = Path(fault.filename).name if fault.filename else ""
            raise FolderLockError(
                f"{folder / name} is locked or cannot be replaced ({fault.strerror}); is it open in another program? "
                "Close it before the next run."
            ) from None
        _remove_abandoned_drafts(folder)


def _check_is_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    if not nearest.is_dir():
        raise PairsError(f"{folder} is a file, or lies under one. Give a folder for the output.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise PairsError(f"Cannot write to {folder}: {nearest} is read-only to you. Give another folder.")


def _check_files_are_ours(folder: Path, names: Iterable[str]) -> None:
    ours = _read_manifest(folder)
    for name in names:
        path = folder / name
        if os.path.lexists(path) and not _is_unchanged(path, ours.get(name, [])):
            raise PairsError(
                f"{path} was not written by optimal-pairs, or was edited since. Move it, or give another folder."
            )


def _swap_in(folder: Path, draft: Path, new: dict[str, list[str]]) -> None:
    """Replace the old results with those in `draft`. If a file will not move, put everything back."""
    old = _read_manifest(folder)
    outgoing = [
        name
        for name in sorted(old, key=lambda name: name != SUMMARY)
        if (folder / name).parent == folder and _is_unchanged(folder / name, old[name])
    ]
    moves = [(folder / name, draft / f"{name}.old") for name in outgoing]
    moves += [(draft / name, folder / name) for name in (*new, _MANIFEST)]
    # Until the swap is done both sets are ours, so a run that is killed here can simply be repeated.
    _write_manifest(folder, {name: old.get(name, []) + new.get(name, []) for name in old | new})
    for done, (source, target) in enumerate(moves):
        try:
            source.replace(target)
        except OSError:
            for origin, moved in reversed(moves[:done]):
                moved.replace(origin)
            _write_manifest(folder, old)
            raise


def _set_aside(draft: Path) -> Path:
    """Give the draft the first free name of `new`, `new-2` and so on."""
    for number in itertools.count(1):
        kept = draft.with_name("new" if number == 1 else f"new-{number}")
        if os.path.lexists(kept):
            continue
        try:
            draft.rename(kept)
            break
        except OSError:
            if not os.path.lexists(kept):  # or else another run took the name just now
                raise
    return kept


def _remove_abandoned_drafts(folder: Path) -> None:
    for draft in folder.glob(_DRAFTS):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(draft)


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


def _is_unchanged(path: Path, checksums: list[str]) -> bool:
    return path.is_file() and not path.is_symlink() and _checksum(path.read_bytes()) in checksums


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
