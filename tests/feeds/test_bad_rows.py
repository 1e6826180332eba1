import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError, load_pair, load_table, read_prices

DAYS = pd.bdate_range("2020-01-06", periods=40)
SPOILT = [0.0, -3.0, np.inf, "12x5"]


def random_rows(seed):
    """A long table with late starts, gaps, halts, dividends, late adjusted closes, bad closes and disputed dates."""
    random, rows = np.random.default_rng(seed), []
    for symbol in "ABCD":
        start, adjusted_from = random.integers(30, size=2) * (random.random(2) < 0.4)
        delisted = random.integers(5, 80)
        close, factor = 50.0, 0.8
        for bar in range(start, len(DAYS)):
            fate = random.choice(["usual", "gap", "halt", "lock", "bad", "twice"], p=[0.65, *[0.07] * 5])
            close *= {"halt": 1, "lock": 0.9}.get(fate, np.exp(random.normal(0, 0.01)))
            factor *= 1.01 if fate == "usual" and bar % 9 == 0 else 1
            spread = 0 if fate in ("halt", "lock") else 0.01
            row = {"date": DAYS[bar], "symbol": symbol, "high": close * (1 + spread), "low": close * (1 - spread)}
            row |= {"close": close, "adj close": close * factor if bar >= adjusted_from else None}
            row["volume"] = 0 if fate == "halt" else 100
            if fate == "bad" or bar >= delisted:
                spoilt = SPOILT[random.integers(4)] if bar < delisted else 0.0
                row |= dict.fromkeys([["close"], ["adj close"], ["close", "adj close"]][random.integers(3)], spoilt)
            rows += [row] * (fate != "gap")
            if fate == "twice":
                rows.append(row | {"close": 2 * close, "adj close": row["adj close"] and 2 * close})
    return pd.DataFrame(rows).sort_values("date", kind="stable")


def read_until(table, last):
    """Each series' closes, quotes and halts, if it has moved by `last`."""
    quotes = table.closes if table.quotes is None else table.quotes
    halted = table.closes < 0 if table.halted is None else table.halted
    series = {
        name: pd.DataFrame({"close": table.closes[name], "quote": quotes[name], "halted": halted[name]})[:last].dropna()
        for name in table.closes
    }
    return {name: bars.to_dict() for name, bars in series.items() if bars["close"].nunique() > 1}


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), last=st.sampled_from(list(DAYS[3:])))
def test_cutting_off_the_future_changes_nothing_before_it(seed, last):
    rows = random_rows(seed)
    known = read_until(load_table(rows), last)
    for source, end in (rows[rows["date"] <= last], None), (rows, last):
        try:
            assert read_until(load_table(source, end=end), last) == known
        except PairsError:
            assert not known


@pytest.mark.parametrize("spoilt", SPOILT)
def test_a_bad_close_costs_its_bar_and_is_named(twins, saved, spoilt):
    frame = twins.astype(object)
    frame.loc["2019-06-03", "X"] = spoilt
    for source in frame, saved(frame.to_csv()):
        table = load_table(source)
        pd.testing.assert_frame_equal(table.closes, twins.where(frame != spoilt))
        (note,) = table.notes
        assert note.startswith("X: 1 bad row dropped: the close of 2019-06-03 is ")
        assert str(spoilt).removesuffix(".0") in note.partition(" is ")[2]
        with pytest.raises(PairsError, match="2019-06-03"):
            load_pair("X", "Y", table=source)


@pytest.mark.parametrize(
    ("tail", "told"),
    [
        ("2020-02-25,50\n2020-02-25,51\n", "2020-02-25 is both 50 and 51"),
        ("2020-02-31,50\n", "'50' is '2020-02-31'"),
        ("03/04/2020,50\n", "'50' is '03/04/2020'"),
        ("2020-02-25,1,050.5\n", "'2020-02-25,1,050.5' has more cells"),
        ('2020-02-25,"50\n2020-02-26,\n', "quotation mark"),
        ("date,Dividends\n2019-03-01,0.5\n", "a second table"),
    ],
)
def test_a_bad_row_in_one_file_of_a_folder_costs_no_other_bar(twins, saved, tail, told):
    saved(twins["Y"].to_csv(), "Y.csv")
    path = saved(twins["X"].to_csv(lineterminator="\n") + tail, "X.csv")
    table = load_table(path.parent)
    pd.testing.assert_frame_equal(table.closes, twins)
    assert any(note.startswith("X: ") and told in note for note in table.notes)
    with pytest.raises(PairsError):
        read_prices(path)


def test_a_bad_row_of_json_costs_no_other_bar(twins, saved):
    rows = [[f"{day:%Y-%m-%d}", close] for day, close in twins["X"].items()]
    saved(json.dumps([*rows, ["2020-02-25", 1, 50]]), "X.json")
    by_day = json.dumps({f"{day:%Y-%m-%d}": close for day, close in twins["Y"].items()})
    table = load_table(saved(by_day[:-1] + ', "2020-02-25": 1, "2020-02-25": 2}', "Y.json").parent)
    pd.testing.assert_frame_equal(table.closes, twins)
    assert ["row 301" in table.notes[0], "'2020-02-25' twice" in table.notes[1]] == [True, True]


def test_a_series_that_is_mostly_bad_is_told_why(twins):
    falling = twins["X"] - np.arange(300)
    table = load_table(twins.assign(OLD=falling.to_numpy()[::-1], LATE=falling, DEAD=0.0, RET=twins["X"].pct_change()))
    assert list(table.closes) == ["X", "Y", "LATE"]
    assert table.closes["LATE"].count() == (falling > 0).sum()
    notes = {note.split()[0].rstrip(":"): note for note in table.notes}
    assert "Adjusting by subtraction" in notes["OLD"]
    assert "Adjusting by subtraction" in notes["LATE"]
    assert "If zero marks a day without trading" in notes["DEAD"]
    assert "RET is left out" in notes["RET"]


def test_a_time_without_its_zone_or_in_a_skipped_hour_costs_its_bar(saved):
    hours = [f"2021-03-14 {hour:02}:00" for hour in range(6)]
    saved("time,close\n" + "".join(f"{hour},{50 + k}\n" for k, hour in enumerate(hours)), "A.csv")
    zoned = "".join(f"{hour}{'Z' * (k != 4)},{50 + k}\n" for k, hour in enumerate(hours))
    closes = load_table(saved("time,close\n" + zoned, "B.csv").parent, timezone="America/New_York").closes
    assert closes["A"].dropna().tolist() == [50, 51, 53, 54, 55]
    assert closes["B"].dropna().tolist() == [50, 51, 52, 53, 55]


def test_a_chain_ends_at_a_roll_without_a_price():
    contracts = ["ESH0"] * 5 + ["", "ESM0", "ESM0"]
    table = load_table(pd.DataFrame({"contract": contracts, "close": np.arange(100.0, 108)}, DAYS[:8]))
    assert table.closes.iloc[:, 0].tolist() == [100, 101, 102, 103, 104]
    assert "105 names no contract" in table.notes[0]
    assert "only up to 2020-01-10" in table.notes[1]


def test_a_series_whose_only_rows_are_bad_and_before_the_start_is_left_out(twins):
    table = load_table(twins.assign(OLD=[0.0] + [np.nan] * 299), start="2019-02")
    assert list(table.closes) == ["X", "Y"]
    assert "outside the dates asked for" in table.notes[0]
