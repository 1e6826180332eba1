"""The kinds of value that a setting takes. Each reads one as typed in Python, TOML or a flag, and checks it."""

import math
import numbers
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

from ...checks import finite_number, one_of, refusal, whole_number
from ...errors import PairsError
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
    """One value for both legs, or one for each."""

    kind: Kind
    metavar = "N[,N]"

    def read(self, name: str, value: Any) -> Any:
        parts = _listed(value) if isinstance(value, str) else value if isinstance(value, list | tuple) else [value]
        if len(parts) not in (1, 2):
            raise PairsError(f"{name} has {len(parts)} values; give one for both legs or one for each.")
        legs = tuple(self.kind.read(name, part) for part in parts)
        return legs if len(legs) == 2 else legs[0]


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
