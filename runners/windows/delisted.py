"""A pair with a leg that was delisted, as its account lives through it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...feeds.listings.delistings import payouts
from ...feeds.pair import PricePair
from ...feeds.records import CloseOut, Delisting, day_text
from ...strategies.portfolio.timeline import are_futures
from ...strategies.settings.fields import Settings
from .splits import split_dates


def with_close_outs(pair: PricePair, trials: Sequence[Settings], *, to_the_end: bool = True) -> PricePair:
    """The pair with one more bar for each delisting, on which both legs are closed at their last shared prices.

    The delisted leg's is changed by its return. Nothing is then held until a window has been trained on later bars
    alone, in each of `trials`. A pair that never trades again gets that bar only `to_the_end`, and if a price changes.
    """
    if not pair.delistings or pair.close_outs:
        return pair
    by_gap: dict[int, list[Delisting]] = defaultdict(list)
    for delisting in pair.delistings:
        by_gap[pair.closes.index.searchsorted(delisting.date)].append(delisting)
    futures = are_futures(pair, trials[0])
    closed = []
    for bar, own in sorted(by_gap.items(), reverse=True):
        factors = np.ones(2)
        for each in own[::-1]:
            leg = pair.names.index(each.symbol)
            factors[leg] = payouts(np.array([each.own_return]), futures[[leg]], trials[0].delisting_return)[0]
        if 0 < bar < len(pair) or (bar and to_the_end and (factors != 1).any()):
            pair = _with_bar(pair, bar, own[0], factors)
            closed.append((own, factors))
    if not closed:
        return pair
    close_outs = [_close_out(pair, own, factors, trials) for own, factors in reversed(closed)]
    return replace(pair, close_outs=tuple(close_outs), notes=(*pair.notes, *(each.message for each in close_outs)))


def _with_bar(pair: PricePair, bar: int, delisting: Delisting, factors: np.ndarray) -> PricePair:
    """Nothing else happens on it: it repeats the bar before, and has no volume."""
    frames = {name: frame for name, frame in vars(pair).items() if isinstance(frame, pd.DataFrame)}
    rows = {name: frame.iloc[bar - 1].to_numpy() for name, frame in frames.items()}
    rows |= {name: rows[name] * factors for name in ("closes", "quotes") if name in rows}
    rows |= {"opens": rows["closes"], "halted": [False] * 2, "volumes": [math.nan] * 2}
    rows["previous_fx_rates"] = rows.get("fx_rates")
    dates = pair.closes.index.insert(bar, delisting.date)
    longer = {
        name: pd.DataFrame(np.insert(frame.to_numpy(), bar, rows[name], axis=0), dates, frame.columns)
        for name, frame in frames.items()
    }
    return replace(pair, **longer)


def _close_out(pair: PricePair, own: list[Delisting], factors: np.ndarray, trials: Sequence[Settings]) -> CloseOut:
    dates = pair.closes.index
    bar = dates.get_loc(own[0].date)
    clear = max(
        next((test.start for train, test in split_dates(dates, settings) if train.start > bar), len(dates))
        for settings in trials
    )
    resumes = dates[clear] if clear < len(dates) else None
    symbols = tuple(dict.fromkeys(each.symbol for each in own))
    paid = [f"{name} {factor - 1:+.1%}" for name, factor in zip(pair.names, factors, strict=True) if factor != 1]
    message = (
        f"{' and '.join(symbols)}: delisted after {day_text(dates[bar - 1])}. Both legs are closed at that bar's prices"
        f"{''.join(f', {each}' for each in paid)}"
    )
    if bar + 1 < len(dates):
        until = f"until {day_text(resumes)}" if resumes else "from then on"
        message += f", and the pair is flat {until}, as no fit may use the prices of two listings"
    return CloseOut(symbols, own[0].date, resumes, message)
