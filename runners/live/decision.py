"""A day's move from the shares held to the shares wanted, and how to stay hedged if it stops on the way."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

Holdings = Mapping[str, float]

_DECIMALS = 9  # the finest fraction of a share that is ordered
_TOLERATED = 0.01  # a hedge error, as a part of the value to be traded


def exact(shares: float) -> float:
    """Without the last binary digits, so that equal holdings compare equal."""
    return round(shares, _DECIMALS) + 0.0


def moves(start: Holdings, end: Holdings) -> dict[str, float]:
    return {symbol: size for symbol in end if (size := exact(end[symbol] - start[symbol]))}


@dataclass(frozen=True)
class DailyDecision:
    """Made at the close of `date`. Each mapping has the same symbols, as the broker spells them.

    `hedged` is the last holding that was hedged: `held`, unless an earlier day's orders stopped halfway. For a
    list of pairs, `groups` has the symbols that hedge each other: a pair, or several that share legs.
    """

    date: str
    is_pair: bool
    cash: float
    value: float
    prices: dict[str, float]
    held: dict[str, float]
    target: dict[str, float]
    hedged: dict[str, float]
    expected_costs: dict[str, float]  # the model's, in money, for each symbol's whole order
    reason: str | None
    settings: dict[str, object]
    groups: list[list[str]] = field(default_factory=list)

    @cached_property
    def parts(self) -> list["DailyDecision"]:
        """A decision for each of `groups`, which is hedged on its own."""
        return [self._part(symbols) for symbols in self.groups] or [self]

    def _part(self, symbols: Sequence[str]) -> "DailyDecision":
        prices, held, target, hedged = (
            {symbol: figures[symbol] for symbol in symbols}
            for figures in (self.prices, self.held, self.target, self.hedged)
        )
        return replace(
            self, is_pair=len(symbols) == 2, prices=prices, held=held, target=target, hedged=hedged, groups=[]
        )

    def own(self, shares: Holdings) -> dict[str, float]:
        return {symbol: size for symbol, size in shares.items() if symbol in self.prices}

    def gross(self, shares: Holdings) -> float:
        return sum(abs(size) * self.prices[symbol] for symbol, size in shares.items())

    def opening(self, start: Holdings, end: Holdings) -> float:
        """The value of the positions that a move opens or adds to."""
        return self.gross(end) - self.gross(reduced(start, end))

    @cached_property
    def exposures(self) -> dict[str, float]:
        """The hedge error that one more share makes, in money: by a pair's hedge ratio, or else by net exposure."""
        if not self.is_pair:
            return self.prices
        first, second = self.prices
        ratio = self.target if all(self.target.values()) else self.hedged
        trades = [self.target[leg] - self.hedged[leg] for leg in self.prices]
        is_switch = ratio[first] * ratio[second] > 0 > trades[0] * trades[1]  # from one long to the other
        if is_switch or not all(ratio.values()):
            return self.prices
        return {first: self.prices[first], second: -self.prices[first] * ratio[first] / ratio[second]}

    def hedge_error(self, shares: Holdings) -> float:
        return sum(exposure * (shares[symbol] - self.target[symbol]) for symbol, exposure in self.exposures.items())

    def is_hedged(self, shares: Holdings) -> bool:
        return not moves(shares, self.rehedged(shares))

    def rehedged(self, shares: Holdings, fixed: Collection[str] = ()) -> dict[str, float]:
        """Take back part of the side that got ahead, until the hedge error is between that of `hedged` and none."""
        if self.groups:
            parts = (part.rehedged(part.own(shares), fixed) for part in self.parts)
            return {**shares, **{symbol: size for part in parts for symbol, size in part.items()}}
        error, at_start = self.hedge_error(shares), self.hedge_error(self.hedged)
        excess = error - min(max(error, min(at_start, 0.0)), max(at_start, 0.0))
        ahead = {
            symbol: size
            for symbol, size in moves(self.hedged, shares).items()
            if symbol not in fixed and size * self.exposures[symbol] * excess > 0
        }
        rounding = max((abs(self.exposures[symbol]) / 2 for symbol in ahead), default=0.0)
        goal = dict(shares)
        if abs(excess) > max(_TOLERATED * self.gross(moves(self.hedged, self.target)), rounding):
            for symbol, size in self._taken_back(ahead, excess).items():
                goal[symbol] = exact(goal[symbol] - size)
        return self._without_lone_leg(goal, fixed)

    def _taken_back(self, ahead: Holdings, excess: float) -> dict[str, float]:
        """The same part of each, in whole shares. Later symbols make up for the rounding of earlier ones."""
        taken, room = {}, sum(size * self.exposures[symbol] for symbol, size in ahead.items())
        for symbol, size in ahead.items():
            part = max(excess / room, 0.0)
            taken[symbol] = size if part > 1 - _TOLERATED else min(round(part * size), size, key=abs)
            excess -= taken[symbol] * self.exposures[symbol]
            room -= size * self.exposures[symbol]
        return taken

    def _without_lone_leg(self, shares: dict[str, float], fixed: Collection[str]) -> dict[str, float]:
        legs = [symbol for symbol, size in shares.items() if size]
        if not self.is_pair or len(legs) != 1 or sum(map(bool, self.target.values())) == 1:
            return shares
        is_ours = shares[legs[0]] != self.hedged[legs[0]] and legs[0] not in fixed
        return dict.fromkeys(shares, 0.0) if is_ours else shares


def linked_groups(pairs: Sequence[Sequence[str]], symbols: Collection[str]) -> list[list[str]]:
    """`symbols`, in the groups that the pairs join. Without pairs there are none."""
    group_of = {symbol: [symbol] for symbol in symbols if pairs}
    for first, second in pairs:
        if group_of[first] is not group_of[second]:
            joined = group_of[first] + group_of[second]
            group_of |= dict.fromkeys(joined, joined)
    return list({group[0]: group for group in group_of.values()}.values())


def reduced(start: Holdings, end: Holdings) -> dict[str, float]:
    """Where a move stands once all that it closes is closed, and nothing is yet opened."""
    return {
        symbol: min(start[symbol], size, key=abs) if start[symbol] * size > 0 else 0.0 for symbol, size in end.items()
    }
