"""Results on standard output: compact tables in a terminal, plain text when piped."""

import sys
from collections.abc import Iterable, Sequence
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...presentation import Presentation
from ...text import printable
from ..output.jsonable import to_json
from ..output.tables import PrintableSummary

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON for a program in place of tables.")]

_UNWRAPPED = 10_000


def _console() -> Console:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = _UNWRAPPED
    return console


def say(text: str = "", *, style: str = "") -> None:
    """Print text as it is: names from files are never read as markup or as terminal codes."""
    _console().print(Text("\n".join(printable(line) for line in text.split("\n")), style=style))


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> None:
    """Print a table whose first `text_columns` align left and whose figures align right."""
    console = _console()
    table = Table(box=box.SIMPLE_HEAD if console.is_terminal else None, pad_edge=False, show_edge=False)
    for position, title in enumerate(header):
        table.add_column(
            Text(printable(title)), justify="left" if position < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    _print(table)


def show_summary(summary: PrintableSummary, *, as_json: bool = False) -> None:
    if as_json:
        print(to_json(summary))
    else:
        show_presentation(summary.presentation())


def show_presentation(presentation: Presentation) -> None:
    title, verdict, tables, facts, warnings = presentation
    say(title, style="bold")
    say(verdict)
    for table in tables:
        say()
        show_table(*table)
    if facts:
        say()
        grid = Table.grid(padding=(0, 2))
        grid.add_column(no_wrap=True)
        for name, text in facts:
            grid.add_row(Text(printable(name), style="dim"), Text(printable(text)))
        _print(grid)
    for warning in warnings:
        say(f"Warning: {warning}", style="yellow")


def note_written(folder: object) -> None:
    print(printable(f"Wrote the tables and the report to {folder}"), file=sys.stderr)


def _print(table: Table) -> None:
    console = _console()
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
