"""What the rule asks of one pair in a real account, and why if that is no position."""

import math

import numpy as np

from ...strategies.planning.plans import STOPPED, PlanReader, ZScorePlan
from ...strategies.rebalancing.least_account import is_too_small, pair_opens, why_too_small
from ...strategies.rebalancing.rule import rebalance
from ...strategies.rebalancing.signals import Signal
from ...strategies.rebalancing.terms import PairTerms
from ...strategies.settings.fields import is_fitted
from ...types import Floats


def pair_target(today: Signal, equity: float, held: Floats, prices: Floats, terms: PairTerms) -> Floats:
    if np.count_nonzero(held) == 1 and today.beta:  # the backtest never holds one leg alone, so no band excuses it
        today = today._replace(hedge_band=0.0)
    return np.array(rebalance(today, equity, held[0], held[1], prices[0], prices[1], terms)) + 0.0


def why_flat(reader: PlanReader, equity: float, held: Floats, prices: Floats, terms: PairTerms) -> str:
    plan, today = reader.plan, reader.last
    if equity <= 0:
        return "the account has no equity"
    if plan.reason:
        return plan.reason
    if reader.stopped:
        return f"{reader.stopped}, so the pair is closed until the policy leaves this side"
    if not today.share:
        return _why_no_capital(reader)
    return why_no_position(today, equity, held, prices, terms)


def why_no_position(today: Signal, equity: float, held: Floats, prices: Floats, terms: PairTerms) -> str:
    """For a signal that has capital."""
    price1, price2 = prices
    free = terms._replace(first=terms.first._replace(shortable=True), second=terms.second._replace(shortable=True))
    if any(rebalance(today, equity, held[0], held[1], price1, price2, free)):
        return "the position needs a short sale of the leg that cannot be shorted"
    opens = pair_opens(today, (price1, price2), terms.max_leverage)
    if is_too_small(opens, equity, terms[:2]):
        return f"the account is too small for one lot of each leg: {why_too_small(opens, equity, terms[:2])}"
    first, second = (leg._replace(lot=0.0) for leg in terms[:2])
    if any(rebalance(today, equity, held[0], held[1], price1, price2, terms._replace(first=first, second=second))):
        return "the part of the holding that is worth keeping is too small to hedge in whole lots"
    if math.isinf(today.spread_band):
        return "the z-score rule entered on an earlier bar, and a flat account waits for its next entry or fit"
    return "the gain is within the no-trade band"


def _why_no_capital(reader: PlanReader) -> str:
    state = reader.last.state
    if isinstance(reader.plan, ZScorePlan) and state != STOPPED:
        return "the z-score rule has no entry"
    if is_fitted(reader.settings):
        return "the spread has broken, so the pair is closed until the next fit"
    if state:
        return "the spread has passed stop_z, so the pair is closed until it is back at its mean"
    return "there is too little evidence that the spread reverts"
