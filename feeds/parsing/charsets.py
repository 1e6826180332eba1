"""Text in any encoding, as UTF-8 whose lines end in LF or CRLF."""

import codecs
import re

from ...errors import PairsError
from .column_names import UNKNOWN, role

# The UTF-32 mark starts with the UTF-16 one, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949", "cp950", "cp1251", "cp1250", "cp1254", "mac_roman", "cp850")
_HEAD = 16_384
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def as_utf8(content: bytes) -> tuple[bytes, tuple[str, ...]]:
    """The text as UTF-8, and a note if its encoding had to be judged."""
    encoding = _wide_encoding(content)
    notes: tuple[str, ...] = ()
    if encoding is None and 25 * len(_CONTROL.findall(content[:_HEAD].rstrip(b"\0"))) > len(content[:_HEAD]):
        raise PairsError("it is not text, a workbook, Parquet or Feather. Save the prices as CSV.")
    if encoding is None and not _is_utf8(content):
        encoding = _code_page(content)
        notes = (f"the text is not valid UTF-8 and was read as {encoding}",)
    if encoding is not None:
        content = content.decode(encoding, errors="replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    if re.search(rb"\r[^\n]", content[: 64 * _HEAD]):
        content = content.replace(b"\r", b"\n")
    return content, notes


def _wide_encoding(content: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS if content.startswith(mark)), None):
        return marked
    head = content[:_HEAD]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _code_page(content: bytes) -> str:
    """The code page in which the most headings are words we know; failing that, the one the letters suggest.

    A price file has too few letters for statistics alone to tell Chinese from Korean.
    """
    head = content[:_HEAD]
    known = {page: _known_headings(head.decode(page, errors="replace")) for page in ("utf-8", *_CODE_PAGES)}
    best = max(known, key=known.__getitem__)
    if known[best] > min(known.values()):
        return best
    lenient = head.decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f]", lenient)) > 3 * lenient.count("\ufffd") > 0:
        return "utf-8"
    # Letters of other scripts come in runs, where a Western accent or currency sign stands alone.
    runs = re.findall(rb"[\x80-\xff][\x40-\xff]{3,}", content[: 64 * _HEAD])
    if not any(re.search(rb"[\x80-\xff].?[\x80-\xff].?[\x80-\xff]", run) for run in runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(b" ".join(runs), cp_isolation=list(_CODE_PAGES)).best()
    return "cp1252" if guess is None else guess.encoding


def _known_headings(text: str) -> int:
    cells = set(re.split(r'[,;\t|"\r\n]', text))
    return sum(role(cell) != UNKNOWN for cell in cells if not cell.isascii() and "\ufffd" not in cell)
