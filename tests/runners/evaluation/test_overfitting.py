import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from optimal_pairs.runners.evaluation.overfitting import (
    cross_validate,
    expected_best,
    measure_overfitting,
    probabilistic_sharpe,
)


def sharpes(returns):
    return returns.mean(axis=0) / returns.std(axis=0, ddof=1)


@pytest.mark.parametrize("trials", [10, 200])
def test_the_expected_best_is_that_of_a_simulation(trials):
    draws = np.random.default_rng(0).normal(0, 0.05, (2000, trials))
    assert np.mean([expected_best(row) for row in draws]) == pytest.approx(draws.max(axis=1).mean(), rel=0.02)


def test_the_probabilistic_sharpe_ratio_is_calibrated_on_skewed_returns():
    returns = 1.5 - np.random.default_rng(0).gamma(1, size=(1000, 2000))  # its true Sharpe ratio is 0.5
    scores = stats.norm.ppf([probabilistic_sharpe(row, 0.5) for row in returns])
    assert scores.mean() == pytest.approx(0, abs=0.1)
    assert scores.std() == pytest.approx(1, abs=0.06)


@given(st.integers(0, 2**32), st.integers(2, 9), st.integers(30, 50))
def test_cross_validation_equals_a_plain_loop(seed, trials, bars):
    returns = np.random.default_rng(seed).normal(0, 0.01, (bars, trials))
    blocks, expected = np.array_split(np.arange(bars), 6), []
    for half in itertools.combinations(blocks, 3):
        inside, outside = sharpes(returns[np.concatenate(half)]), sharpes(np.delete(returns, np.concatenate(half), 0))
        rank = stats.rankdata(outside)[inside.argmax()] / (trials + 1)
        expected.append([np.log(rank / (1 - rank)), inside.max(), outside[inside.argmax()]])
    np.testing.assert_allclose(cross_validate(returns, 6).T, expected, atol=1e-10)


def test_noise_is_overfitted_half_the_time_and_skill_never():
    noises = np.random.default_rng(0).normal(0, 0.01, (30, 500, 20))
    measured = [measure_overfitting(noise, sharpes(noise).argmax(), 252) for noise in noises]
    assert np.mean([each.probability for each in measured]) == pytest.approx(0.5, abs=0.1)
    assert not any(each.beats_luck for each in measured)
    skilled = measure_overfitting(noises[0] + 0.005 * (np.arange(20) == 3), 3, 252)
    assert (skilled.probability, skilled.beats_luck) == (0, True)


def test_identical_trials_are_one_trial():
    returns = np.random.default_rng(0).normal(0.001, 0.01, (300, 1))
    one, five = measure_overfitting(returns, 0, 252), measure_overfitting(returns * [1, 2, 3, 4, 5], 0, 252)
    assert five.deflated_sharpe == pytest.approx(one.deflated_sharpe)
    assert (one.probability, five.probability) == (None, 0.5)
