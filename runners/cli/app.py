"""The entry point: the list of commands, and how a user's mistake is reported."""

import atexit
import gc
import io
import sys
import warnings
from typing import Annotated

import typer

from ...errors import PairsError
from .backtest import backtest
from .demo import demo
from .fit import fit
from .groups import expand_groups
from .options.paired_values import refuse_unknown_flags, respell_pairs
from .prices import prices
from .reproduce import reproduce
from .samples import samples
from .screen import screen
from .signal import signal
from .study import study
from .sweep import sweep
from .trade import trade
from .typer_internals import build_program

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_OTHER_SETTINGS = "It takes every other setting too. For those, see: optimal-pairs backtest --help"

app = typer.Typer(
    help="Optimal pairs trading with time-varying volatility: fit, solve, and walk forward out of sample.",
    epilog="Start with: optimal-pairs demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command(epilog=_OTHER_SETTINGS)(expand_groups(demo))
for command in (samples, backtest, signal, trade, fit, prices, sweep, screen, study, reproduce):
    app.command()(expand_groups(command))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"optimal-pairs {version('optimal-pairs')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """The options that come before a command."""


def main() -> None:
    # Nearly all that a command makes lives until it ends, so the collector's usual pace only wastes time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a pipe's code page may lack the letters of a symbol
    warnings.filterwarnings("ignore", r"\w+ is in basis points")  # every result says it among its warnings
    try:
        program = build_program(app)
        refuse_unknown_flags(sys.argv[1:], program.commands)
        program(respell_pairs(sys.argv[1:], program.commands), prog_name="optimal-pairs")
    except PairsError as mistake:
        print(f"Error: {mistake}", file=sys.stderr)
        sys.exit(2)
