import numpy as np
import pytest
from arch.bootstrap import StationaryBootstrap

from optimal_pairs.runners.evaluation.significance import sharpe_intervals


def test_the_intervals_are_those_of_archs_stationary_bootstrap():
    returns = np.random.default_rng(3).standard_t(4, (700, 2)) * [0.01, 0.02] + [1e-3, -2e-4]
    returns[100:400, 0] = 0.0

    def sharpes(sample):
        return sample.mean(axis=0) / sample.std(axis=0, ddof=1) * np.sqrt(52)

    draws = StationaryBootstrap(9, returns, seed=0).apply(sharpes, 1000)
    own, lead = sharpe_intervals(*returns.T, 52)
    assert own == pytest.approx(np.quantile(draws[:, 0], [0.025, 0.975]), rel=1e-10)
    assert lead == pytest.approx(np.quantile(draws[:, 0] - draws[:, 1], [0.025, 0.975]), rel=1e-10)
