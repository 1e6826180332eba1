"""What the model expects a pair to earn after costs, in closed form, so that millions of pairs can be rated.

The spread z is an Ornstein-Uhlenbeck process with speed a and deviation s. The myopic position is -K z units of it,
held within the leverage cap and moved only when z has gone h past it. Such a position is a stack of thin switches, one
for each level x inside the cap, that sell at x + h and buy back at x - h. A switch gains 2h less two trades' costs on
each round trip, and a round trip lasts (pi / a) (erfi((x + h) / (s sqrt 2)) - erfi((x - h) / (s sqrt 2))) on average.
"""

import math

import numpy as np
from scipy.special import erfi

from ...estimation.cointegration.pairwise import PairTests
from ...estimation.shrinkage import SPURIOUS_REVERSIONS
from ...feeds.common.types import Floats
from ...strategies.rebalancing.rule import cost_a_share
from ...strategies.rebalancing.terms import Terms
from ...strategies.settings.fields import Settings

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_FARTHEST_LEVEL = 4.0
# Seen once a bar, a process is past a level by this many of its moves, on average, when the crossing shows.
_OVERSHOOT = 0.5826
# Beyond this the spread is back within the bar, and bars cannot tell one speed from another.
_LEAST_PERSISTENCE = 0.05


def expected_gain(
    tests: PairTests, prices: tuple[Floats, Floats], settings: Settings, periods_per_year: float
) -> Floats:
    """The yearly return over cash of trading each spread, if it is truly cointegrated. 0 if it is not worth trading."""
    bars, _, slope, deviation, persistence = tests
    gain = np.zeros(len(slope))
    fitted = -np.log(np.maximum(persistence, _LEAST_PERSISTENCE))  # speeds and variances are per bar
    speed = fitted - (SPURIOUS_REVERSIONS / bars if settings.shrink_speeds else 0.0)
    reverts = speed > 0
    speed, hedge, variance = speed[reverts], np.abs(slope[reverts]), (2 * fitted * deviation**2)[reverts]
    spread_sd = np.sqrt(variance / (2 * speed))

    terms, (price1, price2) = Terms.of(settings), (price[reverts] for price in prices)
    cost = cost_a_share(price1, terms.first) / price1 + hedge * cost_a_share(price2, terms.second) / price2
    aversion = settings.risk_aversion * settings.cash if settings.risk_aversion else 1 - settings.gamma
    units = speed / (aversion * variance)
    band = np.maximum(np.cbrt(1.5 * cost / (aversion * units)), cost) if settings.band else 0.0
    band = np.minimum(band + _OVERSHOOT * np.sqrt(variance), _FARTHEST_LEVEL * spread_sd)
    reach = np.minimum(terms.max_leverage / (1 + hedge) / units, _FARTHEST_LEVEL * spread_sd)

    levels, scale = reach * (1 + _NODES[:, None]) / 2, math.sqrt(2) * spread_sd
    round_trip = math.pi / speed * (erfi((levels + band) / scale) - erfi((levels - band) / scale))
    round_trips = units * reach * (_WEIGHTS @ (1 / round_trip))
    # Table prices are closes, so any fill but the same close comes a whole bar late.
    left_at_fill = 1.0 if settings.fill == "close" else np.exp(-speed)
    mean_units = units * np.minimum(reach, math.sqrt(2 / math.pi) * spread_sd)
    borrow = mean_units * (terms.first.borrow + hedge * terms.second.borrow) / 2
    gain[reverts] = np.maximum(2 * (band * left_at_fill - cost) * round_trips * periods_per_year - borrow, 0.0)
    return gain
