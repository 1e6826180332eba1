import numpy as np
import pytest
from scipy.special import chdtrc

from optimal_pairs.estimation.gmm.chi_squared import chi_squared_tail


@pytest.mark.parametrize("degrees", [1, 2, 3, 4, 7, 12])
def test_the_tail_is_scipys(degrees):
    statistics = [0.0, 1e-9, 0.3, 2.7, 11.0, 400.0, np.inf, np.nan]
    tails = [chi_squared_tail(statistic, degrees) for statistic in statistics]
    np.testing.assert_allclose(tails, chdtrc(degrees, statistics), rtol=1e-11)
