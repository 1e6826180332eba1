import numpy as np
import pytest
from arch.covariance.kernel import Bartlett
from statsmodels.stats.sandwich_covariance import S_hac_simple

from optimal_pairs.estimation.gmm.weighting import newey_west


@pytest.mark.parametrize("lags", [0, 1, 5, 40])
def test_the_hac_matrix_matches_statsmodels_and_arch(model, sample, paper_moments, lags):
    moments = paper_moments(model.to_dict(), sample())
    moments /= moments.std(axis=0)
    ours = newey_west(moments.T, lags)
    np.testing.assert_allclose(ours, S_hac_simple(moments, nlags=lags) / len(moments), atol=1e-12)
    np.testing.assert_allclose(ours, Bartlett(moments, bandwidth=lags, center=False).cov.long_run, atol=1e-12)
