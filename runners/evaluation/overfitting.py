"""How much of the best of many backtests is luck.

The deflated Sharpe ratio is Bailey and Lopez de Prado's. The probability of backtest overfitting is that of Bailey,
Borwein, Lopez de Prado and Zhu, by combinatorially symmetric cross-validation.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logit, ndtr, ndtri

from ...types import Floats

CONFIDENCE = 0.95
_BLOCKS = 16
_FEWEST_RETURNS = 4 * _BLOCKS
_SPLITS_AT_ONCE = 1000
_NO_RISK = 1e-24


@dataclass(frozen=True, eq=False)
class Overfitting:
    """Sharpe ratios are yearly. A figure is None if there are too few bars or trials, or if nothing was traded.

    luck_sharpe: what the best of this many trials, spread as these are, is expected to show without any skill.
    deflated_sharpe: the probability that the best trial's true Sharpe ratio is above `luck_sharpe`.
    probability: how often the winner on half of the bars is in the worse half of the trials on the other bars.
    logits, in_sample, out_of_sample: for each such split, the logit of the winner's rank on the other bars (below 0
        is the worse half), and its Sharpe ratio on each side.
    """

    luck_sharpe: float | None
    deflated_sharpe: float | None
    probability: float | None
    logits: Floats
    in_sample: Floats
    out_of_sample: Floats

    @property
    def beats_luck(self) -> bool:
        return self.deflated_sharpe is not None and self.deflated_sharpe >= CONFIDENCE


def measure_overfitting(excess: Floats, best: int, periods_per_year: float) -> Overfitting:
    """`excess` holds returns over cash, with a row for each bar and a column for each trial."""
    nothing = np.empty(0)
    if len(excess) < _FEWEST_RETURNS or excess[:, best].var() < _NO_RISK:
        return Overfitting(None, None, None, nothing, nothing, nothing)
    yearly = math.sqrt(periods_per_year)
    luck = expected_best(_sharpes(_moments(excess)))
    deflated = probabilistic_sharpe(excess[:, best], luck)
    if excess.shape[1] == 1:
        return Overfitting(luck * yearly, deflated, None, nothing, nothing, nothing)
    logits, inside, outside = cross_validate(excess)
    # A winner that lands on the median exactly counts half, so that pure noise gives one half.
    probability = float(np.mean(1 - np.sign(logits)) / 2)
    return Overfitting(luck * yearly, deflated, probability, logits, inside * yearly, outside * yearly)


def expected_best(sharpes: Floats) -> float:
    """The expected maximum of as many normal draws as there are `sharpes`, with their deviation and a mean of 0."""
    if (trials := len(sharpes)) == 1:
        return 0.0
    quantiles = ndtri([1 - 1 / trials, 1 - 1 / (trials * math.e)])
    return float(sharpes.std(ddof=1) * (quantiles @ [1 - np.euler_gamma, np.euler_gamma]))


def probabilistic_sharpe(excess: Floats, hurdle: float) -> float:
    """The probability that the true Sharpe ratio a bar is above `hurdle`, allowing for skew and fat tails."""
    sharpe, scores = excess.mean() / excess.std(ddof=1), (excess - excess.mean()) / excess.std()
    variance = 1 - np.mean(scores**3) * sharpe + (np.mean(scores**4) - 1) / 4 * sharpe**2
    return float(ndtr((sharpe - hurdle) * math.sqrt((len(excess) - 1) / variance)))


def cross_validate(excess: Floats, blocks: int = _BLOCKS) -> Floats:
    """For each half of the blocks: the logit of its winner's rank on the rest, and its Sharpe ratio a bar on both."""
    moments = np.stack([_moments(block) for block in np.array_split(excess, blocks)], axis=1)
    chosen = np.array(list(itertools.combinations(range(blocks), blocks // 2)))
    halves = np.eye(blocks)[chosen].sum(axis=1)
    parts = []
    for half in np.array_split(halves, math.ceil(len(halves) / _SPLITS_AT_ONCE)):
        inside, outside = _sharpes(half @ moments), _sharpes((1 - half) @ moments)
        winner = np.take_along_axis(outside, inside.argmax(axis=1)[:, None], axis=1)
        # Settings that trade alike differ by rounding alone, and share a rank.
        tied = np.isclose(outside, winner, rtol=0, atol=1e-12)
        rank = ((outside < winner) & ~tied).sum(axis=1) + (tied.sum(axis=1) + 1) / 2
        parts.append([logit(rank / (excess.shape[1] + 1)), inside.max(axis=1), winner[:, 0]])
    return np.hstack(parts)


def _moments(excess: Floats) -> Floats:
    return np.array([(excess**power).sum(axis=0) for power in range(3)])


def _sharpes(moments: Floats) -> Floats:
    """A trial that stayed in cash has no risk and no reward."""
    count, total, squares = moments
    variance = (squares - total**2 / count) / (count - 1)
    return total / count / np.sqrt(np.where(variance > _NO_RISK, variance, np.inf))
