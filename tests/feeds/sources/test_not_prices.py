import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError, as_pair, load_table, read_prices


@pytest.mark.parametrize("scale", [1, 100])
def test_returns_are_called_returns(twins, scale):
    for read in as_pair, load_table:
        with pytest.raises(PairsError, match=r"holds returns, not prices.*cumprod"):
            read(scale * twins.pct_change().fillna(0))


@pytest.mark.parametrize(
    "logs",
    [
        lambda closes: np.log(closes.round(2)),
        lambda closes: np.log(closes.round(2)).round(6),
        lambda closes: np.log(closes.round(6)),
        lambda closes: np.log(closes.astype("f4").astype(float)),
        lambda closes: np.log(closes).add_prefix("log_"),
    ],
)
def test_log_prices_are_called_log_prices(twins, logs):
    for read in as_pair, load_table:
        with pytest.raises(PairsError, match=r"holds log prices.*np\.exp"):
            read(logs(twins))


def test_what_could_also_be_a_currency_gets_a_note(twins):
    assert "as log prices are" in read_prices(np.log(twins["X"])).attrs["notes"][0]
    assert "as gross returns do" in read_prices(1 + twins["X"].pct_change()[1:]).attrs["notes"][0]


@given(st.integers(0, 10**6), st.floats(-22, 4), st.integers(2, 15), st.sampled_from([float, "f4"]))
def test_real_prices_of_any_size_and_rounding_are_read(seed, level, digits, kind):
    closes = np.exp(level + np.random.default_rng(seed).normal(0, 0.02, 40).cumsum())
    closes = np.array([float(f"{close:.{digits}g}") for close in closes], kind)
    series = pd.Series(closes, pd.bdate_range("2020", periods=40), name="LOG")
    np.testing.assert_array_equal(read_prices(series)["close"], closes)
