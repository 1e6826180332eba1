"""A policy gives the same signals from arrays, from the strategy's own fits, and from a schedule."""

import numpy as np
import pytest

from optimal_pairs.runners import walk_forward
from optimal_pairs.strategies import Settings

CHOICES = [
    {"policy": "adaptive"},
    {"policy": "adaptive", "refit": "month", "exit_z": 0.8},
    {"policy": "adaptive", "expanding": True, "risk_aversion": 5e-5},
    {"volatility": "garch", "test": 40},
    {"volatility": "garch", "refit": "month", "exit_z": 1.5},
    {"policy": "z-score", "refit": "month", "exit_z": 2.3, "evidence": "ignore"},
]


@pytest.mark.parametrize("changes", CHOICES, ids=str)
def test_cerebro_gives_the_signals_of_the_backtest(changes, simulate, run, flat_bars):
    closes, settings = simulate(330, alpha=25.0, seed=5), Settings(train=200, **changes)
    result = walk_forward(closes, settings)
    assert len(result.trades)
    feeds = [flat_bars(closes[name], closes.index) for name in closes]
    for options in ({"cerebro": {"exactbars": 1}}, {"grid": result.schedule}):
        signals = run(*feeds, settings=settings, **options).strategy.signals
        np.testing.assert_allclose(signals[200:], result.signals, rtol=1e-7, atol=1e-9)
