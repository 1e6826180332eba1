import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import as_pair
from optimal_pairs.runners import walk_forward
from optimal_pairs.runners.backtest.belief_charts import belief_charts, garch_charts
from optimal_pairs.runners.backtest.pair_charts import policy_charts, roll_table
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.rebalancing.signals import columns_of


def test_the_charts_show_the_laws_of_a_simulated_pair(simulate):
    closes = simulate(1500, alpha=32.0, seed=2) ** [1.3, 1]
    result = walk_forward(closes, Settings(train=300, test=1200, policy="adaptive"))
    probability, half_life, ratio, volatility = (chart.marks[0].values[-500:] for chart in belief_charts(result))
    assert probability.index[-1] == closes.index[-1]
    assert probability.mean() > 0.9
    assert half_life.mean() == pytest.approx(252 * np.log(2) / 32, rel=0.35)
    assert ratio.mean() == pytest.approx(1.3, rel=0.05)
    assert volatility.mean() == pytest.approx(1.3 * 0.25 * np.sqrt(0.4), rel=0.1)
    assert result.summary()["adaptive"] == result.summary()["strategy"]


def test_under_garch_the_heat_map_has_the_target_that_was_traded(simulate):
    closes = simulate(260, seed=1)
    closes.iloc[230:] *= np.exp(np.random.default_rng(0).normal(0, 0.02, (30, 2)))
    result = walk_forward(closes, Settings(train=200, test=60, volatility="garch"))
    (chart,) = policy_charts(result).values()
    heat, path = chart.marks[0].values, chart.marks[1].values
    shown = [np.interp(path[day], heat.index, heat[day]) for day in heat]
    np.testing.assert_allclose(
        shown, columns_of(result.signals).share * columns_of(result.signals).target1, rtol=0.01, atol=0.01
    )
    forecast, fitted = (line.values for line in garch_charts(result)[0].marks)
    assert forecast.iloc[-1] > 2 * fitted.iloc[-1]


def test_each_roll_is_listed(simulate):
    pair = as_pair(simulate(260))
    names = np.array(["H", "M", "U"])[np.searchsorted([100, 240], np.arange(260), side="right")]
    vars(pair)["contracts"] = pd.DataFrame({"A": "", "B": names}, pair.closes.index)
    rolls = roll_table(walk_forward(pair, Settings(train=200, policy="adaptive", multiplier=(None, 5))))
    assert rolls.index.tolist() == [pair.closes.index[240]]
    assert rolls.iloc[0, :3].tolist() == ["B", "M", "U"]
