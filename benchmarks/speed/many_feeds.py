"""`PortfolioStrategy` on a whole universe, beside a strategy that only orders fixed weights. It takes five minutes."""

import warnings

import backtrader as bt
import pandas as pd
from measure import SHARED_DATA, best_seconds, print_table

from optimal_pairs.feeds import ArrayFeed
from optimal_pairs.strategies import MarginBroker, PortfolioStrategy, StrategyWarning

# The bare strategy orders whole shares, so in a smaller account it sends fewer orders and takes less time.
ACCOUNTS = (1e7, 1e6)


class FixedWeights(bt.Strategy):
    def next(self) -> None:
        for feed in self.datas:
            self.order_target_percent(feed, 0.9 / len(self.datas))


def seconds(closes: pd.DataFrame, broker: bt.BrokerBase, strategy: type, **params: object) -> float:
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = broker
    for name in closes:
        cerebro.adddata(ArrayFeed(dataname=closes[name]), name=name)
    cerebro.addstrategy(strategy, **params)
    return best_seconds(cerebro.run, repeats=1)


def main() -> None:
    warnings.simplefilter("ignore", StrategyWarning)
    closes = pd.read_csv(SHARED_DATA / "universe.csv", index_col=0, parse_dates=True)
    seconds(closes[:800], MarginBroker(), PortfolioStrategy, policy="adaptive", train=780)  # compiles
    ours = seconds(closes, MarginBroker(cash=ACCOUNTS[0]), PortfolioStrategy, policy="adaptive")
    work = f"`PortfolioStrategy`, adaptive, {closes.shape[1]} feeds of {len(closes):,} bars"
    rows = []
    for cash in ACCOUNTS:
        bare = seconds(closes, bt.brokers.BackBroker(cash=cash), FixedWeights)
        baseline = f"`order_target_percent` on each, with {cash:,.0f}: {bare:.0f} s"
        rows.append([work, f"{ours:.0f} s", baseline, f"{ours / bare:.2f}"])
    print_table(["Work", "Cost", "Baseline", "Ratio"], rows)


if __name__ == "__main__":
    main()
