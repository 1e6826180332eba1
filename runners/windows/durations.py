"""About how long the parts of a run take, in seconds on one core of the processor of docs/results/speed.md."""

import math
from collections.abc import Iterable, Sequence

from ...strategies.accounting import pair_rule
from ...strategies.planning.estimate import ESTIMATE_SETTINGS
from ...strategies.planning.planner import PLAN_SETTINGS
from ...strategies.planning.policies import runs_on, with_policy
from ...strategies.portfolio import net_ledger
from ...strategies.settings.fields import Settings, is_fitted

# For one window, at the usual training length:
_USUAL_TRAIN = 504
_EVIDENCE, _FIT, _WHOLE_ESTIMATE = 1e-3, 3e-3, 6e-3
_SOLVE, _COMPILED_SOLVE = 11e-3, 4e-3
_SIGNALS = 1.2e-3  # of one variant in a sweep
_BASELINES = 8e-3  # of one pair in a study

# The part of the windows that the evidence lets through:
_OF_NEIGHBOURS, _OF_NAMED_PAIRS = 0.2, 0.5

# For one bar:
_FILTERED, _LEARNT, _NEW_FILTER = 1.2e-6, 0.6e-6, 2e-4
_BARS_CAUGHT_UP = 2.0  # for each that is traded
_BACKTEST, _SUMMARY = 2.2e-4, 5e-4
_CHECK, _CORRELATE, _TEST, _NET_ACCOUNTS = 1.5e-7, 6e-11, 2e-9, 4.5e-6
_PAIRS_CHECKED, _CHECK_PAIR = 10_000, 1e-7

_PAIRS_A_LINK = 0.85  # two symbols that choose each other make one pair
_COMPILE_FILTER, _COMPILE_FITS, _COMPILE_PAIR_LEDGER, _COMPILE_NET_LEDGER = 6.0, 7.0, 12.0, 25.0


def seconds_to_plan(variants: Sequence[Settings], traded: float = _OF_NAMED_PAIRS) -> float:
    """For one window of one pair, under settings that share what they can."""
    fitted = list(filter(is_fitted, variants))
    solved = [each for each in fitted if each.policy != "z-score"]
    estimates = sum(map(_length, _distinct(fitted, ESTIMATE_SETTINGS)))
    solves = sum(_traded(each, traded) for each in _distinct(solved, (*ESTIMATE_SETTINGS, *PLAN_SETTINGS)))
    return _WHOLE_ESTIMATE * estimates + _SOLVE * solves + _SIGNALS * len(variants)


def seconds_to_backtest(bars: int) -> float:
    """For one pair's bars in backtrader, and the summary."""
    return bars * _BACKTEST + seconds_to_summarise(bars)


def seconds_to_summarise(bars: int) -> float:
    return bars * _SUMMARY


def pairs_in(groups: Iterable[Sequence[int]]) -> int:
    return sum(math.comb(len(group), 2) for group in groups)


def seconds_to_test(groups: Iterable[Sequence[int]], bars: int, *, checks: bool = False) -> float:
    """For the cointegration tests of all pairs within `groups`, and perhaps the checks on the best."""
    pairs = pairs_in(groups)
    return bars * (pairs * _TEST + checks * min(pairs / 10, _PAIRS_CHECKED) * _CHECK_PAIR)


def seconds_in_equal_parts(variants: Sequence[Settings], windows: int, *, best: bool) -> float:
    """For a study with so many windows of pairs in all. Those that were chosen as the `best` nearly all trade."""
    return windows * (seconds_to_plan(variants, 1.0 if best else _OF_NAMED_PAIRS) + _BASELINES)


def seconds_to_net(settings: Settings, neighbours: int, windows: int, bars: int, prices: int) -> float:
    """For a study of neighbours and its summary. There are so many `prices` on its traded `bars`."""
    symbols = prices / bars
    pairs = symbols * max(min(_PAIRS_A_LINK * neighbours, (symbols - 1) / 2), 0)
    choosing = windows * settings.train * symbols * (_CHECK + symbols * _CORRELATE)
    policies = {settings, with_policy(settings, "adaptive")}
    following = sum(_seconds_to_follow(each, pairs * windows, pairs * bars) for each in policies)
    return choosing + following + prices * _NET_ACCOUNTS


def seconds_to_compile_for_netting(settings: Settings, symbol_bars: int) -> float:
    if not net_ledger.must_compile(symbol_bars):
        return 0.0
    return _COMPILE_NET_LEDGER + _COMPILE_FILTER + _COMPILE_FITS * is_fitted(settings)


def seconds_to_compile_for_pairs(compiled: bool) -> float:
    return _COMPILE_PAIR_LEDGER + _COMPILE_FILTER if compiled and pair_rule.must_compile() else 0.0


def _seconds_to_follow(settings: Settings, windows: float, bars: float) -> float:
    if not is_fitted(settings):
        if runs_on(settings):
            return bars * (_FILTERED + _BARS_CAUGHT_UP * _LEARNT)
        return bars * _FILTERED + windows * (_NEW_FILTER + settings.train * _LEARNT)
    solved = 0.0 if settings.policy == "z-score" else _traded(settings, _OF_NEIGHBOURS)
    return windows * ((_EVIDENCE + solved * _FIT) * _length(settings) + solved * _COMPILED_SOLVE)


def _distinct(variants: Iterable[Settings], names: Sequence[str]) -> Iterable[Settings]:
    return {tuple(getattr(each, name) for name in names): each for each in variants}.values()


def _length(settings: Settings) -> float:
    """Half of a fit's time grows with the training bars."""
    return (1 + settings.train / _USUAL_TRAIN) / 2


def _traded(settings: Settings, usually: float) -> float:
    return 1.0 if settings.evidence == "ignore" else usually
