from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from optimal_pairs.estimation.cointegration.rescaling import deviations_with_jumps
from optimal_pairs.estimation.cointegration.robust_posterior import log_bayes_factors, reversion_probability


@pytest.mark.parametrize("pull", [0.02, 0.3])
def test_the_bayes_factor_matches_brute_force_integration(model, sample, pull):
    spread = model.spread(0, *sample(60).to_numpy().T)
    spread -= spread[0]
    changes = np.diff(spread)
    deviations = deviations_with_jumps(changes)[1:]
    stationary = np.sqrt(np.mean(deviations**2) / (pull * (2 - pull)))
    # The grid's axes are the scale s, the slope on the last change, the mean in prior deviations, and the bars.
    scale, slope, mean, _ = np.ix_(np.geomspace(0.4, 3, 40), np.linspace(-1.2, 1.2, 40), np.linspace(-6, 6, 81), [0])

    def log_evidence(k):
        expected = -k * (spread[1:-1] - mean * scale * stationary) + slope * changes[:-1]
        return logsumexp(
            norm.logpdf(changes[1:], expected, scale * deviations).sum(axis=-1) + norm.logpdf(mean[..., 0])
        )

    ours = log_bayes_factors(spread[None], np.array([pull]), 1)
    assert ours.item() == pytest.approx(log_evidence(pull) - log_evidence(0), abs=1e-4)


def test_it_tells_tied_pairs_from_unrelated_ones(model):
    def probabilities(truth):
        paths = (truth.simulate(504, prices=(30, 120), seed=seed) for seed in range(15))
        return [reversion_probability(np.log(path.to_numpy()), 0) for path in paths]

    assert np.mean(probabilities(model)) > 0.85
    assert np.mean(probabilities(replace(model, delta1=0, delta2=0))) < 0.35


def test_falling_volatility_is_not_taken_for_reversion():
    size = np.where(np.arange(300) < 60, 0.04, 0.01)[:, None]
    paths = (np.random.default_rng(0).standard_normal((20, 300, 2)) * size).cumsum(axis=1)
    assert np.mean([reversion_probability(logs, 0) for logs in paths]) < 0.35


def test_one_bad_tick_does_not_hide_that_twins_are_tied():
    rng = np.random.default_rng(0)
    logs = rng.normal(0, 0.01, (252, 1)).cumsum(axis=0) + rng.normal(0, 0.0002, (252, 2))
    logs[80, 1] -= 0.08
    assert reversion_probability(logs, 0) > 0.99


def test_neither_units_nor_the_order_of_the_legs_matter(sample):
    logs = np.log(sample(200).to_numpy())
    probability = reversion_probability(logs, 1)
    assert 0.05 < probability < 0.95
    assert reversion_probability(logs[:, ::-1] + [4.6, 0], 1) == pytest.approx(probability, abs=1e-4)
