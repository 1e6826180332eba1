"""Alignment: only the bars that both legs have, and an account of the rest."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError, as_pair, load_pair, read_prices


def test_holidays_are_dropped_and_reported_not_filled(twins):
    pair = load_pair(twins["Y"].drop(twins.index[[7, 9]]), twins["X"][5:])
    assert pair.names == ("Y", "X")
    pd.testing.assert_frame_equal(pair.closes, twins[["Y", "X"]].drop(twins.index[[0, 1, 2, 3, 4, 7, 9]]))
    assert pair.notes == (
        "Y: 5 bars dropped because X has no price then (all outside the shared range)",
        "X: 2 bars dropped because Y has no price then (2 inside the shared range: 2019-01-10, 2019-01-14)",
    )


@given(st.integers(0, 1000))
def test_alignment_agrees_with_an_inner_join(seed):
    random = np.random.default_rng(seed)
    closes = pd.DataFrame(random.uniform(10, 11, (60, 2)), pd.date_range("2020-01-01", periods=60), ["X", "Y"])
    legs = [closes[name].sample(45, random_state=random) for name in closes]
    joined = pd.concat(legs, axis=1, join="inner").sort_index()
    pair = load_pair(*legs)
    assert pair.closes.index.tolist() == joined.index.tolist()
    np.testing.assert_array_equal(pair.closes, joined)


def test_daily_bars_meet_on_their_local_date(twins):
    pair = load_pair(twins["X"].tz_localize("Asia/Tokyo"), twins["Y"].tz_localize("America/New_York"))
    pd.testing.assert_frame_equal(pair.closes, twins)


def test_intraday_bars_meet_on_their_instant(twins):
    # The clocks of New York change on the 8th.
    hourly = twins.set_axis(pd.date_range("2020-03-02", periods=300, freq="h", tz="UTC"))
    london, new_york = hourly["X"].tz_convert("Europe/London"), hourly["Y"].tz_convert("America/New_York")
    with pytest.raises(PairsError, match="--timezone"):
        load_pair(london, new_york.tz_localize(None))
    for pair in load_pair(london, new_york), load_pair(london, new_york.tz_localize(None), timezone="America/New_York"):
        assert pair.closes.index.tolist() == hourly.index.tz_localize(None).tolist()
        np.testing.assert_array_equal(pair.closes, twins)


def test_start_and_end_are_inclusive(twins):
    daily = load_pair("X", "Y", table=twins, start="2019-02-01", end="2019-02-28")
    assert daily.closes.index.tolist() == twins.loc["2019-02"].index.tolist()
    hourly = twins.set_axis(pd.date_range("2020-03-02", periods=300, freq="h"))
    assert len(load_pair("X", "Y", table=hourly, end="2020-03-03")) == 48


def test_opens_are_used_only_when_both_legs_have_them(twins, with_opens):
    x, y = with_opens(twins)
    np.testing.assert_array_equal(load_pair(x, y[1:]).opens, np.column_stack([x["open"], y["open"]])[1:])
    pair = load_pair(x, twins["Y"])
    assert pair.opens is None
    assert pair.notes == ("Y has no opens, so those of A are not used",)


def test_files_of_one_name_stay_apart(saved, twins):
    assert load_pair(*(saved(twins[name].to_csv(), f"{name}/p.csv") for name in twins)).names == ("p (1)", "p (2)")


@pytest.mark.parametrize(
    ("legs", "cause"),
    [
        (lambda x, y: (x[:100], y[100:]), "no shared dates: X runs from 2019-01-01"),
        (lambda x, y: (x[:2], y), "Too few bars"),
        (lambda x, y: (x, y * 0 + 5), "Y is constant at 5"),
        (lambda x, y: (x, -y), "must be positive"),
        (lambda x, y: (x, x), "the same series"),
        (lambda x, y: (x, 100 * x), "100 times the first"),
        (lambda x, y: (x, y.set_axis(pd.date_range("2019-01-01", periods=300, freq="h"))), "the same frequency"),
        (lambda x, y: (x, y.reset_index(drop=True)), "no dates"),
        (lambda x, y: (x, y.to_numpy()), "not ndarray"),
    ],
)
def test_what_is_no_pair(twins, legs, cause):
    with pytest.raises(PairsError, match=cause):
        load_pair(*legs(twins["X"], twins["Y"]))


def test_as_pair_wants_two_series(twins):
    with pytest.raises(PairsError, match="3 series: X, Y, Z"):
        as_pair(twins.assign(Z=1.0))


def test_results_share_no_memory_with_the_input(twins):
    before = twins.copy()
    prices = read_prices(twins["X"])
    prices.iloc[0, 0] = 1.0
    pd.testing.assert_frame_equal(twins, before)


@pytest.mark.parametrize(("step", "periods"), [("B", 252), ("D", 365), ("W", 52), ("MS", 12), ("h", 24 * 365)])
def test_bars_a_year(twins, step, periods):
    pair = as_pair(twins.set_axis(pd.date_range("2000-01-03", periods=300, freq=step)))
    assert pair.periods_per_year == pair[50:150].periods_per_year == periods


def test_bars_a_year_of_an_exchange_session(twins):
    times = pd.date_range("2020-01-06", "2020-03-01", freq="30min")
    session = times[(times.day_of_week < 5) & (times.hour >= 10) & (times.hour < 16)][:300]
    assert as_pair(twins.set_axis(session)).periods_per_year == 12 * 252


def test_quotes_are_the_traded_closes_where_the_closes_are_adjusted(twins):
    factors = np.linspace(0.7, 0.9, len(twins))
    bars = pd.DataFrame({"Close": twins["X"], "Adj Close": twins["X"] * factors})
    other = twins["Y"].drop(twins.index[7])
    pair = load_pair(bars, other)
    np.testing.assert_array_equal(pair.quotes, twins.drop(twins.index[7]))
    np.testing.assert_allclose((pair.closes / pair.quotes)["A"], np.delete(factors, 7))
    assert load_pair(bars, other, raw=True).quotes is None
    assert load_pair(bars.assign(Close=bars["Adj Close"]), other).quotes is None


def test_a_missing_traded_close_takes_the_adjustment_of_the_bar_before(twins):
    bars = pd.DataFrame({"Close": twins["X"].mask(twins.index == twins.index[9]), "Adj Close": twins["X"] * 0.8})
    pair = load_pair(bars, twins["Y"])
    np.testing.assert_allclose(pair.quotes, twins)
    assert "A: 1 bar without a traded close, the first on 2019-01-14" in pair.notes


def test_no_note_counts_the_rows_outside_the_dates_asked_for(twins):
    assert load_pair(twins["X"], twins["Y"], start="2019-03", end="2019-06").notes == ()
