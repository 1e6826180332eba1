"""Finite differences as a method of their own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimal_pairs.runners import walk_forward
from optimal_pairs.solvers import BlowUpError, StrategyGrid, blow_up_horizon, solve, solve_exponential
from optimal_pairs.solvers.pde import refinement
from optimal_pairs.solvers.pde.axes import difference_axis
from optimal_pairs.strategies import Settings

POINTS = np.meshgrid([0, 0.1, 0.2], [0.95, 1, 1.04], [0.97, 1.05])
PROBLEM = {"horizon": 0.25, "prices": (1, 1), "rate": 0.02}


def test_the_stencils_are_the_textbook_ones_and_are_local():
    _, first, second = difference_axis(11).derivatives
    assert 0.2 * 60 * first[5] == pytest.approx([0, 0, -1, 9, -45, 0, 45, -9, 1, 0, 0], abs=1e-9)
    assert 0.04 * 180 * second[5] == pytest.approx([0, 0, 2, -27, 270, -490, 270, -27, 2, 0, 0], abs=1e-9)
    assert 0.2 * 60 * first[0] == pytest.approx([-147, 360, -450, 400, -225, 72, -10, 0, 0, 0, 0], abs=1e-8)


@pytest.mark.parametrize("investor", [{"gamma": -9}, {"gamma": 0.3}, {"risk_aversion": 2}], ids=str)
def test_without_cev_it_is_the_closed_form(pair_model, weight_error, investor):
    solver = solve if "gamma" in investor else solve_exponential
    grid, exact = (solver(pair_model(b=0.05), method=m, **investor, **PROBLEM) for m in ("differences", "closed-form"))
    assert weight_error(grid.weights(*POINTS), exact.weights(*POINTS)) < 1e-4


@settings(max_examples=15)
@given(st.floats(-0.7, 0), st.floats(-0.7, 0), st.floats(-20, -1), st.floats(-0.5, 0.9), st.floats(-9, 0.1))
def test_it_is_within_its_estimate_of_collocation(pair_model, weight_error, theta1, theta2, delta1, rho, gamma):
    model = pair_model(theta1=theta1, theta2=theta2, delta1=delta1, rho=rho)
    grid = solve(model, gamma=gamma, method="differences", **PROBLEM)
    other = solve(model, gamma=gamma, tolerance=1e-6, **PROBLEM)
    assert grid.error_estimate < 1e-3
    assert weight_error(grid.weights(*POINTS), other.weights(*POINTS)) <= grid.error_estimate + other.error_estimate


def test_a_blow_up_is_found_without_collocation(pair_model, monkeypatch):
    axes, real = set(), refinement.solve_on_mesh
    monkeypatch.setattr(refinement, "solve_on_mesh", lambda *given: axes.add(given[2]) or real(*given))
    exact = blow_up_horizon(pair_model(delta1=-6, delta2=-3), gamma=0.5)
    model = pair_model(delta1=-6, delta2=-3, theta1=-0.01, theta2=-0.01)
    with pytest.raises(BlowUpError) as refusal:
        solve(model, gamma=0.5, horizon=2 * exact, prices=(1, 1), method="differences")
    assert 0.85 * exact < refusal.value.horizon < 1.05 * exact
    assert axes == {difference_axis}


def test_it_takes_a_users_volatility(pair_model, weight_error):
    volatility = (lambda t, x: 0.3 * np.exp(-0.4 * x), lambda t, y: 0.25)
    own = solve(pair_model(), volatility=volatility, method="differences", **PROBLEM)
    assert weight_error(own.weights(*POINTS), solve(pair_model(theta1=-0.4), **PROBLEM).weights(*POINTS)) < 1e-4


def test_a_saved_grid_remembers_its_method(pair_model, tmp_path):
    grid = solve(pair_model(theta1=-0.4), method="differences", **PROBLEM)
    grid.save(tmp_path / "grid.json")
    loaded = StrategyGrid.load(tmp_path / "grid.json")
    assert (loaded.method, loaded.error_estimate) == ("differences", grid.error_estimate)
    assert loaded.weights(0.1, 1.02, 0.99) == grid.weights(0.1, 1.02, 0.99)


def test_a_backtest_can_trade_on_it(simulate):
    closes = simulate(600, theta=-0.5)
    result = walk_forward(closes, Settings(solver="differences"))
    assert {plan.policy.method for plan in result.schedule.plans} == {"differences"}
    np.testing.assert_allclose(result.equity["strategy"], walk_forward(closes).equity["strategy"], rtol=1e-4)
