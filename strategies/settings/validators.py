"""The kinds of value that a setting takes. Each checks a value, whether typed in Python, TOML or a flag."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from ...feeds.common.errors import PairsError
from .rates import RateSeries, check_rate


class Kind:
    metavar = "NUMBER"

    def read(self, name: str, value: Any) -> Any:
        """The value in its standard form, or an error that says what is allowed."""
        raise NotImplementedError


def _number(value: Any) -> float:
    """`value` as a float; NaN if it is not a number."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return math.nan
    try:
        return float(value)
    except ValueError:
        return math.nan


@dataclass(frozen=True)
class Number(Kind):
    allowed: str
    at_least: float = -math.inf
    above: float = -math.inf
    below: float = math.inf

    def read(self, name: str, value: Any) -> float:
        number = _number(value)
        if not (self.at_least <= number and self.above < number < self.below):
            raise PairsError(f"{name} is {value}; give {self.allowed}.")
        return number


@dataclass(frozen=True)
class Bars(Kind):
    at_least: int
    metavar = "BARS"

    def read(self, name: str, value: Any) -> int:
        number = _number(value)
        if not (number.is_integer() and number >= self.at_least):
            raise PairsError(f"{name} is {value}; give a whole number of bars, at least {self.at_least}.")
        return int(number)


class Switch(Kind):
    def read(self, name: str, value: Any) -> bool:
        word = str(value).lower()
        if word not in ("true", "false"):
            raise PairsError(f"{name} is {value!r}; give true or false.")
        return word == "true"


class Choice(Kind):
    def __init__(self, *choices: str) -> None:
        self.choices = choices
        self.metavar = "NAME"

    def read(self, name: str, value: Any) -> str:
        if value not in self.choices:
            raise PairsError(f"{name} is {value!r}; choose from {', '.join(self.choices)}.")
        return str(value)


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
        number = _number(value)
        if math.isnan(number) and not isinstance(value, numbers.Real):
            return RateSeries.of(value)
        check_rate(number, name)
        return number
