"""Where released names live now. A pickle names each class by its module, so the old places must still import."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NAMESPACE = "optimal_pairs."
_STORED_OBJECT = "runners.studies.released:StoredObject"
_STORED_TUPLE = "runners.studies.released:StoredTuple"

# A whole module, or "module:name" where a name was changed or its old module is still in use.
MOVED = {
    "estimation.bootstrap": "estimation.gmm.bootstrap",
    "estimation.cointegration:CointegrationTests": "estimation.cointegration.suite:CointegrationTests",
    "estimation.cointegration:Verdict": "estimation.cointegration.suite:Verdict",
    "estimation.cointegration:adjusted_spread": "estimation.cointegration.suite:adjusted_spread",
    "estimation.cointegration:cointegration_tests": "estimation.cointegration.suite:cointegration_tests",
    "estimation.frozen": "frozen",
    "estimation.gmm:fit_gmm": "estimation.gmm.estimator:fit_gmm",
    "estimation.gmm_fit": "estimation.gmm.result",
    "estimation.unit_root": "estimation.cointegration.engle_granger",
    "feeds.common.errors": "errors",
    "feeds.common.figure": "figure",
    "feeds.common.frozen": "frozen",
    "feeds.common.presentation": "presentation",
    "runners.advice": "runners.daily.run",
    "runners.advice:Advice": "runners.daily.advice:Advice",
    "runners.backtest:walk_forward": "runners.backtest.run:walk_forward",
    "runners.engine": "runners.backtest.engine",
    "runners.many.marks:Marks": _STORED_OBJECT,
    "runners.many.overfitting": "runners.evaluation.overfitting",
    "runners.many.portfolio:Portfolio": _STORED_OBJECT,
    "runners.many.screen_result": "runners.screens.result",
    "runners.many.screen_summary": "runners.screens.summary",
    "runners.many.screening": "runners.screens.run",
    "runners.many.study_result": "runners.studies.result",
    "runners.many.study_summary": "runners.studies.summary",
    "runners.many.studying": "runners.studies.run",
    "runners.many.sweep_result": "runners.sweeps.result",
    "runners.many.sweep_summary": "runners.sweeps.summary",
    "runners.many.sweeping": "runners.sweeps.run",
    "runners.planning": "runners.windows.planning",
    "runners.result": "runners.backtest.result",
    "runners.screens.price_calendar:PriceCalendar": _STORED_OBJECT,
    "runners.splits": "runners.windows.splits",
    "runners.studies.netted:NettedPortfolio": _STORED_OBJECT,
    "runners.studies.netted:NettingRecord": "runners.studies.account:NettingRecord",
    "runners.studies.orders": "runners.daily.net_orders",
    "runners.studies.portfolio:Portfolio": _STORED_OBJECT,
    "runners.summary": "runners.backtest.summary",
    "solvers.closed_form": "solvers.exact.closed_form",
    "solvers.grid": "solvers.pde.grid",
    "solvers.horizon_limits": "solvers.exact.horizon_limits",
    "solvers.paper_scheme": "solvers.pde.paper_scheme",
    "solvers.problem:Terms": "solvers.problem:UtilityTerms",
    "solvers.utility_check:Estimate": "solvers.utility_check:MonteCarloEstimate",
    "strategies.account": "strategies.accounting.account",
    "strategies.analyzers": "strategies.cerebro.analysis.analyzers",
    "strategies.broker": "strategies.cerebro.broker",
    "strategies.cerebro.bar_pairing": "strategies.cerebro.bars.bar_pairing",
    "strategies.cerebro.feed_reader": "strategies.cerebro.bars.feed_reader",
    "strategies.cerebro.table_bars": "strategies.cerebro.bars.table_bars",
    "strategies.cerebro.warm_start": "strategies.cerebro.bars.warm_start",
    "strategies.estimate": "strategies.planning.estimate",
    "strategies.events": "strategies.cerebro.events",
    "strategies.fills": "strategies.accounting.fills",
    "strategies.ledger": "strategies.accounting.market",
    "strategies.observers": "strategies.cerebro.analysis.observers",
    "strategies.plans": "strategies.planning.plans",
    "strategies.portfolio.net_ledger:NetAccount": "strategies.accounting.account:Account",
    "strategies.portfolio.net_ledger:NetSignals": _STORED_TUPLE,
    "strategies.portfolio.net_rule:NetTerms": _STORED_TUPLE,
    "strategies.rates": "strategies.settings.rates",
    "strategies.rebalancing.terms:LegTerms": "strategies.rebalancing.terms:Instrument",
    "strategies.recorder": "strategies.cerebro.analysis.recorder",
    "strategies.rule": "strategies.rebalancing.rule",
    "strategies.schedule": "strategies.planning.schedule",
    "strategies.settings:Settings": "strategies.settings.fields:Settings",
    "strategies.strategy": "strategies.cerebro.strategy",
}
_GONE_FOLDERS = ("feeds.common", "runners.many")
_OLD_MODULES = {_NAMESPACE + old.partition(":")[0] for old in MOVED} | {_NAMESPACE + each for each in _GONE_FOLDERS}


def forward_moved_names(module: str) -> None:
    """Let `module` answer for the names that left it, and let the modules that are gone be imported."""
    if _GoneModules not in sys.meta_path:
        sys.meta_path.append(_GoneModules)
    if module in _OLD_MODULES:
        _GoneModules.exec_module(sys.modules[module])


class _GoneModules:
    """A finder and loader that is asked last, and so only for modules that have no file."""

    @classmethod
    def find_spec(cls, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, cls, is_package=True) if name in _OLD_MODULES else None  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        old = module.__name__.removeprefix(_NAMESPACE)

        def find(name: str) -> Any:
            if name.startswith("__") or not (new := MOVED.get(f"{old}:{name}", MOVED.get(old))):
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            place, _, new_name = new.partition(":")
            return getattr(importlib.import_module(_NAMESPACE + place), new_name or name)

        vars(module)["__getattr__"] = find
