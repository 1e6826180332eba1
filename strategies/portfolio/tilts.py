"""Long only: what buy and hold does, tilted by the pairs' signals. The net rule trades it, for one pair or many."""

import numpy as np

from ...types import Floats
from ..accounting.account import Account, buy_and_hold
from ..accounting.ledger import Rule
from ..accounting.market import Market
from ..accounting.pair_rule import PairRule
from ..rebalancing.signals import Signal, columns_of
from ..settings.fields import Settings, for_every_symbol
from .net_ledger import NetRule
from .net_rule import NetLimits, NetPositions, NetSignal, Risks, rebalance_net

PAIR_TILT = NetLimits(opens_small=True, long_only=True)

# As a part of a symbol's weight in the benchmark. It spares a daily order for every drift of the account's value.
_LEAST_BAND = 0.02
# As a part of a pair's weight, for a rule that would leave its shares alone.
_ENDLESS_BAND = 0.1


def drifted_weights(latest: Floats, anchors: Floats) -> Floats:
    """Of equal money in each symbol at its anchor price, left alone since."""
    growth = np.nan_to_num(latest / anchors)
    total = growth.sum(axis=-1, keepdims=True)
    return growth / np.where(total > 0, total, 1.0)


def tilting(signal: NetSignal, benchmark: Floats) -> NetSignal:
    return NetSignal(signal.target, np.maximum(signal.band, _LEAST_BAND * benchmark), benchmark)


def pair_tilts(signals: Floats, benchmark: Floats, settings: Settings) -> NetSignal:
    """`benchmark` has the shape of `signals`, with both legs' weights in place of each signal.

    A pair's tilt is the nearest position to its target that is as long in one leg as it is short in the other.
    """
    asked, size = columns_of(signals), benchmark.sum(axis=-1)
    tilt = asked.share * (asked.target1 - asked.target2) / 2
    width = asked.share * np.nan_to_num(asked.spread_band, posinf=0) * abs(1 - asked.beta) / 2
    width = np.where(np.isinf(asked.spread_band) & (asked.share > 0), _ENDLESS_BAND * size, width)
    # The band is cut where a leg would be short, so that a large target can empty that leg.
    most = np.minimum(benchmark, size[..., None] * (settings.max_leverage or 2.0) / 2)
    low, high = (np.clip(tilt + side * width, -most[..., 0], most[..., 1]) for side in (-1, 1))
    targets = (low + high)[..., None] / 2 * [1, -1]
    bands = (high - low)[..., None] / 2 * [1, 1]
    shape = (*signals.shape[:-2], -1)
    return tilting(NetSignal.of(targets.reshape(shape), bands.reshape(shape)), benchmark.reshape(shape))


def rebalance_tilted(signal: Signal, benchmark: Floats, equity: float, now: NetPositions, settings: Settings) -> Floats:
    """The shares to hold of one pair, on one bar."""
    tilts = pair_tilts(np.array([signal]), benchmark[None], settings)
    return rebalance_net(tilts, Risks.unhedged(2), PAIR_TILT, equity, now)


def rule_for(signals: Floats, market: Market, settings: Settings, benchmark: Floats | None = None) -> Rule:
    """The way to trade pairs' `signals` under the settings that made them. One pair needs no `benchmark`."""
    if not settings.long_only:
        return PairRule(signals, paced=settings.slippage_model == "liquidity")
    benchmark = drifted_weights(market.closes, market.closes[0]) if benchmark is None else benchmark
    return NetRule.unhedged(pair_tilts(signals, benchmark, settings), PAIR_TILT, settings)


def benchmark_rule(market: Market, settings: Settings, benchmark: Floats | None = None) -> NetRule:
    """Buy and hold at the strategy's costs, in fractions of shares. It trades only when a weight jumps."""
    benchmark = drifted_weights(market.closes, market.closes[0]) if benchmark is None else benchmark
    targets = benchmark.reshape(len(benchmark), -1)
    return NetRule.unhedged(
        tilting(NetSignal.of(0 * targets, 0 * targets), targets), PAIR_TILT, for_every_symbol(settings, lot=0)
    )


def pair_benchmark(market: Market, settings: Settings) -> Account:
    """Buy and hold, half in each leg: free of cost, unless a long-only account is to be judged against it."""
    if settings.long_only:
        return benchmark_rule(market, settings).follow(market, settings)
    return buy_and_hold(market.dates, market.total_return_prices(settings)[:, 0], settings.cash)
