import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from optimal_pairs.compiling import in_bulk
from optimal_pairs.estimation.cointegration.rescaling import local_variances
from optimal_pairs.estimation.cointegration.sizing_posterior import (
    NOISES,
    cointegration_probability,
    confidence,
    log_likelihoods,
)


def pair(seed, *, alpha=0.0, burst=1.0, noise=0.0, bars=504, rho=0.8):
    """Log prices. Volatility is `burst` times as high for 40 bars, and `noise` is in parts of a day's move."""
    rng = np.random.default_rng(seed)
    shocks = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], bars)
    shocks[rng.integers(bars - 40) :][:40] *= burst
    spread, level = lfilter([1], [1, alpha / 252 - 1], shocks @ [1, -1]), shocks.sum(axis=1).cumsum()
    return (np.c_[level + spread, level - spread] / 2 + noise * rng.normal(size=(bars, 2))) * [0.02, 0.013]


@pytest.mark.parametrize("noise", [0, 4])
def test_the_likelihoods_are_those_of_the_whole_gaussian_vector(noise):
    bars, tilt, speed = 59, 0.3, 0.2
    changes = np.diff(pair(1, alpha=40, noise=0.3, bars=bars + 1), axis=0).T
    variances, moves = np.linspace(0.5, 3, bars), [1, tilt] @ changes
    # The filtered moves as a linear map of the first gap from the mean and of each bar's shock.
    gaps = np.tril((1 - speed) ** np.subtract.outer(*[np.arange(bars + 1.0)] * 2))
    reverting = np.diff(gaps * np.sqrt([variances[0] / (speed * (2 - speed)), *variances]), axis=0)
    bounce = np.eye(bars) - NOISES[noise] * np.eye(bars, k=-1)

    def log_likelihood(loadings):
        covariance = bounce @ loadings @ loadings.T @ bounce.T
        return -(np.linalg.slogdet(covariance)[1] + bars * np.log(moves @ np.linalg.solve(covariance, moves))) / 2

    walks, spreads = log_likelihoods(changes, variances, np.array([tilt]), np.array([speed]))
    expected = np.array([log_likelihood(np.diag(variances**0.5)), log_likelihood(reverting)])
    assert [walks[noise, 0], spreads[0, noise, 0]] == pytest.approx(expected + np.log(variances).sum() / 2, abs=1e-8)


@pytest.mark.parametrize("bars", [11, 16, 17, 128, 129, 700])
def test_a_walks_likelihood_is_that_of_the_recursion_at_any_length(bars):
    changes = np.random.default_rng(bars).normal(size=(2, bars))
    walks, _ = log_likelihoods(changes, np.ones(bars), np.array([0.3]), np.array([0.2]))
    squares = [np.sum(lfilter([1], [1, -noise], [1, 0.3] @ changes) ** 2) for noise in NOISES]
    assert walks[:, 0] == pytest.approx(-bars / 2 * np.log(squares), rel=1e-13)


@pytest.mark.parametrize("trouble", [{}, {"burst": 4}, {"noise": 0.25}], ids=str)
def test_unrelated_pairs_get_under_a_tenth_of_the_capital_and_tied_ones_most(trouble):
    def capital(paths, alpha):
        return np.mean([confidence(cointegration_probability(pair(n, alpha=alpha, **trouble))) for n in range(paths)])

    assert capital(300, alpha=0) < 0.1
    assert capital(50, alpha=10) > 0.9


def test_it_tells_reverting_pairs_from_random_walks(simulate):
    walks, pairs = (
        np.array([cointegration_probability(np.log(simulate(504, alpha=alpha, seed=n).to_numpy())) for n in range(60)])
        for alpha in (0, 20)
    )
    assert np.mean(walks > 2 / 3) < 0.15
    assert np.mean(pairs > 2 / 3) > 0.95


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 10**6), st.floats(0, 15), st.floats(-0.99, 0.99), st.integers(60, 400), st.floats(0, 0.5))
def test_the_order_the_units_and_the_sign_of_the_legs_do_not_matter(seed, alpha, rho, bars, noise):
    logs = pair(seed, alpha=alpha, rho=rho, bars=bars, noise=noise, burst=3)
    probability = cointegration_probability(logs)
    assert cointegration_probability(logs[:, ::-1]) == pytest.approx(probability, abs=1e-8)
    assert cointegration_probability(logs * [1, -2] + [4.6, 0]) == pytest.approx(probability, abs=1e-8)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(0, 15), st.floats(-0.9999, 0.9999), st.integers(41, 3000), st.floats(0, 0.5))
def test_the_compiled_loop_gives_the_same_probability(seed, alpha, rho, bars, noise):
    logs = pair(seed, alpha=alpha * 500 / bars, rho=rho, bars=bars, noise=noise, burst=3)
    with in_bulk():
        compiled = cointegration_probability(logs)
    assert compiled == pytest.approx(cointegration_probability(logs), abs=1e-10)


def test_twins_whose_spread_is_all_noise_are_tied():
    rng = np.random.default_rng(0)
    assert (
        cointegration_probability(rng.normal(0, 0.01, (504, 1)).cumsum(axis=0) + rng.normal(0, 1e-5, (504, 2))) > 0.99
    )


def test_local_variances_follow_a_burst_and_are_flat_without_one():
    changes = np.random.default_rng(0).normal(size=500)
    assert np.median(local_variances(changes)) == 1
    changes[200:260] *= 4
    variances = local_variances(changes)
    assert 8 < variances[210:250].mean() / variances[:180].mean() < 20


def test_capital_grows_with_the_odds():
    assert [confidence(p) for p in (0, 1 / 3, 0.5, 2 / 3, 1)] == pytest.approx([0, 0, 0.5, 1, 1])
