import json
import pickle

import matplotlib as mpl
import numpy as np
import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.solvers import BlowUpError, Policy, StrategyGrid, solve, solve_exponential

POINTS = np.array([0, 0.1, 0.25, 0.4]), np.array([1, 1.1, 0.9, 30]), np.array([1, 1.05, 1.02, 0.2])
OPTIONS = {"rate": 0.01, "horizon": 0.5, "prices": (1, 1)}


@pytest.fixture(scope="module", params=["fast", "closed-form", "paper", "myopic", "exponential"])
def policy(request, pair_model):
    model = pair_model(theta1=0 if request.param == "closed-form" else -0.3, b=0.01)
    if request.param == "exponential":
        return solve_exponential(model, risk_aversion=1e-4, **OPTIONS)
    mesh = {"mesh": (30, 30), "steps": 10} if request.param == "paper" else {}
    return solve(model, method=request.param, **OPTIONS, **mesh)


@pytest.fixture
def grid(pair_model):
    return solve(pair_model(theta1=-0.3, theta2=-0.4), **OPTIONS)


def test_weights_are_the_sum_of_their_terms(policy):
    np.testing.assert_allclose(np.add(policy.myopic(*POINTS), policy.hedging(*POINTS)), policy.weights(*POINTS))
    assert policy.hedging(0.5, 1.1, 0.9) == (0, 0)


def test_scalars_give_floats_and_arrays_broadcast(policy):
    one_by_one = [policy.weights(*point) for point in zip(*POINTS, strict=True)]
    assert all(type(weight) is float for weight in one_by_one[0])
    np.testing.assert_allclose(np.transpose(one_by_one), policy.weights(*POINTS), rtol=1e-13)
    assert np.shape(policy.weights(0, [[1], [1.1]], [0.9, 1, 1.1])) == (2, 2, 3)
    assert np.shape(policy.weights([], [], [])) == (2, 0)


def test_times_beyond_the_horizon_are_flagged_and_taken_as_the_nearer_end(policy):
    np.testing.assert_array_equal(policy.weights([-1, 9], 1.1, 1), policy.weights([0, 0.5], 1.1, 1))
    assert policy.outside([-1, 0, 0.5, 9], 1, 1).tolist() == [True, False, False, True]


@pytest.mark.parametrize("point", [(0, 0, 1), (0, 1, -1), (np.nan, 1, 1), (0, "a", 1), (0, [1, 2], [1, 2, 3])])
def test_a_bad_point_is_refused(grid, point):
    with pytest.raises(PairsError, match=r"price is|must be numbers"):
        grid.weights(*point)


def test_the_hedging_term_is_the_gradient_of_psi(grid):
    up, down = np.exp(1e-5), np.exp(-1e-5)
    psi = grid.psi(0.1, 1.1 * np.array([up, down, 1, 1]), 0.95 * np.array([1, 1, up, down]))
    assert grid.hedging(0.1, 1.1, 0.95) == pytest.approx((psi[::2] - psi[1::2]) / 2e-5, rel=1e-6)


@pytest.mark.parametrize("direction", [(1, 0), (0, 1), (1, 1)])
def test_off_the_grid_it_extends_smoothly_and_counts(grid, direction):
    s1, s2 = np.exp(np.outer(direction, np.linspace(-3, 3, 6001)))
    slopes = np.diff(grid.hedging(0, s1, s2))
    assert np.abs(np.diff(slopes)).max() < 0.03 * np.abs(slopes).max()
    assert 0 < grid.off_grid_queries == grid.outside(0, s1, s2).sum() < 6001


def test_under_constant_volatility_the_extension_is_exact(pair_model, weight_error):
    grid, exact = (solve(pair_model(), **OPTIONS, method=method) for method in ("fast", "closed-form"))
    assert grid.outside(0.1, 50, 3)
    assert weight_error(grid.weights(0.1, 50, 3), exact.weights(0.1, 50, 3)) < 1e-4


def test_policies_and_their_errors_pickle(policy):
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(policy)).weights(*POINTS), policy.weights(*POINTS))
    assert str(pickle.loads(pickle.dumps(BlowUpError(0.2, 1, 0.5)))) == str(BlowUpError(0.2, 1, 0.5))


def test_a_saved_policy_reads_back_exactly(policy, tmp_path):
    policy.save(tmp_path / "policy.json")
    loaded = Policy.load(tmp_path / "policy.json")
    assert (type(loaded), loaded.model, loaded.error_estimate) == (type(policy), policy.model, policy.error_estimate)
    np.testing.assert_array_equal(loaded.weights(*POINTS), policy.weights(*POINTS))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"horizon": 0.5', '"horizon": 5.0'), "checksum"),
        (lambda text: json.dumps(json.loads(text) | {"format": 2}), "newer"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(grid, tmp_path, spoil, message):
    grid.save(path := tmp_path / "grid.json")
    path.write_text(spoil(path.read_text()))
    with pytest.raises(PairsError, match=message):
        StrategyGrid.load(path)


def test_a_file_of_another_kind_is_neither_read_nor_replaced(grid, tmp_path):
    grid.model.save(path := tmp_path / "model.json")
    with pytest.raises(PairsError, match="holds a model, not a policy"):
        StrategyGrid.load(path)
    with pytest.raises(PairsError, match="choose another name"):
        grid.save(path)
    solve(grid.model, **OPTIONS, method="myopic").save(path := tmp_path / "myopic.json")
    with pytest.raises(PairsError, match=r"read it with Policy\.load"):
        StrategyGrid.load(path)


def test_volatility_functions_are_not_saved(pair_model, tmp_path):
    grid = solve(pair_model(), **OPTIONS, volatility=[lambda t, x: 0.2] * 2)
    with pytest.raises(PairsError, match="never code"):
        grid.save(tmp_path / "grid.json")
    assert not list(tmp_path.iterdir())


def test_plot_returns_a_figure_and_changes_nothing(policy):
    settings, summary = repr(mpl.rcParams), policy.summary()
    figure = policy.plot(t=0.2)
    figure.draw_without_rendering()
    assert figure.axes[0].get_title() == f"{'Money' if policy.in_money else 'Weight'} in asset 1"
    assert figure.canvas.manager is None  # pyplot does not know it
    assert (repr(mpl.rcParams), policy.summary()) == (settings, summary)


def test_it_is_drawn_over_both_log_prices_as_in_the_paper(policy):
    figure = policy.plot(over="prices")
    figure.draw_without_rendering()
    assert [(axes.name, axes.get_xlabel()) for axes in figure.axes] == [("3d", "x, first log price")] * 4
    low, high = figure.axes[0].get_zlim()
    assert low < policy.weights(0, 1, 1)[0] < high
    with pytest.raises(PairsError, match="spread or prices"):
        policy.plot(over="time")


def test_the_notebook_view_is_a_table_of_the_summary(policy):
    weights = "{:+.4f}, {:+.4f}".format(*policy.weights(0, 1, 1))
    assert weights in policy.summary()
    assert f"<td>{weights}</td>" in policy._repr_html_()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"gamma": 1}, "Give a gamma below 1"),
        ({"gamma": np.nan}, "gamma is nan"),
        ({"horizon": 0}, "horizon is 0"),
        ({"rate": "1%"}, "rate is '1%'"),
        ({"prices": 100}, "give two values"),
        ({"prices": (1, -1)}, "A price is -1"),
        ({"tolerance": 0}, "tolerance is 0"),
        ({"method": "quick"}, 'choose "fast"'),
        ({"steps": 10}, 'belong to method="paper"'),
        ({"method": "paper", "mesh": (2, 50)}, "at least 4"),
        ({"method": "paper", "box": ((5, 1), (1, 5))}, "low ends first"),
        ({"model": {"mu1": 0}}, "give a PairModel"),
    ],
)
def test_a_mistake_gets_one_clear_message(pair_model, mistake, message):
    with pytest.raises(PairsError, match=message):
        solve(**{"model": pair_model()} | OPTIONS | mistake)


def test_exponential_utility_needs_a_positive_aversion(pair_model):
    with pytest.raises(PairsError, match="risk_aversion is -1"):
        solve_exponential(pair_model(), risk_aversion=-1, **OPTIONS)
