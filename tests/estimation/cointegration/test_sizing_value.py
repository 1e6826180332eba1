"""The probability that sizes positions, against its priors summed on fine, even grids."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logsumexp

from optimal_pairs.estimation.cointegration.rescaling import local_variances
from optimal_pairs.estimation.cointegration.sizing_posterior import (
    cointegration_probability,
    log_likelihoods,
    tilt_nodes,
)

from ...runners.lopsided import closes


@pytest.mark.parametrize(("seed", "bars"), [(3, 104), (7, 80), (5, 60)])
def test_the_probability_is_the_integral_of_its_priors(seed, bars):
    logs = np.log(closes(seed).dropna().to_numpy()[:bars])
    (x, y), moves = logs.T, np.diff(logs, axis=0).T
    sizes = np.linalg.norm(moves, axis=1)
    ratio, rho = sizes[0] / sizes[1], moves[0] @ moves[1] / sizes.prod()
    changes = np.diff([x - ratio * y, x + ratio * y])

    tilts = stats.t.ppf((np.arange(200) + 0.5) / 200, 4, scale=0.18 * np.sqrt(1 - rho**2))
    speeds = np.exp(np.log(8 / (bars - 1)) * (np.arange(40) + 0.5) / 40)
    walk, reverting = log_likelihoods(changes, local_variances(changes[0]), tilts, speeds)
    noise_prior = np.array([5, *[1] * 10])[:, None]
    factors = logsumexp(reverting, axis=1, b=noise_prior) - logsumexp(walk, axis=0, b=noise_prior)
    expected = expit(np.log(np.exp(factors).mean()))
    assert 0.1 < expected < 0.95
    assert cointegration_probability(logs) == pytest.approx(expected, abs=0.002)


def test_the_nodes_cover_a_peak_that_is_far_narrower_than_the_prior():
    rng = np.random.default_rng(0)
    turn = 3 + rng.normal(size=500)
    tilts, _ = tilt_nodes(np.array([1 + 0.37 * turn + rng.normal(0, 1e-4, 500), turn]), 0.1)
    assert np.sum(np.abs(tilts + 0.37) < 1.2e-4) == 21
