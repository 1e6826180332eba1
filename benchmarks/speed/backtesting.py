"""The speed of a walk forward and of the ledger, and how both grow with the bars."""

import tracemalloc
from collections.abc import Callable

import backtrader as bt
from measure import SHARED_DATA, best_seconds, print_table

from optimal_pairs.estimation import PairModel
from optimal_pairs.feeds import PricePair, as_pair, load_pair, read_prices
from optimal_pairs.runners import walk_forward
from optimal_pairs.runners.backtest.engine import trade_in_backtrader
from optimal_pairs.strategies.accounting.pair_rule import PairRule

FILES = [SHARED_DATA / "prices" / name for name in ("GDX.csv", "GLD.csv")]
MODEL = PairModel(mu1=0.03, mu2=0.03, sigma1=0.25, sigma2=0.25, delta1=-7.5, delta2=7.5, rho=0.8, beta=-1)


class FixedWeights(bt.Strategy):
    def next(self) -> None:
        for feed, weight in zip(self.datas, (-0.4, 0.4), strict=True):
            self.order_target_percent(feed, weight)


def stock_backtrader(frames: list) -> None:
    cerebro = bt.Cerebro()
    cerebro.broker.setcash(100_000)
    for frame in frames:
        cerebro.adddata(bt.feeds.PandasData(dataname=frame))
    cerebro.addstrategy(FixedWeights)
    cerebro.run()


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def against_backtrader(pair: PricePair) -> list[list[str]]:
    frames = [read_prices(file).loc[pair.closes.index] for file in FILES]
    stock = best_seconds(lambda: stock_backtrader(frames))
    cases = {
        "GDX/GLD walk forward, every fit and solve": lambda: walk_forward(pair),
        "The same with its summary: baselines, intervals, break-even cost": lambda: walk_forward(pair).summary(),
    }
    timings = {name: best_seconds(work) for name, work in cases.items()}
    baseline = f"stock backtrader at fixed weights, {stock:.2f} s"
    return [[name, f"{seconds:.2f} s", baseline, f"{seconds / stock:.2f}"] for name, seconds in timings.items()]


def ledger(pair: PricePair) -> list[str]:
    result = walk_forward(pair)
    settings, signals, market = result.settings, result.signals, result.market
    cerebro = best_seconds(lambda: trade_in_backtrader(pair[settings.train :], signals, settings)) / len(signals)
    arrays = best_seconds(lambda: PairRule(signals[:, None]).follow(market, settings, compiled=True)) / len(signals)
    return [
        "Cerebro, a bar",
        f"{cerebro * 1e6:.0f} µs",
        f"the ledger, {arrays * 1e6:.2f} µs",
        f"{cerebro / arrays:.0f}",
    ]


def growth(bars: int = 1260) -> list[list[str]]:
    short, long = (as_pair(MODEL.simulate(504 + count, seed=0)) for count in (bars, 10 * bars))
    seconds = [best_seconds(lambda pair=pair: walk_forward(pair).summary(), 3) for pair in (short, long)]
    memory = [peak_bytes(lambda pair=pair: walk_forward(pair).summary()) / 1e6 for pair in (short, long)]
    return [
        [f"{what} for {10 * bars:,} traded bars", f"{b:.1f} {unit}", f"{bars:,} bars, {a:.2f} {unit}", f"{b / a:.1f}"]
        for what, (a, b), unit in (("Time", seconds, "s"), ("Peak memory", memory, "MB"))
    ]


def main() -> None:
    pair = load_pair(*FILES)
    print_table(["Work", "Cost", "Baseline", "Ratio"], [*against_backtrader(pair), *growth(), ledger(pair)])


if __name__ == "__main__":
    main()
