"""A netted study beside cvxportfolio's simulator, on the same universe, bars and costs. It needs cvxportfolio.

The methods differ, so this compares waiting times and not strategies. The study chooses pairs, filters each, nets
them and keeps one account. cvxportfolio holds fixed weights, or solves a mean-variance problem on every bar.
Give a number to trade only the last so many bars; 0 trades all.
"""

import importlib.util
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import pandas as pd
from measure import SHARED_DATA, best_seconds, print_table

from optimal_pairs.runners import study
from optimal_pairs.strategies import Settings

ADAPTIVE = Settings(policy="adaptive")
UNIVERSE = SHARED_DATA / "universe.csv"
CASH = "USDOLLAR"
FACTORS = 10
RISK_AVERSION = 5


def peers(closes: pd.DataFrame) -> dict[str, float]:
    """Processor seconds of each policy. It pays the study's commission and borrow fee, under its leverage limit."""
    import cvxportfolio as cvx

    def costs() -> list[cvx.costs.Cost]:
        """A simulator and a policy cannot share these objects."""
        return [
            cvx.TransactionCost(a=ADAPTIVE.cost_bps / 1e4, b=None),
            cvx.HoldingCost(short_fees=ADAPTIVE.borrow_bps / 100),
        ]

    commission, borrow = costs()
    risk = cvx.FactorModelCovariance(num_factors=FACTORS)
    policies = {
        "cvxportfolio, fixed equal weights": cvx.Uniform(),
        "cvxportfolio, single-period optimisation": cvx.SinglePeriodOptimization(
            cvx.ReturnsForecast() - RISK_AVERSION / 2 * risk - commission - borrow,
            [cvx.LeverageLimit(ADAPTIVE.max_leverage)],
        ),
    }
    returns = (closes.shift(-1) / closes - 1).assign(**{CASH: 0.0})

    def simulate(policy: cvx.policies.Policy) -> None:
        with tempfile.TemporaryDirectory() as no_cache:
            simulator = cvx.MarketSimulator(returns=returns, cash_key=CASH, costs=costs(), base_location=Path(no_cache))
            simulator.backtest(policy, closes.index[ADAPTIVE.train], closes.index[-1], initial_value=ADAPTIVE.cash)

    return {name: best_seconds(partial(simulate, policy), 1) for name, policy in policies.items()}


def ours(closes: pd.DataFrame) -> dict[str, float]:
    def account() -> None:
        portfolio = study(closes, ADAPTIVE, neighbours=3, resume=False).portfolio
        portfolio.rules["strategy"].follow(portfolio.market, ADAPTIVE)

    def summary() -> None:
        study(closes, ADAPTIVE, neighbours=3, resume=False).summary()

    return {
        "optimal-pairs, adaptive netted study": best_seconds(account, 3),
        "optimal-pairs, with baselines, intervals and break-even cost": best_seconds(summary, 3),
    }


def main(bars: str = "756") -> None:
    if importlib.util.find_spec("cvxportfolio") is None:
        print("cvxportfolio is absent. Run pip install cvxportfolio.\n")
        return
    if not UNIVERSE.is_file():
        print(f"{UNIVERSE} is absent. Set OPTIMAL_PAIRS_DATA to the folder that holds it.\n")
        return
    warnings.simplefilter("ignore")
    closes = pd.read_csv(UNIVERSE, index_col=0, parse_dates=True)
    closes = closes.tail(ADAPTIVE.train + int(bars)) if int(bars) else closes
    seconds = ours(closes) | peers(closes)
    baseline = next(iter(seconds.values()))
    print(f"{closes.shape[1]} symbols, {len(closes) - ADAPTIVE.train:,} traded bars. The methods differ.\n")
    rows = [[name, f"{took:.1f}", f"{took / baseline:.1f}"] for name, took in seconds.items()]
    print_table(["Backtest", "Processor seconds", "Ratio"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
