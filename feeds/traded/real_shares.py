"""Prices for an account of real shares: closes as traded, total returns for the signals, and the actions between."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...text import counted, listed
from ...types import Floats
from ..actions.basis import Factors
from ..actions.listing import ListedActions, without_unused
from ..anomalies import Leg, find_anomalies
from ..pair import PricePair
from ..records import Anomaly, day_text
from ..sources.history import History
from ..sources.options import RollRule
from ..table import PriceTable
from .rerolling import Prices, chain_names, rolled_by

# Smaller gaps between an adjusted close and the listed actions are rounding, or another formula for one dividend.
_LEAST_GAP, _LEAST_GAP_ON_AN_EX_DATE = 2e-4, 2e-3
_TYPICAL_GAPS, _BARS_OF_ROUNDING = 8, 21
_SMALLEST_SPLIT = math.log(1.2)
_LARGE_DISTRIBUTION = 0.1
_NONE_KNOWN = "no dividend or split is known, so the closes are taken to be as traded"
_NO_SPLITS = "dividends are worked out from the adjusted closes. A split that the plain closes hide stays unknown"


class RealShares(NamedTuple):
    """One series by bar. The factors are those of `Factors`."""

    total_return: Floats
    as_traded: Floats
    volume_factor: Floats
    split_factor: Floats
    dividend_factor: Floats
    notes: tuple[str, ...]


def for_account(prices: Prices, roll: RollRule, corporate_actions: bool) -> Prices:
    """The prices as the settings of these names ask for them."""
    prices = rolled_by(prices, roll)
    if corporate_actions:
        return _with_corporate_actions(prices)
    if prices.split_factors is None:
        return prices
    return replace(prices, actions=None, split_factors=None, dividend_factors=None)  # as from an earlier result


def _with_corporate_actions(prices: Prices) -> Prices:
    """`closes` become total returns and `quotes` the closes as traded. Chains of futures stay as they are."""
    if prices.split_factors is not None:
        return prices
    frames, notes = _real_frames(prices)
    changed = replace(
        prices,
        closes=frames["total_return"],
        quotes=frames["as_traded"],
        volumes=None if prices.volumes is None else prices.volumes * frames["volume_factor"],
        split_factors=frames["split_factor"].ffill().bfill(),
        dividend_factors=frames["dividend_factor"].ffill().bfill(),
        notes=notes,
    )
    if isinstance(changed, PricePair):
        opens = None if changed.opens is None else changed.opens * (changed.closes / prices.closes)
        return replace(changed, opens=opens, warnings=tuple(_checked_anew(changed)))
    return changed


def _real_frames(prices: PricePair | PriceTable) -> tuple[dict[str, pd.DataFrame], tuple[str, ...]]:
    """A frame for each array of `RealShares`, and the notes."""
    closes, actions = prices.closes, prices.actions or {}
    quotes = closes if prices.quotes is None else prices.quotes
    chains = set(chain_names(prices))
    shares = [name for name in closes if name not in chains]
    if all(name not in actions and closes[name].equals(quotes[name]) for name in shares):
        raise PairsError(
            f"corporate_actions needs the dividends and splits of {listed(closes, 3)}. Give prices with columns such "
            "as Dividends and Splits, or with both Close and Adj Close (and no --raw); or leave it out."
        )
    fields = np.stack([closes, quotes, *[np.where(closes.isna(), np.nan, 1.0)] * 3])
    concerned: dict[str, list[str]] = {}
    for name in shares:
        priced = closes[name].notna().to_numpy()
        own = _real_shares(name, closes[name][priced], quotes[name].to_numpy()[priced], actions.get(name))
        fields[:, priced, closes.columns.get_loc(name)] = own[:-1]
        for note in own.notes:
            concerned.setdefault(note, []).append(name)
    frames = (pd.DataFrame(each, closes.index, closes.columns) for each in fields)
    added = (f"{listed(names, 3)}: {note}" for note, names in concerned.items())
    return dict(zip(RealShares._fields, frames, strict=False)), (*without_unused(prices.notes), *added)


def as_traded(history: History) -> tuple[pd.DataFrame, History]:
    """The bars as traded with their actions, and the history of the total returns."""
    frame, closes = history.frame(), history.fields["close"]
    own = _real_shares(history.name, frame["close"], history.fields.get("quote", closes), history.actions)
    for field in frame.columns.intersection(["open", "high", "low"]):
        frame[field] = own.as_traded * (frame[field] / closes)
    if "volume" in frame:
        frame["volume"] *= own.volume_factor
    splits, yields = (np.append(1.0, each[1:] / each[:-1]) for each in (own.split_factor, own.dividend_factor))
    actions = {"split": splits, "dividend": own.as_traded * (yields - 1), "adjusted": own.total_return}
    notes = (*without_unused(history.notes), *own.notes)
    total = history.scaled(*[own.total_return / closes] * 2)
    return frame.assign(close=own.as_traded, **actions), replace(total, notes=notes)


def _real_shares(name: str, closes: pd.Series, quotes: Floats, actions: ListedActions | None) -> RealShares:
    """From the closes that were read, and the plain ones beside them."""
    values, ones = closes.to_numpy(), np.ones(len(closes))
    if actions is None:
        note = _NONE_KNOWN if np.array_equal(values, quotes) else _NO_SPLITS
        return _reconciled(RealShares(values, quotes, ones, ones, ones, (note,)), closes.index)
    if actions.finding.is_question:
        raise PairsError(f"{name}: {actions.finding.text}")
    own = Factors(*actions.factors.reindex(closes.index, method="ffill").bfill().to_numpy().T)
    as_listed = RealShares(values * own.total_return, values * own.as_traded, *own[2:], (actions.finding.text,))
    return _reconciled(as_listed, closes.index)


def _reconciled(series: RealShares, dates: pd.DatetimeIndex) -> RealShares:
    """What an adjusted close counts and no column lists, such as a spin-off, is a split or else paid in cash."""
    explained = series.as_traded * series.split_factor * series.dividend_factor
    gaps = np.append(0.0, np.diff(np.log(series.total_return / explained)))
    rounding = pd.Series(np.abs(gaps)).rolling(_BARS_OF_ROUNDING, 1).median().to_numpy()
    is_ex_date = np.append(False, np.diff(series.dividend_factor) != 0)
    least = np.maximum(np.where(is_ex_date, _LEAST_GAP_ON_AN_EX_DATE, _LEAST_GAP), _TYPICAL_GAPS * rounding)
    gaps[np.abs(gaps) <= least] = 0.0
    splits = np.ones(len(gaps))
    for bar in np.flatnonzero(np.abs(gaps) > _SMALLEST_SPLIT):
        splits[bar] = _split_ratio(gaps[bar])
    paid = np.where(splits == 1, gaps, 0.0)
    notes = [*series.notes]
    for bars, what in ((splits != 1, "split"), (paid > _LARGE_DISTRIBUTION, "large distribution")):
        if bars.any():
            cash = ". It may be a spin-off, and is paid in cash" * (what != "split")
            count, first = counted(int(bars.sum()), what), day_text(dates[bars.argmax()])
            notes.append(f"the adjusted closes show {count} that no column lists, the first on {first}{cash}")
    return series._replace(
        split_factor=series.split_factor * np.cumprod(splits),
        dividend_factor=series.dividend_factor * np.exp(np.cumsum(paid)),
        notes=tuple(notes),
    )


def _split_ratio(gap: float) -> float:
    """1 if no simple ratio fits, unless the shares became fewer: that cannot be a payment."""
    ratio = float(Fraction(math.exp(abs(gap))).limit_denominator(4))
    if abs(math.log(ratio) - abs(gap)) < _LEAST_GAP_ON_AN_EX_DATE:
        return ratio if gap > 0 else 1 / ratio
    return 1.0 if gap > 0 else math.exp(gap)


def _checked_anew(pair: PricePair) -> Iterator[Anomaly]:
    """A jump that the actions explain is no fault."""
    jumps = "split", "jump"
    yield from (each for each in pair.warnings if each.kind not in jumps)
    legs = [Leg(name, pair.closes.index.to_numpy(), pair.closes[name].to_numpy()) for name in pair.names]
    for leg, other in (legs, legs[::-1]):
        yield from (each for each in find_anomalies(leg, other) if each.kind in jumps)
