"""The kinds of value that a setting takes. Each reads one as typed in Python, TOML or a flag, and checks it."""

import datetime
import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

from ...checks import finite_number, one_of, refusal, whole_number
from ...errors import PairsError, blaming
from ...frozen import FrozenMapping
from ...text import printable
from .by_symbol import BySymbol, InstrumentRow, InstrumentTable, Term
from .rates import FUNDING, INTEREST, RateSeries, names_a_file


class Kind:
    @property
    def metavar(self) -> str:
        """What stands for the value in a flag's help."""
        return "NUMBER"

    def read(self, name: str, value: Any) -> Any:
        """The value in its standard form, or an error that says what is allowed."""
        raise NotImplementedError


def _parsed(value: Any) -> Any:
    """The number that text spells, and a whole one as an int. Anything else stays as it is."""
    try:
        number = float(value) if isinstance(value, str) else value
    except ValueError:
        return value
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _says_none(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() in ("none", "null")


@dataclass(frozen=True)
class Number(Kind):
    allowed: str
    at_least: float = -math.inf
    above: float = -math.inf
    below: float = math.inf

    def read(self, name: str, value: Any) -> float:
        return finite_number(
            name, _parsed(value), self.allowed, at_least=self.at_least, above=self.above, below=self.below
        )


@dataclass(frozen=True)
class Bars(Kind):
    at_least: int
    metavar = "BARS"

    def read(self, name: str, value: Any) -> int:
        bars = finite_number(name, _parsed(value), "a whole number of bars")
        return whole_number(name, _parsed(bars), least=self.at_least, allowed="a whole number of bars,")


class Switch(Kind):
    def read(self, name: str, value: Any) -> bool:
        word = str(value).lower()
        if word not in ("true", "yes", "on", "false", "no", "off"):
            raise refusal(name, value, "true or false")
        return word in ("true", "yes", "on")


class Mark(Switch):
    """A switch as a table has it."""

    def read(self, name: str, value: Any) -> bool:
        return super().read(
            name, {"1": True, "y": True, "x": True, "0": False, "n": False}.get(str(_parsed(value)).lower(), value)
        )


class Choice(Kind):
    metavar = "NAME"

    def __init__(self, *choices: str) -> None:
        self.choices = choices

    def read(self, name: str, value: Any) -> str:
        word = str(value).strip().lower().replace("_", "-").replace(" ", "-")
        return one_of(name, word if word in self.choices else value, self.choices)


class CalendarName(Kind):
    metavar = "EXCHANGE"

    def read(self, name: str, value: object) -> str:
        from ...feeds.parsing.times.sessions import exchange_named

        return exchange_named(str(value))


class RollTiming(Kind):
    metavar = "DAYS|volume"

    def read(self, name: str, value: object) -> int | str | None:
        from ...feeds.sources.options import roll_rule

        return roll_rule(value)


@dataclass(frozen=True)
class OrNone(Kind):
    """A value that can be switched off, by None or the word "none"."""

    kind: Kind

    @property
    def metavar(self) -> str:
        return self.kind.metavar

    def read(self, name: str, value: Any) -> Any:
        return None if value is None or _says_none(value) else self.kind.read(name, value)


@dataclass(frozen=True)
class PerLeg(Kind):
    """One value for every symbol, one for each leg of a pair, or one for each symbol."""

    kind: Kind
    metavar = "N[,N]"

    def read(self, name: str, value: Any) -> Any:
        if (given := _by_symbol(name, value)) is not None:
            return BySymbol((symbol, self.kind.read(f"{name} of {symbol}", own)) for symbol, own in given.items())
        parts = _listed(value) if isinstance(value, str) else value if isinstance(value, list | tuple) else [value]
        if len(parts) not in (1, 2):
            raise PairsError(f"{name} has {len(parts)} values; give one for both legs or one for each.")
        legs = tuple(self.kind.read(name, part) for part in parts)
        return legs if len(legs) == 2 else legs[0]


class Unshortable(Choice):
    """A leg, or a list of symbols."""

    metavar = "LEG|A,B"

    def read(self, name: str, value: Any) -> Any:
        if (given := _by_symbol(name, value)) is not None:
            return BySymbol((symbol, Mark().read(f"{name} of {symbol}", own)) for symbol, own in given.items())
        if isinstance(value, str) and (value.islower() or value.strip().lower() in self.choices) and "," not in value:
            return super().read(name, value)
        symbols = value.split(",") if isinstance(value, str) else value
        if not isinstance(symbols, Iterable):
            return super().read(name, value)
        return BySymbol((symbol, True) for symbol in (str(each).strip() for each in symbols) if symbol) or "neither"


def _by_symbol(name: str, value: Any) -> dict[str, Any] | None:
    """From a mapping, or from text such as NZF=400,*=50. None if `value` is neither, or is dated."""
    if isinstance(value, str) and "=" in value and not any(map(names_a_file, (value, *value.split(",")))):
        items = [part.rpartition("=")[::2] for part in value.split(",") if part.strip()]
    elif hasattr(value, "items") and not (name == "carry" and _is_dated(value)):
        items = list(value.items())
    else:
        return None
    given: dict[str, Any] = {}
    for written, own in items:
        if not (symbol := str(written).strip()) or symbol in given:
            fault = f"names {symbol} twice" if symbol else "has a value with no symbol"
            raise PairsError(f"{name} {fault}. Give one for each symbol, and * for the rest, as in NZF=400,*=50.")
        given[symbol] = own
    return given


def _is_dated(rates: Any) -> bool:
    """Symbols are text, and Tokyo's, such as 7203, are no years of ours."""
    return all(
        not isinstance(key, str) or re.search(r"(?<!\d)(19|20)\d\d|\d[-/.]\d", str(key)) for key, _ in rates.items()
    )


class InstrumentsFile(Kind):
    """A file, a frame or a list of records. `kinds` reads each of the terms that it may have."""

    metavar = "FILE"

    def __init__(self, kinds: Mapping[str, Kind]) -> None:
        self._kinds = kinds

    def read(self, name: str, value: Any) -> InstrumentTable:
        if isinstance(value, InstrumentTable):
            return value
        from ...feeds.lists.instruments import read_instruments

        origin = os.fspath(value) if isinstance(value, str | os.PathLike) else None
        rows: dict[tuple[datetime.date, str], dict[str, Term]] = {}
        for place, symbol, date, cells in read_instruments(value, self._kinds):
            with blaming(f"{printable(origin or name)}, {place}"):
                if date and "multiplier" in cells:
                    self._check_multiplier(
                        rows, symbol, self._kinds["multiplier"].read("multiplier", cells.pop("multiplier"))
                    )
                terms = rows.setdefault((date or datetime.date.min, symbol), {})
                for setting, cell in cells.items():
                    term = self._kinds[setting].read(setting, cell)
                    if terms.setdefault(setting, term) != term:
                        raise PairsError(f"{symbol} has two values of {setting}. Keep one, or give each its date.")
        in_order = sorted(rows.items())
        return InstrumentTable(
            tuple(InstrumentRow(symbol, date, FrozenMapping(own)) for (date, symbol), own in in_order), origin
        )

    @staticmethod
    def _check_multiplier(rows: dict[tuple[datetime.date, str], dict[str, Term]], symbol: str, given: float) -> None:
        """It holds for all dates, or contracts that are held would change their value."""
        if rows.setdefault((datetime.date.min, symbol), {}).setdefault("multiplier", given) != given:
            raise PairsError(
                f"the multiplier of {symbol} changes. Give it one, and adjust its earlier prices to match."
            )


def _listed(text: str) -> list[str]:
    """The values between commas, or numbers between spaces. A file may have either in its name."""
    if names_a_file(text):
        return [text]
    words = text.split()
    if words and all(_parsed(word) != word or _says_none(word) for word in words):
        return words
    return [part.strip() for part in text.split(",")]


class Rate(Kind):
    """A yearly interest rate: a fraction, text such as "2%", a file, or dated fractions."""

    metavar = "RATE|FILE"
    quantity = INTEREST

    def read(self, name: str, value: Any) -> float | RateSeries:
        if isinstance(value, str) and value.rstrip().endswith("%"):
            return self.quantity.check(name, _percentage(value))
        if isinstance(number := _parsed(value), numbers.Real) or value is None or _says_none(value):
            return self.quantity.check(name, number)
        return value if isinstance(value, RateSeries) else RateSeries.of(value, self.quantity)


class Carry(Rate):
    """A leg's funding rate."""

    quantity = FUNDING


def _percentage(text: str) -> float | str:
    try:
        return float(Decimal(text.strip().removesuffix("%").replace(",", ".")) / 100)
    except InvalidOperation:
        return text
