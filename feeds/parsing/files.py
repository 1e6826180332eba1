"""The bytes of a file: unpacked if it is compressed, and never more than the limits allow."""

import bz2
import gzip
import hashlib
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from ...errors import PairsError
from ...text import listed

MAX_BYTES = 2 * 2**30
MAX_COLUMNS = 50_000

_CHUNK = 2**18
_KEPT_WHILE_COUNTING = 2**27
_DENSER_THAN_PRICES = 200
_MAX_LAYERS = 4
_ZIP = b"PK\x03\x04"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda packed: pa.CompressedInputStream(packed, "zstd"),
}
# zipfile raises RuntimeError for a password and for a method it lacks.
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
    pa.ArrowException,
)


def read_file(path: Path, *, hashed: bool) -> tuple[bytes, str]:
    """The unpacked content, and the SHA-256 of the file as it is stored."""
    try:
        check_size(path.stat().st_size)
        with path.open("rb") as file:
            # A pipe states no size.
            content = file.read() if path.is_file() else _drain(file)
    except OSError as failure:
        raise PairsError(f"the file cannot be read ({failure.strerror}).") from failure
    with unpacking():
        return _unpacked(content), hashlib.sha256(content).hexdigest() if hashed else ""


@contextmanager
def unpacking() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as failure:
        raise PairsError("the archive is damaged, cut short or locked. Download or unpack it again.") from failure


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise PairsError(
            f"it holds more than the limit of {MAX_BYTES / 2**30:g} GiB, which also applies after unpacking. "
            "Export fewer symbols or a shorter period."
        )


def check_count(count: int, things: str, bytes_each: int) -> None:
    """Refuse more `things`, such as "cells", than would fill the size limit once they are in memory."""
    if count > (limit := MAX_BYTES // bytes_each):
        raise PairsError(
            f"it has {count:,} {things}, more than the limit of {limit:,}. Export fewer symbols or a shorter period."
        )


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise PairsError(
            f"it has {count:,} columns, more than the limit of {MAX_COLUMNS:,}. Export fewer symbols, or a long table "
            "with the columns date, symbol and close. If the dates run across the top, transpose it."
        )


def is_workbook(content: bytes) -> bool:
    """Whether unpacked content is a workbook: the only zip archives that stay packed are those."""
    return content.startswith((_ZIP, b"\xd0\xcf\x11\xe0"))


def _drain(stream: Any) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        content.write(chunk)
        check_size(content.tell())
    return content.getvalue()


def _unpacked(content: bytes) -> bytes:
    for _ in range(_MAX_LAYERS):
        inner = _one_layer_in(content)
        if inner is None:
            return content
        content = inner
    raise PairsError(f"it is archives within archives, more than the limit of {_MAX_LAYERS - 1} deep. Unpack it first.")


def _one_layer_in(content: bytes) -> bytes | None:
    if content.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
            names = archive.namelist()
            return None if _WORKBOOK_MEMBERS.intersection(names) else _drain(archive.open(_only_name(names)))
    if content[257:262] == b"ustar":
        with tarfile.TarFile(fileobj=io.BytesIO(content)) as bundle:
            return _drain(bundle.extractfile(_only_name([member.name for member in bundle if member.isfile()])))
    unpack = next((unpack for magic, unpack in _STREAMS.items() if content.startswith(magic)), None)
    return None if unpack is None else _inflate(content, unpack)


def _only_name(members: list[str]) -> str:
    names = [name for name in members if not name.endswith("/") and not Path(name).name.startswith(".")]
    if len(names) != 1:
        raise PairsError(f"the archive holds {len(names)} files ({listed(names)}). Unpack it and name one of them.")
    return names[0]


def _inflate(content: bytes, unpack: Callable[[io.BytesIO], Any]) -> bytes:
    """Large content is measured before it is kept, so that an oversized file costs no memory."""
    packed, chunks, size = io.BytesIO(content), [], 0
    with unpack(packed) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            check_size(size)
            if size <= _KEPT_WHILE_COUNTING:
                chunks.append(chunk)
            elif size > _DENSER_THAN_PRICES * packed.tell():
                # This is filler, so the size of the whole is projected and not waited for.
                check_size(size * len(content) // packed.tell())
    return b"".join(chunks) if size <= _KEPT_WHILE_COUNTING else _drain(unpack(io.BytesIO(content)))
