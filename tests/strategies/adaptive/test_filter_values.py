"""Every figure of the bank and of its signals, against the equations of docs/method/adaptive.md written out plainly."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.adaptive.bank import FilterReading, ReadingColumns
from optimal_pairs.strategies.adaptive.filtering import SpreadFilter, SpreadFilters
from optimal_pairs.strategies.adaptive.forecasts import CevForecast, GarchForecast
from optimal_pairs.strategies.adaptive.sizing import adaptive_signals, sides_beyond, spread_signals
from optimal_pairs.strategies.rebalancing.no_trade_band import BandCosts
from optimal_pairs.strategies.rebalancing.signals import FLAT, Signal

TRAIN = 8
LOGS = (np.random.default_rng(0).standard_t(4, (16, 2)) @ [[0.02, 0.006], [0, 0.009]]).cumsum(axis=0)


def variance(covariance, ratio):
    return covariance[0, 0] - 2 * ratio * covariance[0, 1] + ratio**2 * covariance[1, 1]


def covariances(returns, periods, expanding=False):
    """The usual one and the forecast, before the first return and after each."""
    products, days = returns[:, :, None] * returns[:, None], 252 / periods
    persistence, news = 0.99**days, min(0.99**days - 0.93**days, 0.06 * days**0.5)
    usual = forecast = products[: TRAIN - 1].mean(axis=0)
    yield usual, forecast
    for seen, product in enumerate(products, start=1):
        if seen >= TRAIN:
            usual = products[0 if expanding else seen - TRAIN : seen].mean(axis=0)
        forecast = (1 - persistence) * usual + news * product + (persistence - news) * forecast
        yield usual, forecast


def plain_readings(logs, periods, expanding):
    grid = itertools.product([0, 1], [-1, 0, 1], [4, 8, 16, 32, 64, 128], [0, 0.25, 0.5, 0.75])
    about_one, offset, kappa, walk = np.array(list(grid)).T
    k, hazard, trends = 1 - np.exp(-kappa / periods), 1 / (16 * periods), np.array([-2, -1, 1, 2])
    prior = (1 + offset**2 / 4) ** -2.5 * np.exp(6 * walk)
    prior /= 2 * prior.sum()

    def ratios_and_resting_variances(usual):
        rho = usual[0, 1] / np.sqrt(usual[0, 0] * usual[1, 1])
        centre = np.where(about_one, 1, np.sqrt(usual[0, 0] / usual[1, 1]))
        b = np.sign(rho) * centre * np.exp(offset * np.sqrt(1 - rho**2) / 3)
        return b, (1 - walk) * variance(usual, b) / (k * (2 - k))

    def mean_ratio():
        return np.sign(b[0]) * np.exp(np.average(np.log(np.abs(b)), weights=w))

    def likelihood(forecast, ratio):
        move, tails = r[0] - ratio * r[1], 4 + r @ np.linalg.solve(h, r)
        return (1 + forecast * (forecast - 2 * move) / (variance(h, ratio) * tails)) ** -4

    returns = np.diff(logs, axis=0)
    (usual, h), *later = covariances(returns, periods, expanding)
    b, error = ratios_and_resting_variances(usual)
    w, no_reversion, m, old_m, trending, moves = prior, 0.5, 0 * k, 0 * k, np.zeros(4), 0.0
    hedge = mean_ratio()
    for r, (usual, next_h) in zip(returns, later, strict=True):
        w = w * likelihood(-k * (1 - k) * old_m, b)
        evidence = no_reversion + w.sum()
        odds = trending * likelihood(trends * np.sqrt(variance(h, hedge) / periods), hedge) / evidence
        trending = odds / (1 - trending.sum() + odds.sum())
        trending = (1 - hazard) * trending + hazard * (1 - trending.sum()) / 4

        v = variance(h, b)
        total = k**2 * error + v
        gain = ((1 - walk) * v - k * (1 - k) * error) / total
        old_m, m = m, (1 - k) * m + gain * (r[0] - b * r[1] + k * m)
        error = (1 - k) ** 2 * error + (1 - walk) * v - gain**2 * total

        h, (b, resting) = next_h, ratios_and_resting_variances(usual)
        kept = (1 - hazard) * w / evidence
        w = kept + hazard * prior
        no_reversion, c = 1 - w.sum(), kept / w
        error = c * error + (1 - c) * resting + c * (1 - c) * m**2
        m, old_m = c * m, c * old_m

        before, hedge, v = hedge, mean_ratio(), variance(h, b)
        moves += min(4 / periods, 1) * (np.log(abs(hedge / before)) ** 2 - moves)
        yield FilterReading(
            probability=w.sum(),
            hedge_ratio=hedge,
            drift=-np.sum(w * k * (1 - k) * m * (h[0, 0] - (hedge + b) * h[0, 1] + hedge * b * h[1, 1]) / v),
            slope=np.sum(w * k * (1 - k) * np.maximum(1 - walk - k * error / v, 0)),
            half_life=np.log(2) * periods / np.exp(np.average(np.log(kappa), weights=w)),
            z=np.average(m, weights=w) / np.sqrt(np.average(resting, weights=w)),
            h11=h[0, 0],
            h12=h[0, 1],
            h22=h[1, 1],
            hedge_moves=moves,
            usual_variance=variance(usual, hedge),
            trending=trending.sum(),
        )


@pytest.mark.parametrize(
    ("periods", "sign", "expanding", "compiled"),
    [(252, 1, False, False), (12, -1, True, False), (3, 1, False, False), (1764, 1, False, True)],
)
def test_each_reading_follows_the_equations(periods, sign, expanding, compiled):
    logs = LOGS[: TRAIN + 2 if compiled else None] * [1, sign] + [3, 5]
    readings = SpreadFilter(logs[:TRAIN], periods, expanding=expanding, compiled=compiled).read(logs[TRAIN:])
    assert_allclose(readings, list(plain_readings(logs, periods, expanding))[TRAIN - 1 :], rtol=1e-8)


def test_a_filter_keeps_its_state_as_room_is_made_and_skips_a_bar_without_a_price():
    filters, gappy = (
        SpreadFilters(1, TRAIN, compiled=False),
        np.insert(LOGS[TRAIN:], [2, 4], [[1, np.nan], [np.nan, 1]], 0),
    )
    filters.start(0, LOGS[:TRAIN], 252)
    filters.learn(0, gappy[:1])
    filters.make_room(3)
    filters.start(2, LOGS[:TRAIN, ::-1], 252)
    readings = np.array(filters.read(np.array([2, 0]), np.stack([gappy[1:, ::-1], gappy[1:]], axis=1)))[..., 1].T
    assert_allclose(np.delete(readings, [1, 4], axis=0), list(plain_readings(LOGS, 252, False))[TRAIN:], rtol=1e-8)
    assert_allclose(readings[[1, 4]], [FilterReading()] * 2)


@pytest.mark.parametrize("first_leg", [lambda logs: 0 * logs[:, 1], lambda logs: 2 * logs[:, 1]], ids=["still", "twin"])
def test_there_is_no_reading_without_a_spread_and_then_it_starts_from_the_prior(first_leg):
    logs = np.concatenate([LOGS, LOGS[-1] + LOGS[1:] - LOGS[0]])
    logs[TRAIN:20, 0] = logs[TRAIN, 0] + first_leg(logs[TRAIN:20] - logs[TRAIN])
    now = FilterReading(*SpreadFilter(logs[:TRAIN], 252, compiled=False).read(logs[TRAIN:]).T)
    assert (np.flatnonzero(now.probability == 0) + TRAIN).tolist() == [16, 17, 18, 19, 20]
    assert now.probability[21 - TRAIN] == pytest.approx(0.5)
    assert now.trending[21 - TRAIN] == pytest.approx(1 / (16 * 252))


@pytest.mark.parametrize("expanding", [False, True])
def test_the_garch_forecast_is_yearly_and_goes_on_from_call_to_call(expanding):
    forecast, closes = GarchForecast(LOGS[:TRAIN], 52, expanding=expanding), np.exp(LOGS)
    found = np.hstack([forecast.after(None, *closes[rows].T) for rows in (slice(TRAIN, 11), slice(11, None))])
    expected = [52 * h[[0, 0, 1], [0, 1, 1]] for _, h in covariances(np.diff(LOGS, axis=0), 52, expanding)]
    assert_allclose(found.T, expected[TRAIN:])


def test_the_cev_forecast_follows_each_leg_s_own_price():
    policy = SimpleNamespace(model=SimpleNamespace(rho=0.5), volatilities=lambda t, s1, s2: (s1**-0.5, s2**-0.5))
    assert CevForecast(policy).after(0.0, 25.0, 100.0) == pytest.approx((0.04, 0.01, 0.01))


KNOWN = FilterReading(0.7, 1.3, 4e-4, 0.004, 9.0, -1.1, 5e-4, 1.5e-4, 2e-4, 3e-5, 1e-4, 0.1)
COSTS = 3e-4, 8e-4


def plain_signal(now, settings, band_share=1.0):
    h, spread = np.array([[now.h11, now.h12], [now.h12, now.h22]]), np.array([1, -now.hedge_ratio])
    aversion = settings.risk_aversion or 1 - settings.gamma
    risk, cost, loads = aversion * spread @ h @ spread, np.abs(spread) @ COSTS, h @ spread / (spread @ h @ spread)
    probability, scale, share = now.probability, 1, np.interp(now.trending, [0.25, 0.5], [1, 0])
    if settings.evidence == "ignore":
        probability, scale, share = 1, 1 / probability, 1
    if settings.evidence == "gate" and probability < 0.95:
        share = 0
    units, slope = scale * now.drift / risk, scale * now.slope / risk
    band = max(band_share * (1.5 * cost * slope**2 / aversion) ** (1 / 3), slope * cost)
    trips = 0.5 / max(probability, 0.5) ** 2 if band_share < 1 else 1 + (probability < 0.5)
    floor = 2 * trips * (1 - 0.5 ** (1 / now.half_life)) * cost / risk
    near, far = min(abs(units) - band, max(abs(units) - floor, 0)), abs(units) + band
    units, band = np.sign(units) * (near + far) / 2, (far - near) / 2

    cap = np.inf if settings.risk_aversion else (settings.max_leverage or np.inf)
    second_leg = min(abs(units), cap / np.abs(spread).sum()) * now.hedge_ratio
    hedge = np.array([-loads[1], loads[0]])
    moves = second_leg**2 * (variance(h, 1) + now.hedge_moves)
    hedge_band = (1.5 * (np.abs(hedge) @ COSTS) * moves / (aversion * hedge @ h @ hedge)) ** (1 / 3)
    in_money = settings.risk_aversion is not None
    return Signal(share, *units * spread, in_money, spread[1], *loads, band, hedge_band, now.z)


READINGS = [
    KNOWN._replace(**changes)
    for changes in (
        {},
        {"drift": -6e-3, "probability": 0.96, "trending": 0.3},
        {"hedge_ratio": -0.6, "h12": -2.4e-4, "probability": 0.94, "trending": 0.6},
        {"probability": 0.3, "slope": 1e-4, "drift": -9e-4},
        {"probability": 0.55, "slope": 1e-4, "drift": 1e-4},
        {"slope": 1e-4},
        {"h12": 2.9e-4, "hedge_ratio": 2.0},  # the first leg's loading is negative
        {"slope": 0.9, "h11": 1e-6, "h12": 4e-7, "h22": 5e-7},  # costs are not small
    )
]


@pytest.mark.parametrize(
    "changes",
    [{}, {"evidence": "ignore", "gamma": -2}, {"evidence": "gate", "max_leverage": None}, {"risk_aversion": 1e-4}],
    ids=str,
)
def test_each_signal_follows_the_equations(changes):
    settings, closes = Settings(cost_bps=(3, 8), **changes), np.ones(len(READINGS) + 1)
    signals = adaptive_signals(np.array([*READINGS, FilterReading()]), closes, closes, settings)
    told = adaptive_signals(np.array(READINGS), closes[1:], closes[1:], Settings(**changes), costs=BandCosts(*COSTS))
    assert_allclose(told, signals[:-1])
    assert_allclose(signals, [*(plain_signal(now, settings) for now in READINGS), FLAT], atol=1e-15)


def test_a_netted_pair_has_its_part_of_the_band_and_a_lower_floor():
    asked = spread_signals(ReadingColumns(*np.transpose(READINGS)), Settings(), BandCosts(*COSTS, 0.8))
    expected = [plain_signal(now, Settings(), 0.8)._replace(hedge_band=0) for now in READINGS]
    assert_allclose(np.transpose(asked), expected)


def test_without_a_band_the_target_is_drift_over_risk():
    (row,) = adaptive_signals(np.array([KNOWN]), np.ones(1), np.ones(1), Settings(band=False, gamma=-9))
    signal = Signal(*row)
    assert (signal.target1, signal.spread_band, signal.hedge_band) == pytest.approx((4e-4 / 4.48e-3, 0, 0))


def test_a_stop_lasts_from_call_to_call_until_the_spread_is_back_at_its_mean():
    readings, closes = np.array([KNOWN._replace(z=z) for z in (-0.5, 0.5, 2.1, 0.2, -2.2, np.nan)]), np.ones(6)
    asked = Signal(*adaptive_signals(readings, closes, closes, Settings(exit_z=2), Signal(state=-1.0)).T)
    assert (asked.state.tolist(), asked.share.tolist()) == ([-1, 0, 1, 1, -1, 0], [0, 1, 0, 0, 0, 1])
    z, seen = np.array([[-3.0, 3, 1, -1, 1, -1]]).T, np.array([[False, True, True, False, True, True]]).T
    assert sides_beyond(z, 2, seen=seen)[:, 0].tolist() == [0, 1, 1, 1, 1, 0]
    assert sides_beyond(z[2:], 2)[:, 0].tolist() == [0, 0, 0, 0]
