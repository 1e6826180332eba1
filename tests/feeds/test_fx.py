import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, load_pair


@pytest.fixture
def rate(twins):
    return pd.Series(1.3 * np.exp(np.random.default_rng(2).normal(0, 0.006, 300).cumsum()), twins.index, name="FX")


@pytest.mark.parametrize(
    ("fx", "leg", "factors"), [(2, "b", [1, 2]), ("0.01", "a", [0.01, 1]), ("1/4", "b", [1, 0.25])]
)
def test_a_constant(twins, fx, leg, factors):
    np.testing.assert_allclose(load_pair("X", "Y", table=twins, fx=fx, fx_leg=leg).closes, twins * factors)


def test_a_series_undoes_the_currency(twins, rate, saved):
    path = saved(rate.to_csv(), "FX.csv")
    for foreign, fx in (twins["Y"] / rate, rate), (twins["Y"] * rate, f"1/{path}"):
        pair = load_pair(twins["X"], foreign, fx=fx)
        np.testing.assert_allclose(pair.closes, twins)
        assert pair.warnings == ()
        assert pair.sources[-1].name == "FX"


def test_a_rate_upside_down_is_noticed(twins, rate):
    (warning,) = load_pair(twins["X"], twins["Y"] * rate, fx=rate).warnings
    assert "other way up" in warning.message


def test_an_open_uses_the_last_rate_known_at_the_open(twins, rate, with_opens):
    x, y = with_opens(twins)
    pair = load_pair(x, y, fx=rate, start=twins.index[10])
    np.testing.assert_allclose(pair.opens["B"], (y["open"] * rate.shift())[10:])


def test_a_missing_rate_is_not_filled(twins, rate):
    pair = load_pair("X", "Y", table=twins, fx=rate.drop(twins.index[5]))
    assert twins.index.difference(pair.closes.index).tolist() == [twins.index[5]]
    assert "Y: 1 row dropped: no rate in FX" in pair.notes


def test_a_daily_rate_is_not_known_during_its_day(twins, rate):
    hourly = twins.set_axis(pd.date_range("2019-01-08", periods=300, freq="h"))
    with pytest.raises(PairsError, match="same frequency"):
        load_pair("X", "Y", table=hourly, fx=rate)


@pytest.mark.parametrize("fx", [0, -1, "nan", "1/0"])
def test_an_impossible_rate(twins, fx):
    with pytest.raises(PairsError, match="--fx must be a positive number"):
        load_pair("X", "Y", table=twins, fx=fx)


def test_monthly_prices_take_the_rate_of_their_month(twins, rate):
    starts = pd.date_range("1990-01-01", periods=300, freq="MS")
    foreign = (twins["Y"] / rate).set_axis(starts)
    pair = load_pair(twins["X"].set_axis(starts), foreign, fx=rate.set_axis(starts + pd.offsets.MonthEnd()))
    np.testing.assert_allclose(pair.closes, twins)
    assert pair.warnings == ()
