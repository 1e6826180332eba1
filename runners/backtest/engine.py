"""Trade a pair's signals in backtrader, in one margin account."""

import warnings
from typing import NamedTuple

import backtrader as bt
import pandas as pd

from ...feeds.array_feed import ArrayFeed
from ...feeds.pair import PricePair
from ...feeds.records import FX_RATE, PREVIOUS_FX_RATE
from ...strategies.accounting.account import Account
from ...strategies.accounting.market import Market
from ...strategies.cerebro.analysis.recorder import Recorder
from ...strategies.cerebro.bars.table_bars import bars_of
from ...strategies.cerebro.broker import MarginBroker
from ...strategies.cerebro.events import Event, StrategyWarning
from ...strategies.cerebro.signal_sources import Replay
from ...strategies.cerebro.strategy import OptimalPairsStrategy
from ...strategies.settings.fields import Settings
from ...types import Floats


class Books(NamedTuple):
    account: Account
    trades: pd.DataFrame
    events: tuple[Event, ...]


def trade_in_backtrader(prices: PricePair, signals: Floats, settings: Settings) -> Books:
    """`signals` has a row for each of the last bars of `prices`."""
    first, estimated = len(prices) - len(signals), settings.slippage_model == "liquidity"
    pair = prices[first:]
    market = Market.of(pair)
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = MarginBroker(settings=settings.replace(fill=market.resolve(settings.fill)))
    for leg, name in enumerate(pair.names):
        # The bars are aligned already. As ticks they pair up by their exact stamps, whatever their spacing.
        bars = _bars(pair, market, leg, estimated)
        feed = ArrayFeed(dataname=bars, timeframe=bt.TimeFrame.Ticks)  # type: ignore[call-arg]
        cerebro.adddata(feed, name=name)
    earlier = bars_of(prices[:first], prices.names) if estimated and first else ()
    cerebro.addstrategy(OptimalPairsStrategy, grid=Replay(signals, earlier, prices.close_outs))
    cerebro.addanalyzer(Recorder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StrategyWarning)  # every event is in the result
        record = cerebro.run()[0].analyzers[0]
    return Books(record.account, record.trades, record.events)


def _as_traded(pair: PricePair, market: Market) -> dict[str, pd.DataFrame | None]:
    splits, dividends = (pd.DataFrame(each, pair.closes.index) for each in (market.splits, market.dividends))
    opens = None if pair.opens is None else pair.quotes * (pair.opens / pair.closes)
    return {"close": pair.quotes, "open": opens, "adjusted": pair.closes, "split": splits, "dividend": dividends}


def _bars(pair: PricePair, market: Market, leg: int, with_volume: bool) -> pd.DataFrame:
    columns = {"close": pair.closes, "open": pair.opens, "halted": pair.halted}
    if with_volume:
        columns |= {"volume": pair.volumes, "quote": pair.quotes}
    if pair.contracts is not None and pair.contracts.iloc[0, leg]:
        columns |= {"contract": pair.contracts, "quote": pair.quotes}
    elif pair.split_factors is not None:
        columns |= _as_traded(pair, market)
    if pair.fx_rates is not None:
        columns |= {FX_RATE: pair.fx_rates, PREVIOUS_FX_RATE: pair.previous_fx_rates}
    known = {name: each.iloc[:, leg] for name, each in columns.items() if each is not None}
    bars = pd.DataFrame({"halted": False} | known)
    # No order that is still open may fill on the bar of a close-out.
    bars["halted"] |= bars.index.isin([each.date for each in pair.close_outs])
    bars.attrs = {"checked": True}
    return bars
