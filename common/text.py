"""Names from files stay text, whether they are shown in a terminal or opened in a spreadsheet."""

import re
import unicodedata
from collections.abc import Iterable

_INVISIBLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def printable(text: str) -> str:
    """`text` with its control, escape and direction codes spelled out, so that a terminal does not obey them."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in _INVISIBLE else c for c in text)


def folded(text: str) -> str:
    """Lower case without accents."""
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def csv_safe(text: str) -> str:
    """`text` as a cell that a spreadsheet will not run as a formula. Quoting is the CSV writer's job."""
    text = printable(text)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text


def quoted(text: object, width: int = 60) -> str:
    """A cell or a name as a message quotes it: printable, and cut short if it is long."""
    shown = printable(str(text))
    return f"'{shown}'" if len(shown) <= width else f"'{shown[:width]}...'"


def listed(names: Iterable[object], limit: int = 8) -> str:
    """The first few names, and how many more there are."""
    shown = [printable(str(name))[:40] for name in names]
    more = f" and {len(shown) - limit:,} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + more


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 row, 2 rows."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
