"""Optimal pairs trading with time-varying volatility, as a backtrader plugin.

The public names are in `feeds`, `estimation`, `solvers`, `strategies` and `runners`. The modules beside those are what
they share: errors, checks, text, stored files and compiling.
"""

from .moved import forward_moved_names

forward_moved_names(__name__)
