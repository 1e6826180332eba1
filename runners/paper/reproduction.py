"""All of the paper's experiments, in its order."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from matplotlib.figure import Figure

from ...errors import PairsError
from ..output.tables import PrintableSummary
from ..parallel.waiting import waiting
from .drawing import market_figures, surface_figures
from .market_summary import MarketSummary, Skipped
from .markets import run_market_test
from .numerical import cev_surfaces, constant_volatility_error
from .prices import check_files, load_periods
from .published import BANK, GOLD, MarketTest

FORMAT = 1
FILES = {f"4.{number}": f"figure-4.{number}.png" for number in range(1, 13)}

Sources = tuple[str, str] | None


class Experiment(NamedTuple):
    name: str
    summary: PrintableSummary
    figures: dict[str, Figure]


def run_experiments(gold: Sources = None, bank: Sources = None, *, offline: bool = False) -> Iterator[Experiment]:
    """Each experiment as soon as it is done. `gold` and `bank` are files or tickers; the paper's tickers by default."""
    for sources in filter(None, (gold, bank)):
        check_files(sources)
    steps: dict[str, Callable[[], Experiment]] = {
        "Solving the constant-volatility test": lambda: Experiment(
            "constant_volatility", constant_volatility_error(), {}
        ),
        "Solving the CEV surfaces": _cev_experiment,
        "Trading the gold pair": lambda: market_experiment("gold", GOLD, gold, offline=offline),
        "Trading the bank pair": lambda: market_experiment("bank", BANK, bank, offline=offline),
    }
    for title, step in steps.items():
        with waiting(title):
            experiment = step()
        yield experiment


def _cev_experiment() -> Experiment:
    surfaces = cev_surfaces()
    return Experiment("cev", surfaces.summary, surface_figures(surfaces))


def market_experiment(name: str, test: MarketTest, sources: Sources, *, offline: bool = False) -> Experiment:
    try:
        pairs = load_periods(test, sources or test.tickers, offline=offline)
    except PairsError as reason:
        return Experiment(name, Skipped(test, str(reason)), {})
    result = run_market_test(test, pairs)
    figures = {number: figure for outcome in result.outcomes for number, figure in market_figures(outcome).items()}
    return Experiment(name, MarketSummary(result), figures)
