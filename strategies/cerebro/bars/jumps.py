"""Finds a split or a change of unit, which a policy would take for a bargain."""

import datetime
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ....feeds.anomalies import Leg, find_anomalies
from ....types import Flags, Floats
from ..events import Report

_BARS_KEPT = 64
_LEAST_JUMP = math.log(1.4)
_SMALL_SPLITS = np.log([5 / 4, 4 / 3])
_SPLIT_TOLERANCE = 0.03
_TYPICAL_MOVES_IN_A_SMALL_SPLIT = 8
# Less will do where the shares changed to match.
_TYPICAL_MOVES_WITH_SHARES = 3
_ASSUMED_MOVE = 0.03  # until there are bars to judge by
_BARS_APART = 2  # a broker may show the new shares this long before or after the new price


class JumpWatch:
    """Give `see` each bar, and `is_split` each change of position that no order explains.

    A leg that jumps is `distrusted` for `rest` bars, which is 0 at a simulated broker. One that is held and falls as a
    small split would is `paused` for a bar, in which its shares may show one.
    """

    def __init__(self, names: Sequence[str], report: Report, rest: float) -> None:
        self._names = names
        self._report = report
        self._rest = rest
        self._dates: deque[datetime.datetime] = deque(maxlen=_BARS_KEPT)
        self._closes: deque[Floats] = deque(maxlen=_BARS_KEPT)  # carried forward
        self._bars = 0
        self._distrusted_until = np.zeros(len(names))
        self._share_ratios: dict[int, tuple[int, Sequence[float]]] = {}  # by leg, with their bar
        self.paused: dict[int, str] = {}  # with the reason

    @property
    def distrusted(self) -> Flags:
        return self._bars < self._distrusted_until

    def learn(self, when: datetime.datetime, closes: Floats) -> None:
        """Take in a bar without judging it. `closes` is NaN where a leg has none."""
        self._dates.append(when)
        self._closes.append(np.where(np.isnan(closes), self._closes[-1], closes) if self._closes else closes.copy())

    def see(self, when: datetime.datetime, closes: Floats, held: Sequence[float] | None) -> None:
        """`held` is None while the broker's shares have yet to be read."""
        self.learn(when, closes)
        self._bars += 1
        self.paused = {}
        if len(self._closes) < 2:
            return
        for leg, (bar, ratios) in list(self._share_ratios.items()):
            if self._bars > bar + _BARS_APART or self._matches(leg, ratios, 1):
                del self._share_ratios[leg]
        moves = np.log(self._closes[-1] / self._closes[-2])
        for leg in np.flatnonzero(np.abs(moves) > _SMALL_SPLITS[0] - _SPLIT_TOLERANCE).tolist():
            if not self.distrusted[leg]:
                self._judge(leg, bool(held and held[leg]))

    def is_split(self, leg: int, ratios: Sequence[float], *, at_start: bool = False) -> bool:
        """Whether the price has moved against one of these `ratios` of new shares to old. If not, it still may."""
        if self._matches(leg, ratios, self._bars if at_start else _BARS_APART + 1):
            return True
        self._share_ratios[leg] = self._bars, ratios
        return False

    def _judge(self, leg: int, is_held: bool) -> None:
        own, beside = self._moves(leg)
        move = f"{self._names[leg]} went from {self._closes[-2][leg]:g} to {self._closes[-1][leg]:g}"
        is_shared = 0.3 < beside[-1] / own[-1] < 0.8  # as in a crash of the whole market
        if abs(own[-1]) > _LEAST_JUMP and not is_shared:
            self._distrust(leg, self._anomaly(leg) or f"{move}. Check for a split.")
        elif not self._rest or is_shared or not _is_like_a_small_split(own, beside[-1]):
            return
        elif is_held:
            self.paused[leg] = f"{move}. It is not traded on this bar, in case its shares show a split."
        else:
            self._distrust(leg, f"{move}, as in a small split, and no shares were held to tell.")

    def _matches(self, leg: int, ratios: Sequence[float], bars: int) -> bool:
        own, beside = self._moves(leg)
        for bar in range(max(len(own) - bars, 0), len(own)):
            for moves in (own, own - beside):
                stands_out = abs(moves[bar]) > _TYPICAL_MOVES_WITH_SHARES * _typical(moves[:bar])
                for ratio in ratios:
                    if stands_out and abs(moves[bar] + math.log(ratio)) < abs(math.log(ratio)) / 2:
                        self._distrust(
                            leg,
                            f"The broker's shares of {self._names[leg]} changed by {ratio - 1:+.1%} and its price by "
                            f"{math.expm1(own[bar]):+.1%}, which is a split.",
                        )
                        return True
        return False

    def _moves(self, leg: int) -> tuple[Floats, Floats]:
        """The log returns of this leg, and the median of the others'."""
        moves = np.nan_to_num(np.diff(np.log(np.array(self._closes)), axis=0))
        return moves[:, leg], np.median(np.delete(moves, leg, axis=1), axis=1)

    def _anomaly(self, leg: int) -> str | None:
        """What a file's check would say of the latest move."""
        closes = np.array(self._closes)[:, leg]
        priced = ~np.isnan(closes)
        series = Leg(self._names[leg], np.array(self._dates, "datetime64[us]")[priced], closes[priced])
        found = (each for each in find_anomalies(series) if each.kind in ("split", "unit", "delisting"))
        return next((each.message for each in found if each.date == self._dates[-1]), None)

    def _distrust(self, leg: int, finding: str) -> None:
        if self.distrusted[leg]:
            return
        self.paused.pop(leg, None)
        self._distrusted_until[leg] = self._bars + self._rest
        if self._rest:
            length = f"for {self._rest} bars" if math.isfinite(self._rest) else "for the rest of the run"
            finding += f" Any position is being closed, and none opened {length}; restart with adjusted history=."
        self._report("price_jump", finding)


def _typical(moves: Floats) -> float:
    return float(np.quantile(np.abs(moves), 2 / 3)) if len(moves) > 2 else _ASSUMED_MOVE


def _is_like_a_small_split(own: Floats, beside: float) -> bool:
    miss = min(np.abs(move + _SMALL_SPLITS).min() for move in (own[-1], own[-1] - beside))
    return miss < _SPLIT_TOLERANCE and -own[-1] > _TYPICAL_MOVES_IN_A_SMALL_SPLIT * _typical(own[:-1])
