"""Read a settings file: TOML, the near misses that people type for it, or a sheet of names and values."""

import os
import re
import tomllib
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...errors import PairsError, PairsWarning, blaming
from ...text import printable, quoted
from .by_symbol import BY_SYMBOL
from .rates import names_a_file

_TOML_FORMAT = 1
_MOST_BYTES = 2**24
_MOST_LINES_A_VALUE = 100
_WITH_FILES = ("rate", "carry", "instruments")
_MAPPINGS = ("rate", *BY_SYMBOL)
_LINE = re.compile(r"""["']?(?P<name>[\w -]+?)["']?\s*[=:,;\t]\s*(?P<value>.*?)[\s,;]*""")
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212\u2013\xa0", '"""\'\'-- ')

Entries = Iterator[tuple[str, Any]]


def read_toml(path: Path) -> dict[str, Any]:
    """The values by name. Those that TOML cannot type stay text, which each setting reads as it does a flag."""
    values: dict[str, Any] = {}
    with blaming(printable(str(path))):
        for written, value in _entries(path):
            if (name := _standard(written)) in values:
                raise PairsError(f"{name} is set twice. Delete one of the lines.")
            values[name] = _beside(path, value) if name in _WITH_FILES else _undotted(value)
    if str(version := values.pop("format", _TOML_FORMAT)) != str(_TOML_FORMAT):
        raise PairsError(f"{path} has format {version}, and this release reads {_TOML_FORMAT}. Upgrade optimal-pairs.")
    if "preset" in values:
        values["preset"] = _standard(str(values["preset"]))
    return values


def _entries(path: Path) -> Entries:
    from ...feeds.parsing.charsets import as_utf8
    from ...feeds.parsing.files import is_workbook, read_file

    if not path.exists():
        raise PairsError("no such file. Check the name of the settings file.")
    content, _ = read_file(path, hashed=False)
    if len(content) > _MOST_BYTES:
        raise PairsError("it is too large for a settings file. Check its name.")
    if is_workbook(content):
        return _from_workbook(content)
    try:
        content, notes = as_utf8(content)
    except PairsError:
        raise PairsError("it is not text or a workbook. Save `name = value` lines as text.") from None
    for note in notes:
        warnings.warn(f"{printable(str(path))}: {note}.", PairsWarning, stacklevel=4)
    text = content.decode().rstrip("\0\x1a")
    whole = _as_toml(text)
    return _from_lines(text.splitlines()) if whole is None else _ungrouped(whole)


def _as_toml(text: str) -> dict[str, Any] | None:
    # In double quotes TOML would read the Windows path "data\rates.csv" as having a line break in it.
    literal = re.sub(r'"[^"\n]*"', lambda quote: re.sub(r"\\\\|\\(?!u[\da-fA-F]{4})", r"\\\\", quote[0]), text)
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(literal)
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(text)
    return None


def _ungrouped(values: dict[str, Any]) -> Entries:
    """A heading such as [costs] only groups the lines below it."""
    for name, value in values.items():
        is_heading = isinstance(value, dict) and (_standard(name) not in _MAPPINGS or _holds_settings(value))
        yield from value.items() if is_heading else [(name, value)]


def _holds_settings(table: dict[str, Any]) -> bool:
    """As a heading [margin] does, over `maintenance_margin = 0.25`."""
    return any(key.islower() and _standard(key) in (*BY_SYMBOL, "maintenance_margin", "max_leverage") for key in table)


def _undotted(value: Any) -> Any:
    """TOML reads the key BRK.B as a table BRK with a key B."""
    if not isinstance(value, dict):
        return value
    flat: dict[str, object] = {}
    for key, own in value.items():
        flat |= (
            {f"{key}.{part}": each for part, each in _undotted(own).items()} if isinstance(own, dict) else {key: own}
        )
    return flat


def _from_lines(lines: list[str]) -> Entries:
    read = 0
    while read < len(lines):
        number, line = read + 1, _without_comment(lines[read])
        read += 1
        if not line.strip(",;") or (re.fullmatch(r"\[[\w .-]+\]", line) and _standard(line[1:-1]) not in _MAPPINGS):
            continue
        while line.count("[") > line.count("]") and read < min(len(lines), number + _MOST_LINES_A_VALUE):
            line, read = f"{line} {_without_comment(lines[read])}", read + 1
        with blaming(f"line {number}, {quoted(line)}, cannot be read as TOML"):
            if not (parts := _LINE.fullmatch(line)) or not parts["value"]:
                raise PairsError("write a name and a value, as in `gamma = -4`, or put # before a remark.")
            if not _is_title(parts["name"], parts["value"]):
                yield parts["name"], _value(_standard(parts["name"]), parts["value"])


def _without_comment(line: str) -> str:
    """A # within a word or within quotes belongs to a file's name."""
    remark = r"""("[^"]*"|'[^']*')|(?:^|(?<=[\s"'\]]))#.*|(?<=\d)#\s.*"""
    return re.sub(remark, lambda found: found[1] or "", line.translate(_TYPOGRAPHY)).strip()


def _value(name: str, text: str) -> Any:
    if (typed := _as_toml(f"value = {text}")) is not None:
        return typed["value"]
    if re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text):
        raise PairsError(f"write `{name} = {text.replace(',', '')}`, without commas between the digits.")
    if re.fullmatch(r"-?\d+,\d+", text):
        one, two = text.replace(",", "."), text.replace(",", ", ")
        raise PairsError(f"write `{name} = {one}` for one number, or `{name} = [{two}]` for one a leg.")
    if text[0] + text[-1] in ("[]", "()"):
        return [_value(name, part.strip()) for part in text[1:-1].split(",") if part.strip()]
    return text.strip("\"'")


def _from_workbook(content: bytes) -> Entries:
    """A name with its value beside it, or with one for each leg, on the first sheet that has any."""
    from ...feeds.parsing.undated import readings

    sheets = ([list(filter(None, row)) for row in sheet.rows] for sheet in readings(content))
    rows = next((rows for rows in sheets if any(len(row) > 1 for row in rows)), None)
    if rows is None:
        raise PairsError("no settings were found. Give each a row, with its value beside its name.")
    started = False
    for name, *cells in (row for row in rows if row and not row[0].startswith("#")):
        values = [cell for cell in cells if not cell.startswith("#")]
        if started and not values:
            raise PairsError(f"{quoted(name)} has no value. Give it one, or put # before a remark.")
        if values and not _is_title(name, values[0]):
            started = True
            yield name, values if len(values) > 1 else _value(_standard(name), values[0])


def _is_title(name: str, value: str) -> bool:
    return _standard(name) in ("name", "setting", "key", "parameter") and _standard(value) == "value"


def _standard(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip(" \"'-").lower())


def _beside(path: Path, value: Any) -> Any:
    """A file that the settings name is looked for beside them first."""
    if isinstance(value, list):
        return [_beside(path, part) for part in value]
    if isinstance(value, dict):
        return {key: _beside(path, part) for key, part in value.items()}
    if not isinstance(value, str):
        return value
    if names_a_file(os.path.join(path.parent, value)):
        return path.parent / value
    legs = [part.strip() for part in value.split(",")]
    return _beside(path, legs) if len(legs) == 2 and _beside(path, legs) != legs else value
