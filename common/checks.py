"""Checks of arguments and settings. Each returns the value in its standard form, or says what is allowed."""

import math
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, TypeVar

from .errors import PairsError

Option = TypeVar("Option")


def refusal(name: str, value: object, allowed: str) -> PairsError:
    return PairsError(f"{name} is {value if isinstance(value, Real) else repr(value)}; give {allowed}.")


def finite_number(
    name: str,
    value: Any,
    allowed: str = "a finite number",
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    below: float = math.inf,
) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (at_least <= number and above < number < below):
        raise refusal(name, value, allowed)
    return number


def positive_number(name: str, value: Any) -> float:
    return finite_number(name, value, "a finite number above 0", above=0)


def whole_number(name: str, value: Any, *, least: int, allowed: str = "a whole number of") -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise refusal(name, value, f"{allowed} at least {least}")
    return int(value)


def one_of(name: str, value: Any, options: Sequence[Option]) -> Option:
    if value not in options:
        raise PairsError(f"{name} is {value!r}; choose from {', '.join(map(str, options))}.")
    return options[options.index(value)]


def two_of(name: str, values: Any, example: str) -> tuple[Any, Any]:
    try:
        first, second = values
    except (TypeError, ValueError):
        raise refusal(name, values, f"two values, such as {example}") from None
    return first, second


def closed_range(name: str, bounds: Any) -> tuple[float, float]:
    with suppress(TypeError, ValueError):
        lower, upper = bounds
        if lower <= upper and lower < math.inf and upper > -math.inf:
            return lower, upper
    raise refusal(name, bounds, "(lowest, highest), such as (-1, 0)")
