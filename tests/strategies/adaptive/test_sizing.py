import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.runners import walk_forward
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.pair_rule import PairRule
from optimal_pairs.strategies.adaptive.bank import FilterReading
from optimal_pairs.strategies.adaptive.filtering import SpreadFilter
from optimal_pairs.strategies.adaptive.sizing import adaptive_signals, sides_beyond
from optimal_pairs.strategies.rebalancing.rule import rebalance
from optimal_pairs.strategies.rebalancing.signals import Signal
from optimal_pairs.strategies.rebalancing.terms import PairTerms

# The spread x - 1.5 y has a variance of 1.5e-4 a bar.
KNOWN = FilterReading(0.8, 1.5, 3e-4, 0.01, 10.0, -1.0, 3e-4, 2e-4, 2e-4, 1e-6, 1e-4, 0.0)


def asked(reading=KNOWN, **changes):
    rows = adaptive_signals(np.array([reading]), np.array([50.0]), np.array([20.0]), Settings(**changes))
    return Signal(*rows[0])


def test_the_target_is_drift_over_risk():
    assert asked(gamma=-9, band=False)[1:3] == pytest.approx((0.2, -0.3))
    assert asked(risk_aversion=1e-4, band=False)[1:4] == pytest.approx((20_000, -30_000, 1))
    assert asked(gamma=-9, evidence="ignore", band=False).target1 == pytest.approx(0.25)
    assert asked(evidence="gate").share == 0
    assert asked(KNOWN._replace(probability=0.96), evidence="gate").share == 1
    assert asked(band=False)[7:9] == (0, 0)


def test_the_bands_follow_their_formulas():
    signal, cost = asked(cost_bps=(1, 3), slippage_bps=1, cost_per_share=(0.01, 0)), 4e-4
    assert signal.spread_band == pytest.approx((1.5 * 2.5 * cost * (0.01 / 7.5e-4) ** 2 / 5) ** (1 / 3))
    assert (signal.load1, signal.load2) == pytest.approx((0, -2 / 3))
    assert signal.hedge_band == pytest.approx((1.5 * cost * 2 / 3 * 0.6**2 * 1.01e-4 / (5 * 4 / 9 * 3e-4)) ** (1 / 3))


@pytest.mark.parametrize(("probability", "trips"), [(0.8, 1), (0.3, 2)])
def test_a_position_opens_only_if_its_fading_drift_pays_for_a_round_trip(probability, trips):
    weak = KNOWN._replace(probability=probability, slope=1e-4)
    all_it_earns = (0.5 ** (np.arange(2000) / weak.half_life)).sum()
    for side in (-1, 1):
        break_even = side * trips * 2 * 2.5 * 5e-4 / all_it_earns
        short_of, beyond = (asked(weak._replace(drift=part * break_even)) for part in (0.99, 1.25))
        assert rebalance(short_of, 1e5, 0.0, 0.0, 50.0, 20.0, PairTerms.of(Settings())) == (0, 0)
        assert beyond.target1 - side * beyond.spread_band == pytest.approx(0.25 * break_even / 7.5e-4)
        # The far edge, at which a position is cut, is the small-cost band's.
        usual = (1.5 * 2.5 * 5e-4 * (1e-4 / 7.5e-4) ** 2 / 5) ** (1 / 3)
        assert beyond.target1 + side * beyond.spread_band == pytest.approx(1.25 * break_even / 7.5e-4 + side * usual)


def test_it_leaves_a_spread_that_turns_into_a_trend_and_keeps_one_that_does_not(simulate):
    shares = []
    for seed in range(10):
        logs = np.log(simulate(2000, alpha=10.0, seed=seed).to_numpy())
        steps = np.random.default_rng(seed).normal((-1) ** seed * 0.3 / 252, 0.16 / 252**0.5, 500)
        logs[1500:, 0] = logs[1500:, 1] + logs[1499] @ [1, -1] + steps.cumsum()
        readings = SpreadFilter(logs[:500], 252, compiled=True).read(logs[500:])
        shares.append(adaptive_signals(readings, *np.exp(logs[500:].T), Settings())[:, 0])
    assert np.mean(shares, axis=0)[:1000].mean() > 0.97
    assert np.mean(shares, axis=0)[-125:].mean() < 0.15


def test_exit_z_closes_the_pair_until_the_spread_is_back_at_its_mean():
    readings = np.array([KNOWN._replace(z=z) for z in (1, 2.6, 1, 0.1, -0.2, -2, -3, 0.5)])
    rows = adaptive_signals(readings, np.ones(8), np.ones(8), Settings(exit_z=2.5))
    assert rows[:, 0].tolist() == [1, 0, 0, 0, 1, 1, 0, 1]


@pytest.fixture(scope="module")
def backtest(simulate):
    closes = simulate(330, seed=2) * [3, 0.5]
    return lambda **changes: walk_forward(closes, Settings(train=250, test=80, policy="adaptive", **changes))


@pytest.mark.parametrize(
    "changes",
    [
        {"max_leverage": 0.3, "fill": "close"},
        {"lot": (10, 50), "min_commission": 3, "no_short": "first"},
        {"carry": (0.1, -0.05), "rate": 0.03, "loan_spread_bps": 200, "borrow_bps": 300},
        {"multiplier": (20, 50), "margin": (3000, 1000), "cost_per_share": 2, "cost_bps": 0},
    ],
    ids=str,
)
def test_it_honours_the_settings_of_the_account(backtest, changes):
    result = backtest(**changes)
    account, ledger = result.books.account, PairRule(result.signals[:, None]).follow(result.market, result.settings)
    assert account.traded.any()
    np.testing.assert_allclose(account.values, ledger.values, rtol=1e-9)
    assert np.abs(account.weights).sum(axis=2).max() < 1.1 * result.settings.max_leverage
    if "lot" in changes:
        assert (account.shares[:, 0] % [10, 50] == 0).all()
        assert account.shares[:, 0, 0].min() == 0
    if "multiplier" in changes:
        assert (account.shares % 1 == 0).all()
        as_shares = backtest(cost_per_share=(2 / 20, 2 / 50), cost_bps=0)
        np.testing.assert_allclose(result.signals, as_shares.signals, rtol=1e-12)


@given(
    st.lists(st.tuples(st.sampled_from([-3, -1, 0, 1, 3, np.nan]), st.booleans()), min_size=1),
    st.sampled_from([-1.0, 0.0, 1.0]),
)
def test_a_side_is_held_from_beyond_the_level_until_the_mean(bars, before):
    side, expected = before, []
    for z, seen in bars:
        if seen:
            side = np.sign(z) if abs(z) > 2 or side * z > 0 else 0.0
        expected.append(side)
    z, seen = (np.array(each)[:, None] for each in zip(*bars, strict=True))
    assert sides_beyond(z, 2, before, seen)[:, 0].tolist() == expected
