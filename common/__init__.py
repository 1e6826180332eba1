"""Optimal pairs trading with time-varying volatility, as a backtrader plugin.

`import optimal_pairs as op`, and then `op.backtest("A.csv", "B.csv", policy="adaptive")`. The runners, the strategies
and `Settings` are here, each loaded on first use. The rest is in `feeds`, `estimation`, `solvers`, `strategies` and
`runners`.
"""

from .install import public_names

__getattr__, __dir__, __all__ = public_names(__name__, __file__)
