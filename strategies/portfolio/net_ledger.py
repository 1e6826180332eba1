"""Net positions in the ledger, traded together by `rebalance_net`."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...compiling import CompiledLoop
from ...moved import forward_moved_names
from ...types import Floats, Ints
from ..accounting.account import Account
from ..accounting.bookkeeping import Positions
from ..accounting.dated_terms import Terms, instruments_on, on
from ..accounting.ledger import Decision, LedgerRun, for_loop, keep_books, run_ledger
from ..accounting.market import Market
from ..settings.fields import Settings
from .net_rule import NetLimits, NetPositions, NetSignal, Risks, at_stake, rebalance_net

forward_moved_names(__name__)

# Below this many symbol-bars, a study's dozen runs finish in plain Python before the compiled loop has loaded.
_WORTH_COMPILING = 3_000


class NetRule(NamedTuple):
    """The orders are those that the costs of `expected` call for, whatever is charged for them."""

    signals: NetSignal  # with a row for each bar
    risks: Risks  # with a row for each window
    windows: Ints  # each bar's
    limits: NetLimits
    expected: Settings

    @classmethod
    def of(
        cls, signals: NetSignal, risks: Sequence[Risks], windows: Ints, limits: NetLimits, expected: Settings
    ) -> Self:
        return cls(signals, Risks(*map(np.stack, zip(*risks, strict=True))), windows, limits, expected)

    @classmethod
    def unhedged(cls, signals: NetSignal, limits: NetLimits, expected: Settings) -> Self:
        bars, symbols = signals.target.shape
        return cls.of(signals, [Risks.unhedged(symbols)], np.zeros(bars, np.intp), limits, expected)

    def follow(self, market: Market, settings: Settings, *, compiled: bool | None = None) -> Account:
        compiled = market.closes.size >= _WORTH_COMPILING if compiled is None else compiled
        terms = for_loop(market.terms(self.expected))
        signals = _Signals(for_loop(self.signals), for_loop(self.risks), self.windows, self.limits, terms)
        return run_ledger(_compiled_loop if compiled else _keep_net_books, signals, market, settings)


class _Signals(NamedTuple):
    by_bar: NetSignal
    by_window: Risks
    windows: Ints
    limits: NetLimits
    terms: Terms


def must_compile(symbol_bars: int) -> bool:
    return symbol_bars >= _WORTH_COMPILING and _compiled_loop.must_compile


def on_bar(signals: NetSignal, bar: int) -> NetSignal:
    return NetSignal(signals.target[bar], signals.band[bar], on(signals.benchmark, bar))


def in_window(risks: Risks, window: int) -> Risks:
    return Risks(risks.common[window], risks.own[window], risks.cluster[window])


def _decide(signals: _Signals, now: Decision, positions: Positions) -> None:
    tradable, stopped, ordered = now.tradable, now.stopped, positions.wanted
    free = np.empty(len(tradable), np.bool_)
    for symbol in range(len(free)):
        free[symbol] = tradable[symbol] and not stopped[symbol]
    held = at_stake(np.asarray(positions.held), np.asarray(ordered))
    prices: Floats = np.asarray(now.prices)
    account = NetPositions(held, prices, free, instruments_on(signals.terms, now.date, now.date))
    risks = in_window(signals.by_window, signals.windows[now.bar])
    wanted = rebalance_net(on_bar(signals.by_bar, now.bar), risks, signals.limits, now.capital, account)
    for symbol in range(len(wanted)):
        if free[symbol]:
            ordered[symbol] = wanted[symbol]


def _keep_net_books(run: LedgerRun, signals: _Signals) -> None:
    keep_books(run, _decide, signals)


_compiled_loop = CompiledLoop(_keep_net_books)
