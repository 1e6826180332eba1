"""The arguments and flags that say which prices to load, and how to read them."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ....errors import PairsError
from ....text import quoted

if TYPE_CHECKING:
    from ....feeds import PricePair, PriceTable
    from ....feeds.sources.options import RollRule


def _flag(*names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False, rich_help_panel="Prices")


# For the commands that take no settings.
RollFlag = Annotated[
    str | None, _flag(metavar="DAYS|volume", help="Roll a chain so many weekdays before expiry, or by volume.")
]


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    start: Annotated[str | None, _flag(metavar="DATE", help="First date to use, like 2015-01-31.")] = None
    end: Annotated[str | None, _flag(metavar="DATE", help="Last date to use, inclusive.")] = None
    raw: Annotated[bool, _flag("--raw", help="Use closes as traded, not adjusted for splits and dividends.")] = False
    day_first: Annotated[
        bool | None, _flag("--day-first/--month-first", help="How to read 01/02/2020, if the file does not show it.")
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None, _flag(help="The decimal mark, if the file does not show it.")
    ] = None
    timezone: Annotated[
        str | None, _flag(metavar="ZONE", help="The zone of times that have none, like America/New_York.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """These flags as the keyword arguments that every loader takes."""
        return {field.name: getattr(self, field.name) for field in fields(ReadingOptions)}


@dataclass(frozen=True, kw_only=True)
class PairOptions(ReadingOptions):
    a: Annotated[str, typer.Argument(metavar="A", help="A price file, a Yahoo ticker, or a symbol of --prices.")]
    b: Annotated[str, typer.Argument(metavar="B", help="The other leg.")]
    prices: Annotated[
        str | None, _flag(metavar="TABLE", help="A wide or long table, or a folder of files, that holds A and B.")
    ] = None
    fx: Annotated[
        str | None,
        _flag(metavar="RATE", help="Multiply one leg by a number, or by a file or ticker of rates. 1/RATE divides."),
    ] = None
    fx_leg: Annotated[Literal["a", "b"], _flag(help="The leg that --fx converts; b unless you say.")] = "b"

    def load(self, roll: "RollRule" = None) -> "PricePair":
        from ....feeds import load_pair

        return load_pair(
            self.a, self.b, table=self.prices, roll=roll, fx=self.fx, fx_leg=self.fx_leg, **self.keywords()
        )


@dataclass(frozen=True, kw_only=True)
class TableOptions(ReadingOptions):
    table: Annotated[str, typer.Argument(metavar="TABLE", help="A wide or long table, or a folder of price files.")]
    fx: Annotated[
        list[str] | None,
        _flag(
            metavar="SYMBOL=RATE",
            help="Multiply a symbol's prices by a number, or by a file or ticker of rates. Repeat it.",
        ),
    ] = None

    def exchange_rates(self) -> dict[str, str]:
        rates = {}
        for text in self.fx or ():
            symbol, _, rate = text.partition("=")
            if not (symbol and rate):
                raise PairsError(f"--fx {quoted(text)} names no symbol. Write it as --fx FDAX=EURUSD.csv.")
            rates[symbol] = rate
        return rates

    def load(self, roll: "RollRule" = None) -> "PriceTable":
        from ....feeds import load_table

        return load_table(self.table, roll=roll, fx=self.exchange_rates(), **self.keywords())
