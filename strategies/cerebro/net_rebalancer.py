"""`rebalance_net` bar by bar: in plain Python, or compiled for a long backtest."""

from collections.abc import Sequence

import numpy as np

from ...compiling import CompiledLoop
from ...types import Flags, Floats
from ..accounting.dated_terms import Terms, instruments_on
from ..accounting.ledger import for_loop
from ..portfolio.net_rule import NetLimits, NetPositions, NetSignal, Risks, rebalance_net
from ..rebalancing.terms import Instrument

# Plain Python takes a few seconds for this many symbol-bars. The first compile on a machine takes longer.
_WORTH_COMPILING = 100_000


class NetRebalancer:
    """Call it as `rebalance_net`, less the limits. `symbol_bars` is how many a backtest is known to have."""

    def __init__(self, limits: NetLimits, symbol_bars: int) -> None:
        self._limits = limits
        self._compiled = symbol_bars >= _WORTH_COMPILING
        self._instruments: list[Instrument] = []
        self._terms: Terms  # the same, in arrays

    def __call__(self, signal: NetSignal, risks: Risks, equity: float, now: NetPositions) -> Floats:
        if not self._compiled:
            return rebalance_net(signal, risks, self._limits, equity, now)
        if now.instruments != self._instruments:
            self._instruments = list(now.instruments)
            self._terms = _in_arrays(now.instruments)
        account = float(equity), now.held, now.prices, now.free, self._terms
        return _compiled_loop(for_loop(signal), for_loop(risks), self._limits, *account)


def _in_arrays(instruments: Sequence[Instrument]) -> Terms:
    table = np.array(instruments, float)
    fields = Instrument._make(table.T[:, None])
    rows = np.arange(len(table))[None]
    return for_loop(Terms(table, rows, np.asarray(fields.slippage), np.asarray(fields.impact), rows >= 0))


def _rebalance_arrays(
    signal: NetSignal,
    risks: Risks,
    limits: NetLimits,
    equity: float,
    held: Floats,
    prices: Floats,
    free: Flags,
    terms: Terms,
) -> Floats:
    return rebalance_net(signal, risks, limits, equity, NetPositions(held, prices, free, instruments_on(terms, 0, 0)))


_compiled_loop = CompiledLoop(_rebalance_arrays)
