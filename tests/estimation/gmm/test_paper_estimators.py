"""The estimators of Appendix B, against the paper's equations and SciPy's optimiser."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from statsmodels.stats.sandwich_covariance import S_hac_simple

from optimal_pairs.estimation import fit_gmm
from optimal_pairs.feeds import load_pair

FREE = ["mu1", "mu2", "sigma1", "sigma2", "delta1", "delta2", "theta1", "theta2", "rho", "b", "beta"]
UNBOUNDED = (-np.inf, np.inf)
# The first eight, then the 10th, 12th, 14th and 16th.
TWELVE = [*range(8), 9, 11, 13, 15]


@pytest.fixture(scope="module")
def prices(sample):
    """Near 1, where sigma and theta are not confounded and a general optimiser does well."""
    return sample(1500) / sample(1500).mean()


def minimum(errors, fit):
    """SciPy's minimum of the squared `errors`, from a start 5% off the fit. `a` is held, as it is not identified."""
    start = 1.05 * np.array([fit.estimates[name] for name in FREE])

    def by_position(values):
        return errors({"a": fit.model.a, **dict(zip(FREE, values, strict=True))})

    return least_squares(by_position, start, "3-point", method="lm", x_scale="jac", xtol=1e-15, ftol=1e-15, gtol=1e-15)


def test_twelve_minimises_the_plain_sum_of_squares(prices, paper_moments):
    def twelve(parameters):
        by_instrument = paper_moments(parameters, prices).mean(axis=0).reshape(5, 4).T
        return by_instrument.ravel()[TWELVE]

    fit = fit_gmm(prices, method="twelve", theta_bounds=UNBOUNDED)
    best = minimum(twelve, fit)
    assert [fit.estimates[name] for name in FREE] == pytest.approx(best.x, rel=1e-4)
    assert fit.objective == pytest.approx(2 * best.cost, rel=1e-6, abs=0)
    assert fit.j_degrees == 1
    assert "barely identify" in fit.summary()


@pytest.mark.parametrize(("method", "weighed_at"), [("two-step", "model"), ("iterated", "iterated")])
def test_twenty_minimises_the_newey_west_form(prices, paper_moments, method, weighed_at):
    fit, first = (fit_gmm(prices, method=each, theta_bounds=UNBOUNDED, hac_lags=3) for each in (method, weighed_at))
    root = np.linalg.cholesky(S_hac_simple(paper_moments(first.estimates, prices), nlags=3) / 1499)
    best = minimum(lambda parameters: np.linalg.solve(root, paper_moments(parameters, prices).mean(axis=0)), fit)
    assert [fit.estimates[name] for name in FREE] == pytest.approx(best.x, rel=1e-4)
    assert fit.objective == pytest.approx(2 * best.cost, rel=1e-6)
    if method == "iterated":
        assert fit.j_statistic == pytest.approx(1499 * 2 * best.cost, rel=1e-6)
        # Holding `a` changes what the drifts mean, but no other parameter.
        efficient_errors = np.sqrt(np.linalg.inv(1499 * best.jac.T @ best.jac).diagonal())
        assert [fit.std_errors[name] for name in FREE[2:]] == pytest.approx(efficient_errors[2:], rel=1e-4)


@pytest.mark.parametrize("method", ["two-step", "iterated"])
def test_newey_west_weights_settle_on_fourteen_real_years(shared_data, method):
    gold = load_pair(shared_data / "prices" / "GDX.csv", shared_data / "prices" / "GLD.csv")
    assert fit_gmm(gold, method=method).converged
