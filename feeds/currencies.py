"""Which currencies an exchange rate joins, and prices that are quoted in a fraction of one."""

import math
import re
from dataclasses import replace

from ..errors import PairsError
from .sources.history import History

# Yahoo's code: the whole currency, how many make one of it, and their name.
_MINOR_UNITS = {
    "GBp": ("GBP", 100, "pence"),
    "GBX": ("GBP", 100, "pence"),
    "ZAc": ("ZAR", 100, "cents"),
    "ILA": ("ILS", 100, "agorot"),
    "USX": ("USD", 100, "cents"),
    "KWF": ("KWD", 1000, "fils"),
}
# About how many make a US dollar. They only tell apart readings that differ 100-fold, and never convert a price.
_PER_DOLLAR = {
    **dict.fromkeys(("USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD"), 1.0),
    **dict.fromkeys(("ILS", "BRL", "PLN", "MYR", "SAR", "AED"), 4.0),
    **dict.fromkeys(("HKD", "CNY", "SEK", "NOK", "DKK", "ZAR", "MXN"), 10.0),
    **dict.fromkeys(("CZK", "TWD", "THB"), 30.0),
    **dict.fromkeys(("INR", "JPY"), 100.0),
    "KWD": 0.3,
    "HUF": 300.0,
    "KRW": 1200.0,
}
# Yahoo's endings for exchanges that do not quote in US dollars.
_ABROAD = re.compile(r"\.(L|T|HK|SS|SZ|TO|AX|NZ|PA|DE|AS|MI|MC|SW|ST|OL|CO|HE|BR|LS|KS|KQ|TW|NS|BO|SA|MX|JO|SI|TA)$")
_FAR_OFF = math.log(20)
_RATE_NAME = re.compile(r"([A-Z]{3})?[-_/.]?([A-Z]{3})(=X)?")


def named_currencies(name: str) -> tuple[str, str] | None:
    """The currency that a rate such as GBPUSD=X, JPY=X or EUR_USD prices, and the one that it is priced in."""
    match = _RATE_NAME.fullmatch(name.upper().replace("CNH", "CNY"))
    if match is None:
        return None
    base, quote, yahoo_suffix = match.groups()
    return (base or "USD", quote) if yahoo_suffix or {base, quote} <= _PER_DOLLAR.keys() else None


def is_foreign(symbol: str, currency: str | None = None) -> bool:
    """Whether its prices are known not to be in US dollars, by their currency or by the symbol's ending."""
    return currency != "USD" if currency else bool(_ABROAD.search(symbol))


def in_major_unit(leg: History) -> History:
    if leg.currency not in _MINOR_UNITS:
        return leg
    currency, parts, name = _MINOR_UNITS[leg.currency]
    note = f"prices divided by {parts}, from {name} to {currency}"
    return replace(leg.scaled(1 / parts, 1 / parts), currency=currency, notes=(*leg.notes, note))


def check_direction(leg: History, other: History, source: str, target: str, *, switch: str) -> None:
    """Refuse to turn `source` into `target` unless those can be the currencies of `leg` and of `other`."""
    ours, theirs = _unit(leg)[0], _unit(other)[0]
    if ours in (source, None) and theirs in (target, None):
        return
    if ours == theirs:
        cure = "Leave --fx out, or give 0.01 or 100 to match pence or cents with whole units."
    elif ours in (target, None) and theirs in (source, None):
        cure = f"Convert {other.name} with --fx-leg {switch}, or turn the rate over by adding or removing 1/."
    else:
        cure = f"Use the rate {ours or source}{theirs or target}=X."
    raise PairsError(
        f"--fx turns {source} into {target} and was given for {leg.name}, but {_units(leg, other)}. {cure}"
    )


def check_source(leg: History, source: str, target: str) -> None:
    """As `check_direction`, for a series that has no other leg."""
    if _unit(leg)[0] not in (source, None):
        raise PairsError(
            f"--fx turns {source} into {target}, but {_units(leg)}. Use the rate of that currency, or turn this one "
            "over by adding or removing 1/."
        )


def rate_is_per_quoted_unit(leg: History, other: History, rate: float, *, switch: str) -> bool:
    """Whether `rate` already allows for pence or cents, as 0.0127 does and 1.27 does not. Its size tells."""
    (ours, our_parts), (theirs, their_parts) = _unit(leg), _unit(other)
    expected = _PER_DOLLAR.get(theirs or "", 1.0) / _PER_DOLLAR.get(ours or "", 1.0)
    as_whole = math.log(rate / expected)
    as_quoted = as_whole + math.log(our_parts / their_parts)
    if {ours, theirs} <= _PER_DOLLAR.keys() and min(abs(as_whole), abs(as_quoted)) > _FAR_OFF:
        inverse_whole = math.log(rate * expected)
        inverse_quoted = inverse_whole - math.log(our_parts / their_parts)
        if min(abs(inverse_whole), abs(inverse_quoted)) < 1:
            raise PairsError(
                f"--fx multiplies {leg.name} by about {rate:.3g}, but {_units(leg, other)}, so that is the rate for "
                f"{other.name}. Convert it with --fx-leg {switch}, or turn the rate over by adding or removing 1/."
            )
    return abs(as_quoted) <= abs(as_whole)


def _unit(leg: History) -> tuple[str | None, int]:
    """The whole currency, and how many of the quoted unit make one."""
    return _MINOR_UNITS[leg.currency][:2] if leg.currency in _MINOR_UNITS else (leg.currency, 1)


def _units(*legs: History) -> str:
    return " and ".join(f"{leg.name} is in {leg.currency}" for leg in legs if leg.currency)
