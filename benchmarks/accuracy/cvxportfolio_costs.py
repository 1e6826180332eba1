"""The liquidity model's charges against cvxportfolio's simulator, on the same trades. It needs cvxportfolio."""

import importlib.util
import sys

import numpy as np
import pandas as pd
from measure import print_table

from optimal_pairs.runners import study
from optimal_pairs.runners.sample_files import sample_prices
from optimal_pairs.strategies import Settings

if importlib.util.find_spec("cvxportfolio") is None:
    print("cvxportfolio is absent. Run pip install cvxportfolio.\n")
    sys.exit()

import cvxportfolio as cvx

SETTINGS = Settings(policy="adaptive", slippage_model="liquidity", cost_bps=0, borrow_bps=0, cash=1e6)


class GivenTrades(cvx.policies.Policy):
    """Trades these amounts of money, whatever the account is worth."""

    def __init__(self, trades: pd.DataFrame) -> None:
        self._trades = trades

    def values_in_time(
        self, t: pd.Timestamp, current_weights: pd.Series, current_portfolio_value: float, **_: object
    ) -> pd.Series:
        own = self._trades.loc[t] / current_portfolio_value
        return current_weights + pd.concat([own, pd.Series({"USDOLLAR": -own.sum()})])


rows = next(sample.prices for sample in sample_prices() if sample.name == "SIM_FUNDS.csv")
closes, volumes = rows["Close"].unstack(), rows["Volume"].unstack()
result = study(rows.reset_index(), SETTINGS, neighbours=3, resume=False)
ours = result.accounts["strategy"]
shares = pd.DataFrame(ours.shares[..., 0], ours.dates, result.prices.closes.columns)
trades = shares.diff().fillna(0.0) * closes.loc[ours.dates]

# An order that fills at a close was decided at the one before.
sigma = np.log(closes).diff().rolling(63).std().shift()
dollars = (closes * volumes).rolling(63).median().shift()
half_spread = np.maximum(4 * (sigma**2 / dollars) ** (1 / 3), 0.005 / closes.shift())
returns = closes.pct_change().shift(-1).assign(USDOLLAR=0.0)
simulator = cvx.MarketSimulator(
    returns=returns,
    volumes=dollars,
    cash_key="USDOLLAR",
    min_history=pd.Timedelta(0),
    costs=[cvx.TransactionCost(a=half_spread, b=0.7, sigma=sigma)],
)
theirs = simulator.backtest(GivenTrades(trades), ours.dates[0], ours.dates[-1], initial_value=SETTINGS.cash)

paid = ours.costs[:-1].sum(), sum(each.sum() for each in theirs.costs.values())
worth = ours.values[-1] + ours.costs[-1].sum(), theirs.final_value  # it stops before the last bar's trades
figures = {"Spread and impact": paid, "Final value": worth}
print_table(
    ["", "optimal-pairs", "cvxportfolio", "Relative difference"],
    [[name, f"{one:,.2f}", f"{other:,.2f}", f"{one / other - 1:.0e}"] for name, (one, other) in figures.items()],
)
