import numpy as np
import pandas as pd
import pytest

from optimal_pairs.runners.screens.price_calendar import PriceCalendar


def silent_after(bars, dates):
    return pd.DataFrame({"A": 1.0, "B": np.where(np.arange(len(dates)) < bars, 2.0, np.nan)}, dates)


@pytest.mark.parametrize(("step", "bars_of_grace"), [("h", 168), ("B", 5), ("W-FRI", 5), ("30D", 5)])
def test_a_silent_series_stops_after_a_week_or_five_bars(step, bars_of_grace):
    calendar = PriceCalendar.of(silent_after(40, pd.date_range("2001-01-01", periods=220, freq=step)))
    assert not calendar.stopped[:, 0].any()
    assert calendar.stopped[:, 1].tolist() == [bar >= 40 + bars_of_grace for bar in range(220)]


def test_a_series_is_judged_by_its_own_bars_and_not_by_the_tables():
    monthly = silent_after(40, pd.date_range("2001-01-01", periods=60, freq="ME"))
    mixed = pd.concat([monthly, pd.Series(3.0, pd.date_range("2001", "2006"), name="C")], axis=1, sort=True)
    alone, beside = PriceCalendar.of(monthly), PriceCalendar.of(mixed)
    assert not beside.stopped[:, 0].any()
    np.testing.assert_array_equal(beside.stopped[mixed.index.isin(monthly.index), :2], alone.stopped)
