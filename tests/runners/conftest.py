import numpy as np
import pandas as pd
import pytest

from optimal_pairs.strategies import Settings


@pytest.fixture(scope="session")
def quick():
    return Settings(train=120, test=40, solver="closed-form")


@pytest.fixture(scope="session")
def _universe(simulate):
    pairs = [
        simulate(320, alpha=60, seed=seed).set_axis(list(names), axis=1)
        for seed, names in enumerate(["AB", "CD", "EF"])
    ]
    return pd.concat(pairs, axis=1)


@pytest.fixture
def universe(_universe):
    """320 bars of three cointegrated pairs: A/B, C/D and E/F."""
    return _universe.copy()


@pytest.fixture
def universe_csv(universe, tmp_path):
    universe.to_csv(path := tmp_path / "universe.csv")
    return path


@pytest.fixture(scope="session")
def bouncing(simulate):
    """Twins whose spread is only the noise of their closes."""
    closes = simulate(400, alpha=0)
    noise = np.exp(np.random.default_rng(3).normal(0, 0.003, closes.shape))
    return closes.assign(B=closes["A"] / 2) * noise
