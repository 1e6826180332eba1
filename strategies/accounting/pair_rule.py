"""Pairs in the ledger, each traded on its own by `rebalance`."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ...compiling import CompiledLoop
from ...types import Floats
from ..rebalancing.rule import rebalance
from ..rebalancing.signals import Signal, columns_of
from ..rebalancing.terms import AccountTerms, PairTerms
from ..settings.fields import Settings
from .account import Account
from .bookkeeping import Positions
from .ledger import Decision, LedgerRun, keep_books, run_ledger
from .market import Market

# Below this many pair-bars, plain Python finishes before the compiled loop has loaded.
_WORTH_COMPILING = 50_000
_SIGNAL = np.dtype((np.record, [(name, float) for name in Signal._fields]))


class PairRule(NamedTuple):
    signals: Floats  # (bars, pairs, signal)
    paced: bool = False  # whether the orders allow for market impact, or are only charged it

    def follow(self, market: Market, settings: Settings, *, compiled: bool | None = None) -> Account:
        rows = self.signals.reshape(-1, len(Signal._fields))
        compiled = len(rows) >= _WORTH_COMPILING if compiled is None else compiled
        signals = _Signals(_by_name(rows, compiled), AccountTerms.of(settings).max_leverage, self.paced)
        asking = columns_of(self.signals).share.sum(axis=1) > 0
        loop = _compiled_loop if compiled else _keep_pair_books
        return run_ledger(loop, signals, market, settings, as_lists=not compiled, asking=asking)


class _Signals(NamedTuple):
    rows: Sequence[Signal]  # by bar, and then by pair
    max_leverage: float
    paced: bool


def must_compile() -> bool:
    return _compiled_loop.must_compile


def _by_name(rows: Floats, compiled: bool) -> Sequence[Signal]:
    if compiled:
        return cast(Sequence[Signal], np.require(rows, None, ["C", "W"]).view(_SIGNAL).ravel())
    return list(map(Signal._make, rows.tolist()))


def _decide(signals: _Signals, now: Decision, positions: Positions) -> None:
    held, wanted, prices = positions.held, positions.wanted, now.prices
    pairs = len(held) // 2
    for pair in range(pairs):
        one, two = 2 * pair, 2 * pair + 1
        if now.tradable[one] and not now.stopped[one]:
            signal = signals.rows[now.bar * pairs + pair]
            terms = PairTerms(now.instruments[one], now.instruments[two], signals.max_leverage, signals.paced)
            wanted[one], wanted[two] = rebalance(
                signal, now.capital, held[one], held[two], prices[one], prices[two], terms
            )


def _keep_pair_books(run: LedgerRun, signals: _Signals) -> None:
    keep_books(run, _decide, signals)


_compiled_loop = CompiledLoop(_keep_pair_books)
