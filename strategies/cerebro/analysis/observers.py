"""Panels for `cerebro.plot()`, for use with `OptimalPairsStrategy`."""

from typing import Any

import backtrader as bt

from ..strategy import OptimalPairsStrategy


class _PairObserver(bt.Observer):
    plotinfo = {"plot": True, "subplot": True, "plothlines": [0.0]}  # noqa: RUF012

    def next(self) -> None:
        """Draw this bar; backtrader calls this on each step."""
        # Cerebro gives every strategy a copy of each observer; beside any other strategy this one stays blank.
        pair = self._owner
        if not isinstance(pair, OptimalPairsStrategy) or pair.starting_value is None:
            return
        for line, value in zip(self.lines, self._read(pair), strict=True):
            line[0] = value

    def _read(self, pair: Any) -> tuple[float, ...]:
        raise NotImplementedError


class SpreadObserver(_PairObserver):
    """Plot the spread in its standard deviations, blank while the strategy stands aside."""

    lines = ("spread",)

    def _read(self, pair: Any) -> tuple[float, ...]:
        return (pair.signal.z,)


class WeightsObserver(_PairObserver):
    """Plot each leg's market value over the account's; negative is short."""

    lines = ("weight1", "weight2")

    def _read(self, pair: Any) -> tuple[float, ...]:
        equity = pair._account_value()
        legs = zip(pair.held, pair._readers, strict=True)
        return tuple(shares * reader.value / equity if equity > 0 else 0.0 for shares, reader in legs)
