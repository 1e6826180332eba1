import itertools
from dataclasses import replace

import numpy as np
import pytest

from optimal_pairs.solvers import AccuracyWarning, SolverError, solve

OPTIONS = {"gamma": 0.1, "rate": 0.01, "horizon": 1, "prices": (np.exp(3), np.exp(3))}


def appendix_a(model, xs, ys, steps, gamma=0.1, r=0.01):
    """phi / phi(0) at t = 0 from (A.1), (A.2) and the edge conditions, an equation at a time."""
    dx, dy, dt, rho = xs[1] - xs[0], ys[1] - ys[0], 1 / steps, model.rho
    phi = np.ones((len(xs), len(ys)))
    for step in range(1, steps + 1):
        matrix, right = np.zeros(phi.shape * 2), np.zeros(phi.shape)
        for (i, x), (j, y) in itertools.product(enumerate(xs), enumerate(ys)):
            inner = np.clip(i, 1, len(xs) - 2), np.clip(j, 1, len(ys) - 2)
            if inner != (i, j):
                matrix[i, j, i, j], matrix[i, j, *inner] = 1, -1
                continue
            z = model.a + model.b * (1 - step * dt) + x + model.beta * y
            s1, s2 = model.sigma1 * np.exp(model.theta1 * x), model.sigma2 * np.exp(model.theta2 * y)
            h1, h2 = (model.mu1 - r + model.delta1 * z) / s1, (model.mu2 - r + model.delta2 * z) / s2
            row = matrix[i, j, i - 1 : i + 2, j - 1 : j + 2]
            row[1, 1] += 1 / dt - r * gamma / (1 - gamma)
            row[1, 1] -= gamma / (2 * (gamma - 1) ** 2 * (1 - rho**2)) * (h1**2 + h2**2 - 2 * rho * h1 * h2)
            for line, sharpe, s, h in ((row[:, 1], h1, s1, dx), (row[1], h2, s2, dy)):
                drift = (sharpe * s + r - r * gamma) / (gamma - 1) + s**2 / 2
                line += (max(drift, 0) * np.array([-1, 1, 0]) - max(-drift, 0) * np.array([0, -1, 1])) / h
                line -= s**2 / 2 * np.array([1, -2, 1]) / h**2
            mixed = [[1, -1, 0], [-1, 2, -1], [0, -1, 1]] if rho >= 0 else [[0, 1, -1], [1, -2, 1], [-1, 1, 0]]
            row -= rho * s1 * s2 * np.array(mixed) / (2 * dx * dy)
            right[i, j] = phi[i, j] / dt
        phi = np.linalg.solve(matrix.reshape(phi.size, -1), right.ravel()).reshape(phi.shape)
    return phi


@pytest.mark.parametrize(("rho", "b"), [(0.5, -0.3), (-0.5, -0.3), (0.5, 0)])
def test_it_is_the_scheme_of_appendix_a(reference, rho, b):
    model = replace(reference["cev", 0.1].model, rho=rho, b=b)
    xs, ys = np.linspace(1, 5, 8), np.linspace(1.5, 4.5, 7)
    policy = solve(model, **OPTIONS, method="paper", box=((1, 5), (1.5, 4.5)), mesh=(8, 7), steps=4)
    phi = np.exp(policy.psi(0, np.exp(xs)[:, None], np.exp(ys)))
    np.testing.assert_allclose(phi, appendix_a(model, xs, ys, 4), rtol=1e-12)


def test_its_worst_error_is_on_the_edge_and_of_the_papers_size(paper_model):
    policy = solve(paper_model, **OPTIONS, method="paper", box=((1, 5), (1, 5)), mesh=(41, 41), steps=50)
    exact, prices = solve(paper_model, **OPTIONS, method="closed-form"), np.exp(np.linspace(1, 5, 41))
    phi, exact_phi = (0.9 ** (1 / 0.9) * np.exp(each.psi(0, prices[:, None], prices)) for each in (policy, exact))
    errors = np.abs(phi - exact_phi)
    assert errors.max() == pytest.approx(0.047, abs=0.003)
    assert errors[1:-1, 1:-1].max() < errors.max()


@pytest.mark.parametrize("name", [("gdx", 0.1), ("neg", -4)], ids=["positive rho", "negative rho"])
def test_it_converges_at_first_order_and_knows_its_error(reference, weight_error, name):
    case = reference[name]
    policies = [solve(case.model, **case.options, method="paper", mesh=(n, n), steps=n) for n in (30, 60)]
    coarse, fine = (weight_error(policy.weights(*case.points), case.weights) for policy in policies)
    assert 1.5 < coarse / fine < 3
    assert fine / 2 < policies[1].error_estimate < 10 * fine


def test_a_box_whose_corners_break_it_is_narrowed(pair_model):
    model, options = pair_model(delta1=-12, delta2=12, rho=0.85), {"gamma": 0.1, "horizon": 0.25, "prices": (1, 1)}
    with pytest.raises(SolverError, match="lost the positivity of phi"):
        solve(model, **options, method="paper", box=((-1, 1), (-1, 1)))
    assert solve(model, **options, method="paper").error_estimate < 0.25


def test_a_coarse_answer_comes_with_a_warning(pair_model):
    twins = pair_model(sigma2=0.3, rho=0.99, delta1=-30, delta2=30)
    with pytest.warns(AccuracyWarning, match="too coarse") as caught:
        solve(twins, horizon=0.25, prices=(1, 1), method="paper")
    assert caught[0].filename == __file__
