from .cerebro.analyzers import BuyAndHoldAnalyzer as BuyAndHoldAnalyzer
from .cerebro.analyzers import PairAnalyzer as PairAnalyzer
from .cerebro.broker import MarginBroker as MarginBroker
from .cerebro.events import StrategyWarning as StrategyWarning
from .cerebro.observers import SpreadObserver as SpreadObserver
from .cerebro.observers import WeightsObserver as WeightsObserver
from .cerebro.strategy import OptimalPairsStrategy as OptimalPairsStrategy
from .settings.fields import Settings as Settings
