import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError, load_pair, load_table, read_prices

DAYS = pd.bdate_range("2020-01-06", periods=12)


def rows(identifier, ticker, days, heading="PERMNO"):
    closes = identifier % 100 + DAYS.get_indexer(days) ** 1.5 / 100
    return pd.DataFrame({heading: identifier, "date": days, "TICKER": ticker, "PRC": closes})


def closes_of(frame):
    return frame.set_index("date")["PRC"].to_dict()


@pytest.mark.parametrize("heading", ["PERMNO", "permaticker", "gvkey", "composite_figi", "Security ID", "conid"])
@pytest.mark.parametrize("as_file", [False, True])
def test_a_reused_ticker_is_two_series_and_a_renamed_one_is_one(heading, as_file, tmp_path):
    old, new = rows(10011, "A", DAYS[:6], heading), rows(10027, "A", DAYS[6:], heading)
    renamed = pd.concat([rows(10033, "FB", DAYS[:4], heading), rows(10033, "META", DAYS[4:], heading)])
    source = pd.concat([old, new, renamed], ignore_index=True).sample(frac=1, random_state=0).reset_index(drop=True)
    if as_file:
        source.to_csv(tmp_path / "long.csv", index=False)
        source = tmp_path / "long.csv"
    table = load_table(source)
    (former,) = set(table.closes) - {"A", "META"}
    assert (former[:3], former[-7:]) == ("A (", " 10011)")
    for name, own in {former: old, "A": new, "META": renamed}.items():
        assert table.closes[name].dropna().to_dict() == pytest.approx(closes_of(own))
    assert "its rows as FB have the same" in " ".join(table.notes)
    assert load_pair("10011", "fb", table=source).names == (former, "META")


def test_rows_without_a_ticker_or_an_identifier_stay_with_their_security():
    first, second = rows(10011, "A", DAYS), rows(10027, "B", DAYS)
    source = pd.concat([first, second, rows(10033, "C", DAYS).assign(PERMNO=np.nan)], ignore_index=True)
    source.loc[[0, 11, 23], "TICKER"] = None
    source.loc[[5, 12], "PERMNO"] = np.nan
    table = load_table(source)
    assert list(table.closes) == ["A", "B", "C"]
    assert table.closes.notna().all(axis=None)


def test_classes_of_one_firm_stay_apart():
    source = pd.concat([rows(7, "GOOG", DAYS, "gvkey"), rows(7, "GOOGL", DAYS, "gvkey").eval("PRC = PRC + 1")])
    assert list(load_table(source.reset_index(drop=True)).closes) == ["GOOG", "GOOGL"]


def test_a_ticker_that_two_have_at_once_means_neither():
    source = pd.concat([rows(17778, "BRK", DAYS), rows(83443, "BRK", DAYS)], ignore_index=True)
    with pytest.raises(PairsError, match=r"Did you mean BRK \(PERMNO 17778\), BRK \(PERMNO 83443\)"):
        read_prices(source, "BRK")


def test_a_wide_table_may_have_a_ticker_that_is_named_like_an_identifier():
    wide = pd.DataFrame({"SID": np.arange(12) + 5.0, "KO": np.arange(12) ** 1.2 + 9}, DAYS)
    assert list(load_table(wide).closes) == ["SID", "KO"]


@settings(max_examples=25, deadline=None)
@given(st.lists(st.permutations("ABCD"), min_size=3, max_size=3), st.integers(0, 99))
def test_however_the_tickers_pass_around_each_identifier_keeps_its_prices(owners, seed):
    parts = [
        rows(10 * (k + 1), tickers[k], DAYS[4 * era : 4 * era + 4])
        for era, tickers in enumerate(owners)
        for k in range(3)
    ]
    source = pd.concat(parts, ignore_index=True).sample(frac=1, random_state=seed).reset_index(drop=True)
    closes = load_table(source).closes
    for k in range(3):
        assert closes[owners[-1][k]].to_dict() == closes_of(source[source["PERMNO"] == 10 * (k + 1)])
