"""A broker shows one net position in a symbol. This shares it out among the pairs that trade the symbol.

`net` has an entry for each symbol, and `symbols` places each pair's two legs in it.
"""

import numpy as np

from ...strategies.rebalancing.instrument import nearest_lots
from ...types import Flags, Floats, Ints

# How far a pair's hedge is taken to stray from the expected one, over how far its size does.
_HEDGE_ERROR = 0.03


def likeliest_split(net: Floats, symbols: Ints, expected: Floats, betas: Floats, prices: Floats) -> Floats:
    """The shares of each pair and leg that add up to `net`, and are nearest to the `expected` by least squares.

    A move along a pair's spread, (1, beta) in money, counts for little. `prices` are of one share or contract.
    """
    is_open = ~_is_flat(net, symbols)[:, None]
    expected = expected * is_open
    spread = np.column_stack([np.ones(len(betas)), betas])
    covariance = (spread[:, :, None] * spread[:, None] + _HEDGE_ERROR**2 * np.eye(2)) * is_open[:, None]
    adds_up = np.eye(len(net))[symbols]
    response = covariance @ adds_up
    variance = np.einsum("pls,plt->st", adds_up, response)
    gap = (net - totals(net, symbols, expected)) * prices
    return expected + response @ np.linalg.lstsq(variance, gap, rcond=None)[0] / prices[symbols]


def pro_rata(net: Floats, symbols: Ints, expected: Floats) -> Floats:
    """For a long-only account, in which no pair hedges. Where nothing is `expected`, the parts are equal."""
    weights = np.where(totals(net, symbols, expected)[symbols] > 0, expected, 1.0)
    return net[symbols] * weights / totals(net, symbols, weights)[symbols]


def in_whole_lots(net: Floats, symbols: Ints, split: Floats, lots: Floats) -> Floats:
    """The largest part of a symbol takes what the rounding of the others leaves."""
    parts = np.array(list(map(nearest_lots, split.ravel().tolist(), lots.ravel().tolist())))
    for symbol in np.unique(symbols):
        own = np.flatnonzero(symbols == symbol)
        largest = own[np.abs(split.ravel()[own]).argmax()]
        parts[largest] = net[symbol] - parts[own[own != largest]].sum()
    return parts.reshape(split.shape) + 0.0


def totals(net: Floats, symbols: Ints, amounts: Floats) -> Floats:
    """By symbol, as `net` is."""
    return np.bincount(symbols.ravel(), amounts.ravel(), len(net)).astype(float)


def _is_flat(net: Floats, symbols: Ints) -> Flags:
    """Whether the account has neither leg of a pair, or none of a leg that no other pair trades."""
    is_empty = net[symbols] == 0
    is_own = np.bincount(symbols.ravel())[symbols] == 1
    return is_empty.all(axis=1) | (is_empty & is_own).any(axis=1)
