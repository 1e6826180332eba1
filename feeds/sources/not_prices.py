"""Numbers that were given as closes, but are returns or logarithms."""

import re

import numpy as np

from ...errors import PairsError
from ...text import quoted
from ...types import Floats

# Only a series' first closes can refuse it, so that no later row takes it out of a table.
_CLOSES_JUDGED = 30
_FEWEST_OF_A_SIGN = 5
# The median change in the logarithm from bar to bar: near 1 for the sizes of returns, and near 0.01 for prices.
_WILDER_THAN_PRICES = 0.25
_LARGEST_LOG = 14.0
_BY_CHANCE = 1e-9
_CALMER_THAN_A_SHARE = 0.006
# In capitals, LOG and LN are a ticker and an exchange.
_NAMES_LOGS = re.compile(r"(^|[\s._])(log|ln)([\s._(]|$)|^L(og|n)[_(]|(?i:\b(log|ln)[ _]?(adj|close|price|px))")
_NAMES_RETURNS = re.compile(r"(?i)(^|[\s._])(log)?(ret(urn)?s?|pct.?(change|chg))($|[\s._(])")
_GIVE_PRICES = "Give the prices themselves, such as {} in pandas."
_FROM_RETURNS, _FROM_LOGS = map(_GIVE_PRICES.format, ("100 * (1 + returns).cumprod()", "np.exp(logs)"))


def check_are_prices(heading: str, closes: Floats) -> None:
    """Refuse `closes`, which are in order of date, if their first ones cannot be prices."""
    first = _first(closes, _CLOSES_JUDGED)
    if not len(first):
        return
    if _are_returns(first) or (_NAMES_RETURNS.search(heading[:200]) and (first[:2] < 0).any() and _is_wild(first)):
        raise PairsError(
            f"prices must be positive, but {quoted(heading)} holds returns, not prices: they run from "
            f"{first.min():.3g} to {first.max():.3g}, negative on many bars. {_FROM_RETURNS}"
        )
    if np.abs(first).max() > _LARGEST_LOG:
        return
    if _NAMES_LOGS.search(heading[:200]) and len(heading) > len("log"):
        raise PairsError(f"{quoted(heading)} holds log prices, by its heading. {_FROM_LOGS}")
    if _are_logs_of_quotes(first):
        example = f"{first[0]:.6g} is the logarithm of {np.exp(first[0]):.8g}"
        raise PairsError(f"{quoted(heading)} holds log prices, not prices: {example}, and so on. {_FROM_LOGS}")


def start_below_zero(closes: Floats) -> bool:
    """Whether closes in order of date begin with a run of negative ones, as after adjusting by subtraction."""
    first = _first(closes, _FEWEST_OF_A_SIGN)
    return len(first) == _FEWEST_OF_A_SIGN and bool((first < 0).all())


def doubts_of_prices(closes: Floats) -> tuple[str, ...]:
    """A note on daily closes that may be gross returns or logarithms. A pegged coin or a currency can look the same."""
    first = closes[: 10 * _CLOSES_JUDGED]
    if len(first) < _CLOSES_JUDGED or not 0.5 < first.min() < first.max() < _LARGEST_LOG:
        return ()
    moves = np.diff(np.log(first))
    # A price wanders much further than it moves in a bar. Independent numbers do not.
    if abs(first.mean() - 1) < 0.01 and first.std() > 0.002 and moves.std() > 1.2 * first.std():
        return (f"its closes scatter around 1, as gross returns do. If so, they are not prices. {_FROM_RETURNS}",)
    if first.min() > 2 and moves.std() < _CALMER_THAN_A_SHARE < np.diff(first).std() and _decimals(first) > 8:
        return (
            f"its closes are small, calm and unrounded, as log prices are. If so, they are not prices. {_FROM_LOGS}",
        )
    return ()


def _first(closes: Floats, count: int) -> Floats:
    for head in (closes[:count], closes):
        if len(usable := head[np.isfinite(head) & (head != 0)]) >= count:
            break
    return usable[:count]


def _are_returns(first: Floats) -> bool:
    """Both signs, and sizes that have nothing to do with the one before."""
    gains, losses = first[first > 0], first[first < 0]
    return min(len(gains), len(losses)) >= _FEWEST_OF_A_SIGN and _is_wild(gains) and _is_wild(losses)


def _is_wild(values: Floats) -> bool:
    return len(values) > 1 and bool(np.median(np.abs(np.diff(np.log(np.abs(values))))) > _WILDER_THAN_PRICES)


def _are_logs_of_quotes(first: Floats) -> bool:
    """Whether their exponentials are round numbers, too closely and too often for chance."""
    logs = np.unique(first)
    decimals = _decimals(logs)
    prices = np.exp(logs)
    error = prices * 10.0**-decimals
    # Vendors round to cents or finer, or keep single precision.
    for tick, slack in ((1e-2, 0), (1e-4, 0), (1e-6, 0), (1e-2, prices * 1.2e-7), (np.spacing(prices.astype("f4")), 0)):
        quotes = np.round(prices / tick) * tick
        fits = (np.abs(prices - quotes) <= error + slack).all() and len(np.unique(quotes)) == len(logs) > 2
        if fits and np.prod(np.minimum(2 * (error + slack) / tick, 1)) < _BY_CHANCE:
            return True
    return False


def _decimals(values: Floats) -> int:
    """How many the values are rounded to, up to 13. Single precision counts as 6."""
    if (values.astype("f4") == values).all() and (values != values.round(6)).any():
        return 6
    return next((places for places in range(13) if (np.abs(values - values.round(places)) < 1e-14).all()), 13)
