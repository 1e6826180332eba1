"""Saved objects: JSON that says what it is, which format it has, and whether it is intact."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .atomic import write_atomically
from .errors import PairsError

_PRODUCT = "optimal-pairs"


def write_document(path: str | os.PathLike[str], kind: str, version: int, payload: Mapping[str, Any]) -> None:
    """Save `payload` whole or not at all. An existing file is replaced only if it is a saved `kind`.

    The payload holds JSON's own types, with finite numbers. Floats read back exactly.
    """
    path = Path(path).expanduser()
    body = {"product": _PRODUCT, "kind": kind, "format": version, "payload": json.loads(json.dumps(payload))}
    text = json.dumps({**body, "sha256": _checksum(body)}, indent=1, allow_nan=False)
    try:
        if path.exists() and not _may_replace(path, kind, version):
            raise PairsError(f"{path} exists and is not a {kind} that this release saved; choose another name.")
        write_atomically(path.resolve(), f"{text}\n".encode())
    except OSError as error:
        raise PairsError(
            f"Cannot write {path}: {error.strerror}. Choose a file in a folder you can write to."
        ) from None


def read_document(path: str | os.PathLike[str], kind: str, newest_version: int) -> dict[str, Any]:
    """The payload of a saved `kind` whose format is at most `newest_version`."""
    path = Path(path).expanduser()
    try:
        document = _parse(path)
    except OSError as error:
        raise PairsError(f"Cannot read {path}: {error.strerror}. Give the path of a saved {kind}.") from None
    if document is None:
        raise PairsError(f"{path} is damaged, or is not a file that {_PRODUCT} saved. Save the {kind} again.")
    if _is_newer(document, newest_version) and document.get("kind") == kind:
        raise PairsError(
            f"{path} has format {document['format']}, newer than the format {newest_version} that this release reads. "
            f"Upgrade {_PRODUCT}."
        )
    if document.pop("sha256", None) != _checksum(document):
        raise PairsError(f"{path} is damaged or was edited: its checksum does not match. Save the {kind} again.")
    if document.get("kind") != kind:
        raise PairsError(f"{path} holds a {document.get('kind')}, not a {kind}. Give the path of a saved {kind}.")
    return document["payload"]


def _parse(path: Path) -> dict[str, Any] | None:
    """The file's content if this product wrote it."""
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) and document.get("product") == _PRODUCT else None


def _may_replace(path: Path, kind: str, version: int) -> bool:
    document = _parse(path) if path.is_file() else None
    return document is not None and document.get("kind") == kind and not _is_newer(document, version)


def _is_newer(document: Mapping[str, Any], version: int) -> bool:
    return isinstance(document.get("format"), int) and document["format"] > version


def _checksum(body: Mapping[str, Any]) -> str:
    """Over the content and not the bytes, so a change of line ends or indentation does no harm."""
    return hashlib.sha256(json.dumps(body, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
