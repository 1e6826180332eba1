"""How far a price must move by the next close for the rule to trade again."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...strategies.planning.plans import PlanReader
from ...strategies.rebalancing.rule import rebalance
from ...strategies.rebalancing.terms import PairTerms
from ...types import Floats

# Moves of the log price, from 0.01% to a halving. Whole lots make trading no monotone function of them, so the first
# that trades is looked for before it is narrowed down.
_MOVES = np.geomspace(1e-4, math.log(2), 14).tolist()
_HALVINGS = 7


def next_trade(
    reader: PlanReader, closes: Floats, prices: Floats, equity: float, held: Floats, terms: PairTerms
) -> dict[str, Any]:
    """For each leg moving alone, the nearest prices below and above at which it trades; and the spread there.

    The policy reads `closes`, and orders are counted at `prices`. A side on which no move trades is None.
    """
    values = held * prices * [terms.first.multiplier, terms.second.multiplier]

    def trades(moves: Floats) -> bool:
        close1, close2 = closes * np.exp(moves)
        price1, price2 = prices * np.exp(moves)
        worth = equity + float(values @ np.expm1(moves))
        return rebalance(reader.peek(close1, close2, terms), worth, held[0], held[1], price1, price2, terms) != tuple(
            held
        )

    moves = np.array([[_nearest(trades, side * leg) for side in (-1, 1)] for leg in np.eye(2)]) * [-1, 1]
    spread = [
        math.nan if math.isnan(move) else reader.peek(closes[0] * math.exp(move), closes[1], terms).z
        for move in moves[0]
    ]
    return {"prices": prices[:, None] * np.exp(moves), "z": spread}


def _nearest(trades: Callable[[Floats], bool], direction: Floats) -> float:
    near = 0.0
    for far in _MOVES:
        if trades(far * direction):
            break
        near = far
    else:
        return math.nan
    if not near:
        return 0.0
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        near, far = (near, middle) if trades(middle * direction) else (middle, far)
    return far
