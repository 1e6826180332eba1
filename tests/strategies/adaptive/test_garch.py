import numpy as np
import pandas as pd
import pytest
from arch.univariate import GARCH, ZeroMean

from optimal_pairs.feeds import as_pair
from optimal_pairs.runners.windows.planning import plan_windows, schedule_of
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.adaptive.forecasts import GarchForecast
from optimal_pairs.strategies.adaptive.garch import Garch, renew, spread_variance
from optimal_pairs.strategies.rebalancing.signals import Signal

RETURNS = np.random.default_rng(4).standard_t(5, (400, 2)) @ [[0.02, 0.004], [0, 0.007]]


def forecasts(returns, training, periods=252, **options):
    garch, rows = Garch.before(returns[:training], periods, **options), []
    for r1, r2 in returns:
        renew(garch, r1, r2)
        rows.append([*garch.forecast, *garch.usual])
    return np.array(rows)


@pytest.mark.parametrize("ratio", [0.0, 1.7, -0.4])
def test_every_spread_follows_the_recursion_of_arch(ratio):
    spread = RETURNS @ [1, -ratio]
    usual, theirs, process = np.mean(spread**2), np.empty(len(spread)), GARCH(1, 0, 1)
    bounds = ZeroMean(spread, volatility=process, rescale=False).volatility.variance_bounds(spread)
    process.compute_variance(np.array([0.01 * usual, 0.06, 0.93]), spread, theirs, usual, bounds)
    ours = spread_variance(*forecasts(RETURNS, len(RETURNS))[:, :3].T, ratio)
    np.testing.assert_allclose(ours[:-1], theirs[1:], rtol=1e-11)


@pytest.mark.parametrize("expanding", [False, True])
def test_it_reverts_to_the_covariance_of_the_latest_bars(expanding):
    products = pd.Series(RETURNS[:, 0] * RETURNS[:, 1])
    expected = (products.expanding() if expanding else products.rolling(100, min_periods=1)).mean()
    np.testing.assert_allclose(forecasts(RETURNS, 99, expanding=expanding)[98:, 4], expected[98:], rtol=1e-11)


def test_a_shock_is_remembered_for_as_long_on_hourly_bars_as_on_daily():
    def left_after_ten_days(bars_a_day):
        calm, paths = np.full((1 + 10 * bars_a_day, 2), 0.01), []
        for first in (0.01, 0.1):
            garch = Garch.before(calm, 252 * bars_a_day)
            paths.append([renew(garch, size, size) or garch.forecast[0] for size in (first, *calm[1:, 0])])
        extra = np.subtract(*paths)
        return extra[-1] / extra[0]

    assert left_after_ten_days(7) == pytest.approx(0.93**10, rel=1e-6)
    assert left_after_ten_days(1) == pytest.approx(0.93**10, rel=1e-6)


def test_the_policy_and_its_band_are_scaled_by_the_forecast(simulate):
    closes = simulate(300, seed=1)
    closes.iloc[270:] *= np.exp(np.random.default_rng(0).normal(0, 0.02, (30, 2)))
    pair, asked = as_pair(closes), {}
    for volatility in ("cev", "garch"):
        settings = Settings(train=240, volatility=volatility, policy="constant-volatility")
        ((_, estimate, plan),) = plan_windows(pair, settings)
        asked[volatility] = Signal(*schedule_of(pair, settings, [plan]).signals(closes.to_numpy()[240:], settings).T)
    model = plan.policy.model
    fitted = (
        model.sigma1**2 + 2 * model.beta * model.rho * model.sigma1 * model.sigma2 + (model.beta * model.sigma2) ** 2
    )
    scale = fitted / GarchForecast(estimate.logs, 252).after(None, *closes.to_numpy()[240:].T).of_spread(model.beta)
    assert scale[-1] < 0.25
    np.testing.assert_allclose(asked["garch"].target1, scale * asked["cev"].target1, rtol=1e-10)
    np.testing.assert_allclose(asked["garch"].target2, scale * asked["cev"].target2, rtol=1e-10)
    np.testing.assert_allclose(asked["garch"].spread_band, scale ** (2 / 3) * asked["cev"].spread_band, rtol=0.1)
