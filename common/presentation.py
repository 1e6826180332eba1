"""A result in words and tables, described once for plain text, a notebook, the terminal and the report."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from .text import printable


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def lines(self) -> list[str]:
        """Names to the left and figures to the right."""
        rows = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip() for name, *cells in rows]

    def html(self) -> str:
        body = "".join(f"<tr>{_tagged('td', row)}</tr>" for row in self.rows)
        return f"<table><tr>{_tagged('th', self.header)}</tr>{body}</table>"


class Presentation(NamedTuple):
    title: str
    verdict: str
    tables: Sequence[Table]
    facts: Sequence[tuple[str, str]] = ()
    warnings: Sequence[str] = ()

    def text(self) -> str:
        blocks = [[self.title], self.verdict.split("\n"), *(table.lines() for table in self.tables), *self._remarks()]
        return "\n\n".join("\n".join(map(printable, block)) for block in blocks if any(block))

    def html(self) -> str:
        heading = _tagged("h4", filter(None, [self.title])) + _tagged("p", filter(None, self.verdict.split("\n")))
        remarks = "".join(_tagged("li", block) for block in self._remarks())
        return "".join([heading, *(table.html() for table in self.tables), f"<ul>{remarks}</ul>"])

    def _remarks(self) -> list[list[str]]:
        return [[f"{name}: {text}" for name, text in self.facts], [f"Warning: {text}" for text in self.warnings]]


class Summarised(ABC):
    """A result that shows itself as text and in a notebook."""

    @abstractmethod
    def presentation(self) -> Presentation: ...

    def summary(self) -> str:
        """Describe the result in words and tables.

        Returns
        -------
        str
            Plain text, ready to print.
        """
        return self.presentation().text()

    def _repr_html_(self) -> str:
        return self.presentation().html()


def _tagged(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
