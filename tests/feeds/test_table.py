import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, load_pair, load_table


@pytest.fixture
def gappy(twins):
    return twins.assign(Z=twins["X"].shift(40) * 2)


def test_wide_long_and_folder_agree_and_nothing_is_filled(gappy, saved):
    long = gappy.melt(var_name="symbol", value_name="close", ignore_index=False).dropna()
    folder = [saved(gappy[name].to_csv(), f"folder/{name}.csv") for name in gappy][-1].parent
    for source in gappy, long, saved(gappy.to_csv(), "wide.csv"), saved(long.to_csv(), "long.csv"), folder:
        pd.testing.assert_frame_equal(load_table(source).closes, gappy)
        pd.testing.assert_frame_equal(load_pair("z", "Y", table=source).closes, gappy[["Z", "Y"]].dropna())


def test_symbols_are_taken_in_the_order_given(gappy):
    assert load_table(gappy, symbols=["z", "X"]).closes.columns.tolist() == ["Z", "X"]
    with pytest.raises(PairsError, match="no symbol 'Q'"):
        load_table(gappy, symbols=["Q"])


def test_unusable_series_are_left_out_by_name(twins):
    table = load_table(twins.assign(FLAT=1.0, NEG=-twins["X"], NONE=np.nan))
    assert table.closes.columns.tolist() == ["X", "Y"]
    assert [note.partition(" is left out. ")[0] for note in table.notes] == ["FLAT", "NEG", "NONE"]


def test_an_intraday_file_among_daily_ones_is_left_out(twins, saved):
    for name in twins:
        saved(twins[name].to_csv(), f"{name}.csv")
    hourly = saved(twins["X"].set_axis(pd.date_range("2019-01-01", periods=300, freq="h")).to_csv(), "H.csv")
    table = load_table(hourly.parent)
    assert table.closes.columns.tolist() == ["X", "Y"]
    assert "H is left out. Its bars are intraday" in table.notes[0]


def test_monthly_series_share_their_rows_whatever_day_they_are_stamped(twins, saved):
    for name, stamp in zip(twins, ["ME", "BME"], strict=True):
        path = saved(twins[name].set_axis(pd.date_range("1990", periods=300, freq=stamp)).to_csv(), f"{name}.csv")
    np.testing.assert_allclose(load_table(path.parent).closes, twins)


def test_a_table_carries_traded_closes_and_halted_bars(twins, saved):
    bars = pd.DataFrame({"Close": 2 * twins["X"], "Adj Close": twins["X"], "Volume": 1000})
    bars.iloc[51:55] = bars.iloc[50] * [1, 1, 0]
    saved(bars.to_csv(), "X.csv")
    table = load_table(saved(twins["Y"][10:].to_csv(), "Y.csv").parent)
    pd.testing.assert_frame_equal(table.quotes, table.closes * [2, 1])
    assert np.argwhere(table.halted.to_numpy()).tolist() == [[bar, 0] for bar in range(51, 55)]
    plain = load_table(twins)
    assert (plain.quotes, plain.halted, plain.contracts, table.contracts) == (None, None, None, None)


def test_a_symbol_is_found_however_it_is_spelled(twins, saved):
    table = twins.set_axis(["BRK-B", "0005.HK"], axis=1)
    folder = [saved(table[name].to_csv(), f"folder/{name}.csv") for name in table][-1].parent
    for source in table, folder:
        assert list(load_table(source, symbols=["5.hk", "BRK.B"]).closes) == ["0005.HK", "BRK-B"]
        assert load_pair("BRK B", "5 HK", table=source).names == ("BRK-B", "0005.HK")


def test_a_frame_without_rows_is_refused(twins):
    with pytest.raises(PairsError, match="no prices"):
        load_table(twins[:0])
