from .cerebro.analysis.analyzers import BuyAndHoldAnalyzer as BuyAndHoldAnalyzer
from .cerebro.analysis.analyzers import PairAnalyzer as PairAnalyzer
from .cerebro.analysis.observers import SpreadObserver as SpreadObserver
from .cerebro.analysis.observers import WeightsObserver as WeightsObserver
from .cerebro.broker import MarginBroker as MarginBroker
from .cerebro.events import StrategyWarning as StrategyWarning
from .cerebro.strategy import OptimalPairsStrategy as OptimalPairsStrategy
from .settings.fields import Settings as Settings
