"""A GARCH(1,1) forecast of two legs' covariance, which reverts to the covariance of the latest bars.

With r a bar's log returns and S the mean of r r' over the training length, H = 0.01 S + 0.06 r r' + 0.93 H on daily
bars. Every spread of the two legs then follows the same GARCH(1,1).
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ...feeds.frequency import TRADING_DAYS
from ...types import Amount, Floats

_DAILY_NEWS, _DAILY_PERSISTENCE = 0.06, 0.99


class Garch(NamedTuple):
    """The state of the forecast, which `renew` changes in place. A covariance is its entries 11, 12 and 22."""

    forecast: Floats  # H, for the next bar
    usual: Floats  # S
    products: Floats  # r r' of the bars in S, as a ring; empty if S keeps every bar
    seen: Floats  # its one entry counts the returns so far
    training: int  # S is the training window's until this many returns have been seen
    news: float
    persistence: float

    @classmethod
    def before(cls, returns: Floats, periods_per_year: float, *, expanding: bool = False) -> Self:
        """The state before the first of the training `returns`, which must then be given to `renew` in order."""
        products = returns[:, [0, 0, 1]] * returns[:, [0, 1, 1]]
        usual, days = products.mean(axis=0), TRADING_DAYS / periods_per_year
        persistence = _DAILY_PERSISTENCE**days
        # Both memories keep their length in years, but one long bar is too noisy to stand for all of its days.
        news = min(persistence - (_DAILY_PERSISTENCE - _DAILY_NEWS) ** days, _DAILY_NEWS * math.sqrt(days))
        ring = np.zeros((0 if expanding else len(returns) + 1, 3))
        return cls(usual.copy(), usual, ring, np.zeros(1), len(returns), news, persistence)


def renew(garch: Garch, r1: float, r2: float) -> None:
    """Take in one bar's log returns."""
    forecast, usual, ring, seen = garch.forecast, garch.usual, garch.products, int(garch.seen[0])
    kept = len(ring)
    for entry, product in enumerate((r1 * r1, r1 * r2, r2 * r2)):
        mean = float(usual[entry])
        if 0 < kept <= seen:
            mean += (product - float(ring[seen % kept, entry])) / kept
        elif seen >= garch.training:
            mean += (product - mean) / (seen + 1)
        if kept:
            ring[seen % kept, entry] = product
        remembered = (garch.persistence - garch.news) * float(forecast[entry])
        usual[entry], forecast[entry] = mean, (1 - garch.persistence) * mean + garch.news * product + remembered
    garch.seen[0] = seen + 1


def spread_variance(c11: Amount, c12: Amount, c22: Amount, ratio: Amount | float) -> Amount:
    """The variance of the first leg less `ratio` times the second."""
    return c11 - ratio * (2 * c12 - ratio * c22)
