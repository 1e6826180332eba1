import numpy as np

from optimal_pairs.estimation.simulation import euler_path, euler_paths


def test_many_paths_at_once_are_the_paths_one_by_one(model):
    shocks, start = np.random.default_rng(0).standard_normal((4, 150, 2)), np.log([30.0, 120.0])
    shocks[2, 40:, 0] = -400  # this price falls to zero
    together = euler_paths(model, start, shocks, 1 / 252)
    assert together[2] is None
    assert len(euler_path(model, start, shocks[2], 1 / 252)) < 151
    for path in (0, 1, 3):
        np.testing.assert_allclose(together[path], euler_path(model, start, shocks[path], 1 / 252), rtol=1e-12)
