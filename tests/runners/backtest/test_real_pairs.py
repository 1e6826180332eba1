"""The defaults on vendors' prices, where those are at hand."""

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import load_pair
from optimal_pairs.runners import walk_forward

WELL_KNOWN = (
    "GDX/GLD EWA/EWC KO/PEP XOM/CVX V/MA HD/LOW GS/MS GLD/SLV TLT/IEF USO/XLE JPM/BAC BHP/RIO RY/TD WM/RSG DUK/SO T/VZ"
)
TWINS = "GOOG/GOOGL BRK-A/BRK-B NWS/NWSA BHP/BBL GLD/IAU SPY/IVV"


@pytest.fixture(scope="module")
def universe(shared_data):
    return pd.read_csv(shared_data / "universe.csv", index_col=0, parse_dates=True)


@pytest.mark.parametrize("pair", [*WELL_KNOWN.split(), *TWINS.split()])
def test_no_exception_nan_or_ruin(shared_data, universe, pair):
    legs = pair.split("/")
    files = (shared_data / "prices" / f"{leg}.csv" for leg in legs)
    result = walk_forward(load_pair(*files) if pair in TWINS else universe[legs])
    assert np.isfinite(result.equity.to_numpy()).all()
    assert not result.ruined
    assert not result.windows["reason"].str.startswith(("no solution", "blow-up")).any()
