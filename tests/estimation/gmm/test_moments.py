import numpy as np
import pytest
from statsmodels.tools.numdiff import approx_fprime

from optimal_pairs.estimation.gmm.moments import Moments, gaussian_root
from optimal_pairs.estimation.gmm.parameters import NAMES, reported


@pytest.fixture(params=[True, False], ids=["trend", "no trend"])
def moments(request, sample):
    return Moments(np.log(sample(200).to_numpy()), 1 / 252, trend=request.param)


@pytest.fixture
def coordinates(moments):
    """Away from the start, where many terms vanish."""
    return moments.start + np.random.default_rng(0).normal(0, 0.2, len(moments.start))


def slopes(function, coordinates):
    return approx_fprime(coordinates, function, epsilon=1e-5, centered=True)


def test_the_moments_are_the_papers_in_another_basis(moments, coordinates, sample, paper_moments):
    parameters = dict(zip(NAMES, reported(moments, coordinates)[0], strict=True))
    ours = moments.to_paper_basis() @ moments.by_bar(moments.at(coordinates))
    np.testing.assert_allclose(ours.T, paper_moments(parameters, sample(200)), rtol=1e-8, atol=1e-14)


def test_the_jacobian_matches_finite_differences(moments, coordinates):
    expected = slopes(lambda at: moments.at(at).means, coordinates)
    np.testing.assert_allclose(moments.jacobian(moments.at(coordinates)), expected, atol=1e-8)


def test_the_curvature_matches_finite_differences(moments, coordinates):
    multipliers = np.random.default_rng(1).standard_normal(20)
    expected = slopes(lambda at: multipliers @ moments.jacobian(moments.at(at)), coordinates)
    np.testing.assert_allclose(moments.curvature(moments.at(coordinates), multipliers), expected, atol=1e-7)


def test_the_parameters_slopes_match_finite_differences(moments, coordinates):
    expected = slopes(lambda at: reported(moments, at)[0], coordinates)
    np.testing.assert_allclose(reported(moments, coordinates)[1], expected, rtol=1e-6, atol=1e-8)


def test_the_gaussian_covariance_matches_quadrature():
    d1, d2, rho = 0.7, 1.3, -0.6
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    u, v = (grid.ravel() for grid in np.meshgrid(nodes, nodes))
    e1, e2 = d1 * u, d2 * (rho * u + np.sqrt(1 - rho**2) * v)
    expected = np.cov([e1, e2, e1**2, e2**2, e1 * e2], aweights=np.outer(weights, weights).ravel(), bias=True)
    root = gaussian_root(d1, d2, rho)
    np.testing.assert_allclose(root @ root.T, expected, atol=1e-12)
