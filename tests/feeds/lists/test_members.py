import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError
from optimal_pairs.feeds.lists.members import Membership, read_members
from optimal_pairs.feeds.records import TickerListing

DAYS = pd.bdate_range("2020-01-13", periods=10)
SPELLS = pd.DataFrame(
    {"symbol": ["brk.b", "NA", "NA", "GONE"], "start": DAYS[[2, 0, 7, 0]], "end": [None, DAYS[3], None, DAYS[5]]}
)
EXPECTED = {"BRK-B": "..xxxxxxxx", "NA": "xxx....xxx", "KO": "..........", "GONE": "xxxxx....."}


def shown(source, names=("BRK-B", "NA", "KO"), listings=()):
    membership = Membership.of(read_members(source), names, listings)
    flags = membership.on(DAYS.to_numpy())
    return {name: "".join(np.where(own, "x", ".")) for name, own in zip(membership.names, flags.T, strict=True)}


WRITERS = {
    "a.csv": lambda path: SPELLS.to_csv(path, index=False),
    "indexed.csv.gz": SPELLS.to_csv,
    "bare.txt": lambda path: SPELLS.to_csv(path, index=False, header=False, sep="\t"),
    "german.csv": lambda path: SPELLS.to_csv(path, index=False, sep=";", date_format="%d.%m.%Y", encoding="utf-16"),
    "packed.csv": lambda path: SPELLS.to_csv(path, index=False, date_format="%Y%m%d", na_rep="99991231"),
    "words.csv": lambda path: path.write_text(
        "Index members\n\n" + SPELLS.to_csv(index=False, na_rep="Present") + "Source: a vendor"
    ),
    "a.json": lambda path: SPELLS.to_json(path, orient="records", date_format="iso"),
    "a.parquet": SPELLS.to_parquet,
    "a.feather": SPELLS.to_feather,
    "a.xlsx": lambda path: SPELLS.to_excel(path, index=False),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_kind_of_file(name, tmp_path):
    WRITERS[name](tmp_path / name)
    assert shown(tmp_path / name) == EXPECTED


@pytest.mark.parametrize(
    "headings",
    ["ticker,start_date,end_date", "Symbol,Date added,Date removed", "tic,from,thru", "PERMNO,MbrStartDt,MbrEndDt"],
)
def test_the_usual_headings(headings):
    assert shown(SPELLS.set_axis(headings.split(","), axis=1)) == EXPECTED


def test_frames_records_and_tuples():
    for source in (
        SPELLS.set_index("symbol"),
        SPELLS.to_dict("records"),
        list(SPELLS.itertuples(index=False, name=None)),
    ):
        assert shown(source) == EXPECTED


def test_the_list_may_have_the_longer_spelling():
    spells = [("KO US Equity", None, None), ("NA", None, None)]
    assert shown(spells)["KO"] == "x" * 10


def test_spells_that_touch_or_overlap_are_one():
    spells = [("KO", DAYS[0], DAYS[4]), ("KO", DAYS[5], DAYS[8]), ("KO", DAYS[6], DAYS[7]), ("NA", None, None)]
    assert shown(spells)["KO"] == "xxxxxxxx.."


LISTINGS = [
    TickerListing("OLD", "PERMNO", "1", "T", DAYS[0], DAYS[3]),
    TickerListing("OLD", "PERMNO", "1", "OLD", DAYS[4], DAYS[9]),
    TickerListing("T", "PERMNO", "2", "SBC", DAYS[0], DAYS[5]),
    TickerListing("T", "PERMNO", "2", "T", DAYS[6], DAYS[9]),
]


def test_a_ticker_means_the_security_that_had_it_then():
    assert shown([("T", None, None)], ["OLD", "T"], LISTINGS) == {"OLD": "xxxx......", "T": "......xxxx"}
    spells = [("T", DAYS[0], DAYS[2]), ("SBC", DAYS[1], None)]
    assert shown(spells, ["OLD", "T"], LISTINGS) == {"OLD": "xx........", "T": ".xxxxxxxxx"}


def test_an_identifier_outranks_the_ticker_if_it_is_of_the_same_kind():
    spells = pd.DataFrame({"permno": [2, 1, 3], "ticker": ["OLD", "T", "T"], "start": DAYS[[5, 8, 9]], "end": None})
    by_identifier = {"OLD": "........xx", "T": ".....xxxxx", "T (another security)": ".........x"}
    assert shown(spells, ["OLD", "T"], LISTINGS) == by_identifier
    by_ticker = {"OLD": ".....xxxxx", "T": "........xx"}
    assert shown(spells.rename(columns={"permno": "gvkey"}), ["OLD", "T"], LISTINGS) == by_ticker


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("KO\nNA", "needs columns headed symbol, start and end"),
        ("date,ticker\n2020-01-31,KO", "needs columns headed symbol, start and end"),
        ("symbol,start,end", "no spells"),
        ("symbol,start,end\nKO,2020-01-31,2019-01-31", "row 2 ends on 2019-01-31, before it starts"),
        ("symbol,start,end\nKO,2020-01-31,\nNA,2020-01-31,soon", "'soon' in row 3 is no date"),
        ("symbol,start,end\n,2020-01-31,", "row 2 has no symbol"),
        ("symbol,start,end\nKO,01/02/2020,03/04/2021", "Write the dates as 2020-01-31"),
        ("symbol,start,end\n10001,2020-01-31,", "fewer than two of the symbols. It lists 10001, and the prices are of"),
    ],
)
def test_a_bad_list_is_refused(text, message, tmp_path):
    (tmp_path / "members.csv").write_text(text)
    with pytest.raises(PairsError, match=message):
        shown(tmp_path / "members.csv")


@settings(max_examples=40, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)).map(sorted), min_size=1, max_size=5))
def test_a_member_is_in_one_of_its_spells(spans):
    spells = [("NA", None, None), *(("KO", DAYS[start], DAYS[end]) for start, end in spans)]
    inside = [any(start <= day <= end for start, end in spans) for day in range(11)]
    # It leaves at the close of a day after which it is in no spell.
    assert shown(spells)["KO"] == "".join(".x"[inside[day] and inside[day + 1]] for day in range(10))
