"""The compiled time step, against NumPy's and LAPACK's."""

import numpy as np
import pytest

from optimal_pairs.compiling import in_bulk, is_in_bulk
from optimal_pairs.estimation import PairModel
from optimal_pairs.solvers import solve, solve_exponential
from optimal_pairs.solvers.pde import method_of_lines

USUAL = {"mu1": 0.05, "mu2": 0.02, "sigma1": 0.25, "sigma2": 0.3, "delta1": -8, "delta2": 5, "rho": 0.7, "beta": -0.9}
POINTS = [0, 0.1, 0.2], [1.0, 1.04, 0.9], [1.0, 0.97, 0.93]


@pytest.mark.filterwarnings("ignore:The weights may be off")
@pytest.mark.parametrize(
    ("solver", "parameters", "options"),
    [
        (solve, {"theta1": -0.3, "theta2": -0.1}, {}),
        (solve, {"theta1": -0.3, "b": 0.2}, {"gamma": 0.1, "rate": 0.03}),
        (solve, {}, {}),
        (solve, {"theta2": -0.4}, {"method": "differences"}),
        (solve, {"theta1": -1, "theta2": -1, "sigma1": 0.9, "sigma2": 1.0}, {}),
        (solve_exponential, {"theta1": -0.3}, {"risk_aversion": 5}),
    ],
    ids=["steady", "trend", "constant volatility", "differences", "diverging", "exponential"],
)
def test_the_policy_is_the_same_in_bulk(solver, parameters, options, monkeypatch):
    problem = {"model": PairModel(**USUAL | parameters), "horizon": 0.25, "prices": (1, 1), **options}
    expected = solver(**problem)
    monkeypatch.setattr(method_of_lines, "rodas_step", lambda *_: pytest.fail("NumPy took a step."))
    with in_bulk():
        policy = solver(**problem)
    assert not is_in_bulk()
    np.testing.assert_allclose(policy.weights(*POINTS), expected.weights(*POINTS), rtol=1e-9, atol=1e-9)
    assert policy.error_estimate == pytest.approx(expected.error_estimate, abs=1e-9)
