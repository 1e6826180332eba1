import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PriceTable
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.portfolio.timeline import TableTimeline


def timeline_of(closes, halted=None):
    return TableTimeline.of(PriceTable(closes, halted=halted), Settings())


def silent_after(bars, dates):
    return pd.DataFrame({"A": 1.0, "B": np.where(np.arange(len(dates)) < bars, 2.0, np.nan)}, dates)


@pytest.mark.parametrize(("step", "bars_of_grace"), [("h", 168), ("B", 5), ("W-FRI", 5), ("30D", 5)])
def test_a_silent_series_stops_after_a_week_or_five_bars(step, bars_of_grace):
    timeline = timeline_of(silent_after(40, pd.date_range("2001-01-01", periods=220, freq=step)))
    assert not timeline.stopped[:, 0].any()
    assert timeline.stopped[:, 1].tolist() == [bar >= 40 + bars_of_grace for bar in range(220)]


def test_a_series_is_judged_by_its_own_bars_and_not_by_the_tables():
    monthly = silent_after(40, pd.date_range("2001-01-01", periods=60, freq="ME"))
    mixed = pd.concat([monthly, pd.Series(3.0, pd.date_range("2001", "2006"), name="C")], axis=1, sort=True)
    alone, beside = timeline_of(monthly), timeline_of(mixed)
    assert not beside.stopped[:, 0].any()
    np.testing.assert_array_equal(beside.stopped[mixed.index.isin(monthly.index), :2], alone.stopped)


def test_a_halted_symbol_stops_but_ends_only_once_it_has_no_price():
    closes = silent_after(60, pd.bdate_range("2001-01-01", periods=80)).assign(C=3.0)
    halted = closes.notna() & False
    halted.iloc[40:60, 1] = True
    timeline = timeline_of(closes, halted)
    assert timeline.stopped[:, 1].tolist() == [bar >= 45 for bar in range(80)]
    assert timeline.ended[:, 1].tolist() == [bar >= 65 for bar in range(80)]


def test_a_market_that_shuts_for_a_fortnight_stops_nobody_who_is_a_day_late():
    dates = pd.bdate_range("2001-01-01", periods=80).delete(slice(40, 50))
    closes = pd.DataFrame(1.0, dates, [*"ABCD"])
    closes.iloc[40, 0] = np.nan
    assert not timeline_of(closes).stopped.any()
