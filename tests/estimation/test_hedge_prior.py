import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import cauchy, norm

from optimal_pairs.estimation.hedge_prior import HedgePrior


def test_the_prior_is_centred_where_both_legs_carry_the_same_risk(simulate):
    logs = np.log(simulate(20_000, alpha=1).to_numpy())
    assert HedgePrior.of(logs * [2, 1]) == pytest.approx((-2, 0.6), rel=0.03)


@pytest.mark.parametrize(("beta", "error"), [(-1.0, 0.3), (-1.0, 0.05), (-2.4, 0.5), (0.2, 0.4)])
def test_shrinking_gives_the_posterior_mean_of_the_tilt(beta, error):
    def tilt(beta):
        return (1.5 + beta) / (1.5 - beta)

    tilts, slope = np.linspace(-8, 8, 40_001), (tilt(beta + 1e-6) - tilt(beta - 1e-6)) / 2e-6
    density = cauchy.pdf(tilts, scale=0.6 / 12) * norm.pdf(tilts, tilt(beta), slope * error)
    assert tilt(HedgePrior(-1.5, 0.6).shrunk(beta, error)) == pytest.approx(
        np.average(tilts, weights=density), rel=1e-4
    )


@given(st.floats(-5, -0.2), st.floats(-5, -0.2), st.floats(1e-4, 2), st.floats(0.01, 1))
def test_swapping_the_legs_inverts_the_hedge_ratio(centre, beta, error, unshared):
    swapped = HedgePrior(1 / centre, unshared).shrunk(1 / beta, error / beta**2)
    assert swapped * HedgePrior(centre, unshared).shrunk(beta, error) == pytest.approx(1)
