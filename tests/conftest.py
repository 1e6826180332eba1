import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

import optimal_pairs.runners  # noqa: F401  (a broken install stops the run here, with its cure)

# The matrices are small and the tests run in several processes, so BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """Real vendor prices. They carry no licence, so they live outside the project."""
    if not SHARED_DATA.is_dir():
        if os.environ.get("OPTIMAL_PAIRS_REQUIRE_DATA"):
            pytest.fail(f"OPTIMAL_PAIRS_REQUIRE_DATA is set, but there are no prices in {SHARED_DATA}")
        pytest.skip("real vendor prices are not in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session", autouse=True)
def _one_folder_for_compiled_loops(tmp_path_factory):
    """Each test has an empty cache, but the loops are compiled once for all the processes of a run."""
    base = tmp_path_factory.getbasetemp()
    os.environ["NUMBA_CACHE_DIR"] = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "loops")


@pytest.fixture(autouse=True)
def _no_network_and_an_empty_cache(monkeypatch, tmp_path_factory):
    monkeypatch.setattr("curl_cffi.Curl.perform", lambda *_, **__: pytest.fail("A test tried to reach the network."))
    for name in ("APCA_API_KEY_ID", "APCA_API_SECRET_KEY", "APCA_API_BASE_URL"):  # no test may find a real account
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("OPTIMAL_PAIRS_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run `optimal-pairs` in this process; returns its status, out and err."""
    from optimal_pairs.runners.cli.app import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["optimal-pairs", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=printed.out, err=printed.err)

    return run


@pytest.fixture(scope="session")
def simulate():
    """Make daily closes, named A and B, of a pair whose spread reverts at `alpha`."""
    from optimal_pairs.estimation import PairModel

    def make(bars=400, *, alpha=40.0, seed=0, theta=0.0, **options):
        sigma = 0.25 * 100**-theta
        legs = {"mu": (0.03, 0.03), "sigma": (sigma, sigma), "theta": (theta, theta), "delta": (-alpha / 2, alpha / 2)}
        parameters = {f"{name}{leg + 1}": values[leg] for name, values in legs.items() for leg in (0, 1)}
        return (
            PairModel(**parameters, rho=0.8, beta=-1).simulate(bars, seed=seed, **options).set_axis(["A", "B"], axis=1)
        )

    return make


@pytest.fixture(scope="session")
def with_opens():
    """Turn closes into a frame for each leg, with opens near the close before, and a high and a low."""
    import numpy as np

    def make(closes):
        gaps = np.exp(np.random.default_rng(1).normal(0, 0.003, closes.shape))
        opens = closes.shift().fillna(closes) * gaps
        frames = [closes[[name]].set_axis(["close"], axis=1).assign(open=opens[name]) for name in closes]
        return [bars.assign(high=bars.max(axis=1) * 1.002, low=bars.min(axis=1) * 0.998) for bars in frames]

    return make
