"""Whether a file's closes are as traded, or adjusted for its splits, or for its dividends too.

Vendors give all three under the heading Close, so the prices have to tell. Nothing is adjusted twice.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...types import Floats, Stamps
from ..records import day_text

# Log odds: 100 to 1 settles a question, and 1,000 to 1 overrules what the user or a heading says.
_LIKELY, _SURE = 4.6, 7.0
_CONTRADICTED = -2.0
_TAIL_FREEDOM = 4
_BARS_OF_VOLATILITY = 41
_LEAST_VOLATILITY = 1e-4
_MOST_SPLITS_A_BAR = 0.1
_FEWEST_TICKS = 5


class Listed(NamedTuple):
    """One series by ascending date. Each action stands on its ex-date, with 0 for no dividend and 1 for no split."""

    dates: Stamps
    closes: Floats
    adjusted: Floats | None  # `closes` themselves, if the file has only adjusted ones
    dividends: Floats
    splits: Floats


class Factors(NamedTuple):
    """By bar. The first three multiply what the file gives. The last two grow from 1, so a lost bar loses no action."""

    as_traded: Floats
    total_return: Floats
    volume: Floats
    split_factor: Floats  # the shares that one has become
    dividend_factor: Floats  # the growth from reinvesting each dividend at the close of its ex-date


def factors_of(listed: Listed, raw: bool) -> tuple[Factors, str]:
    """The factors of `listed.closes`, and what those were taken to be. With `raw`, the user says they are as traded."""
    _check(listed)
    splits, has_splits = _splits(listed, raw)
    so_far: Floats = np.cumprod(splits, dtype=float)
    to_come = so_far[-1] / so_far if has_splits else np.ones(len(splits))
    in_shares = listed._replace(closes=listed.closes * to_come, dividends=listed.dividends * to_come, splits=splits)
    has_dividends = _has_dividends(in_shares, listed, raw)
    traded = _without_dividends(in_shares) if has_dividends else in_shares.closes
    yields = np.append(0.0, in_shares.dividends[1:] / traded[1:])
    reinvested = np.cumprod(1 + yields)
    total = traded * so_far * reinvested
    if listed.adjusted is not None and _follows_dividends(listed.adjusted / (traded * so_far), yields):
        total = listed.adjusted
    elif has_dividends:
        total = listed.closes
    basis = " and ".join(["splits"] * has_splits + ["dividends"] * has_dividends)
    finding = f"closes are adjusted for {basis} up to {day_text(listed.dates[-1])}, which is undone for real shares"
    factors = Factors(traded / listed.closes, total / listed.closes, 1 / to_come, so_far, reinvested)
    return factors, finding if basis else "the account holds real shares, at the unadjusted closes"


def _check(listed: Listed) -> None:
    if (bad := np.flatnonzero((listed.dividends < 0) | (listed.splits < 0))).size:
        raise PairsError(
            f"it lists a negative dividend or split on {day_text(listed.dates[bad[0]])}. Correct that row."
        )
    if np.count_nonzero(listed.splits != 1) > max(_MOST_SPLITS_A_BAR * len(listed.dates), 3):
        raise PairsError(
            "it lists a split on too many bars, as a running factor would. Give the new shares for each old one on "
            "the ex-date alone."
        )


def _splits(listed: Listed, raw: bool) -> tuple[Floats, bool]:
    """New shares for each old one, whichever way up the file has them, and whether the closes are adjusted for them."""
    sizes = np.log(listed.splits)
    if not sizes[1:].any() or listed.adjusted is listed.closes:
        return listed.splits, bool(sizes[1:].any())
    levels = listed.closes if listed.adjusted is None else listed.closes / listed.adjusted
    as_listed, inverted = _log_odds(levels, -sizes), _log_odds(levels, sizes)
    if inverted > max(as_listed, _SURE):
        return 1 / listed.splits, False
    if as_listed > (-_SURE if raw else _LIKELY):
        return listed.splits, False
    if as_listed < -_LIKELY:
        return listed.splits, True
    raise _question("splits", "Add a column of adjusted closes")


def _has_dividends(in_shares: Listed, listed: Listed, raw: bool) -> bool:
    """Whether the closes are adjusted for dividends. If not, they fall by each one, and are in whole ticks."""
    closes, paid = in_shares.closes, 1 + np.flatnonzero(in_shares.dividends[1:])
    if not len(paid):
        return False
    if listed.adjusted is listed.closes:
        return True
    if listed.adjusted is not None and _follows_dividends(
        listed.adjusted / listed.closes, listed.dividends / listed.closes
    ):
        return False
    falls = _log_odds(closes * np.cumprod(in_shares.splits), -np.log1p(in_shares.dividends / closes))
    if abs(falls) > _SURE or raw:
        return falls < -_SURE
    if np.array_equal(closes, listed.closes) and (listed.splits[1:] != 1).any():
        return False  # nobody adjusts for dividends and not for splits
    if _in_ticks(closes[: paid[-1]]):
        if falls > _CONTRADICTED:
            return False
    elif falls < -_CONTRADICTED and _in_ticks(closes[paid[-1] :]):
        return True
    if abs(falls) > _LIKELY:
        return falls < 0
    raise _question("dividends", "Head the column Adj Close")


def _question(actions: str, cure: str) -> PairsError:
    return PairsError(
        f"its prices do not show whether the closes are adjusted for the {actions} that it lists. {cure} if they are "
        "(as yfinance's are by default), or give --raw (raw=True) if they are as traded."
    )


def _log_odds(levels: Floats, jumps: Floats) -> float:
    """That the log of `levels` makes these `jumps`, against that it makes none. Other moves have Student's tails."""
    moves, jumps = np.diff(np.log(levels)), jumps[1:]
    usual = pd.Series(np.abs(moves)).where(jumps == 0).rolling(_BARS_OF_VOLATILITY, 1, center=True).median()
    scale = np.maximum(1.5 * usual.fillna(1.0).to_numpy(), _LEAST_VOLATILITY)
    without, with_jumps = (np.log1p((each / scale) ** 2 / _TAIL_FREEDOM) for each in (moves, moves - jumps))
    return float((_TAIL_FREEDOM + 1) / 2 * (without - with_jumps).sum())


def _follows_dividends(adjustment: Floats, yields: Floats) -> bool:
    """Some vendors' adjusted closes are adjusted for splits alone."""
    paid = np.flatnonzero(yields[1:])
    return not len(paid) or bool(np.median(np.diff(np.log(adjustment))[paid] / yields[1:][paid]) > 0.5)


def _in_ticks(closes: Floats) -> bool:
    """Whether nearly all are whole cents or 64ths, as far as single precision shows."""
    on_grid = [np.abs(closes - np.round(closes * ticks) / ticks) < 2e-7 * closes + 1e-6 for ticks in (100, 64)]
    return len(closes) >= _FEWEST_TICKS and bool(np.mean(np.logical_or(*on_grid)) > 0.8)


def _without_dividends(listed: Listed) -> Floats:
    """Undo, from the last bar back, the factor 1 - dividend / close before by which vendors scale earlier closes."""
    traded = listed.closes.copy()
    for bar in 1 + np.flatnonzero(listed.dividends[1:])[::-1]:
        traded[:bar] *= 1 + listed.dividends[bar] * listed.splits[bar] / traded[bar - 1]
    return traded
