import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import load_pair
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


def chain(spot, root, life, slope):
    """Each contract is listed for two lives, and is `slope` dearer than the one before."""
    parts = [
        spot.iloc[max(end - 2 * life, 0) : end].mul((1 + slope) ** k).to_frame("close")
        for k, end in enumerate(range(life, len(spot) + 2 * life, life))
    ]
    names = [f"{root}{2001 + k}03" for k in range(len(parts))]
    return pd.concat(parts, keys=names, names=["contract", "date"]).reset_index()[["date", "contract", "close"]]


@pytest.fixture(scope="session")
def chains(simulate, tmp_path_factory):
    """A pair of chains of 160 bars, ES in contango and NQ in backwardation, and the folder of their files."""
    closes, folder = simulate(160, alpha=60) * [1, 0.37], tmp_path_factory.mktemp("chains")
    chain(closes["A"], "ES", 27, 0.04).to_csv(folder / "ES.csv", index=False)
    chain(closes["B"], "NQ", 36, -0.02).to_csv(folder / "NQ.csv", index=False)
    return load_pair(folder / "ES.csv", folder / "NQ.csv"), folder
