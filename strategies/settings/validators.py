"""The kinds of value that a setting takes. Each reads one as typed in Python, TOML or a flag, and checks it."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from ...feeds.common.checks import finite_number, one_of, refusal, whole_number
from ...feeds.common.errors import PairsError
from .rates import RateSeries, yearly_rate


class Kind:
    metavar = "NUMBER"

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
        if word not in ("true", "false"):
            raise refusal(name, value, "true or false")
        return word == "true"


class Choice(Kind):
    def __init__(self, *choices: str) -> None:
        self.choices = choices
        self.metavar = "NAME"

    def read(self, name: str, value: Any) -> str:
        return one_of(name, value, self.choices)


@dataclass(frozen=True)
class OrNone(Kind):
    """A value that can be switched off, by None or the word "none"."""

    kind: Kind

    def read(self, name: str, value: Any) -> Any:
        return None if str(value).lower() == "none" else self.kind.read(name, value)


@dataclass(frozen=True)
class PerLeg(Kind):
    """One value for both legs, or one for each."""

    kind: Kind
    metavar = "N[,N]"

    def read(self, name: str, value: Any) -> Any:
        parts = value.split(",") if isinstance(value, str) else value if isinstance(value, list | tuple) else [value]
        if len(parts) not in (1, 2):
            raise PairsError(f"{name} has {len(parts)} values; give one for both legs or one for each.")
        legs = tuple(self.kind.read(name, part) for part in parts)
        return legs if len(legs) == 2 else legs[0]


class Rate(Kind):
    metavar = "RATE|FILE"

    def read(self, name: str, value: Any) -> float | RateSeries:
        if isinstance(value, RateSeries):
            return value
        number = _parsed(value)
        return yearly_rate(name, number) if isinstance(number, numbers.Real) else RateSeries.of(value)


class Carry(Rate):
    """A leg's funding rate."""
