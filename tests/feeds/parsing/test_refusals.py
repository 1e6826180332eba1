"""What cannot be read safely is refused with its cause, and what is ambiguous names the flag that settles it."""

import bz2
import gzip
import hashlib
import io
import lzma
import tarfile
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError, load_table, read_prices
from optimal_pairs.feeds.parsing import files, layout

PLAIN = b"Date,Close\n2020-01-13,1.5\n2020-01-14,2.5\n2020-01-15,2\n"

REFUSED = {
    "": "empty",
    "Date,Close\n": "no rows",
    "<!DOCTYPE html><p>Too many requests": "web page",
    '{"Note": "call limit"}': "JSON",
    "\0\1\2\3\4\5" * 9: "not text",
    "Close\n1.5\n2.5\n": "no dates",
    "Ticker,2020-01-13,2020-01-14,2020-01-15\nX,1,2,3\n": "across the top",
    "Date,Open,High,Low\n2020-01-13,1,2,1\n": "no column of closing prices",
    "Date,Volume\n2020-01-13,100\n": "no column of closing prices",
    "Date,X,Y\n2020-01-13,1,2\n": "2 series: X, Y.*--symbol",
    "Date,Close\n2020-01-13,1\n2020-01-14,0\n": "2020-01-14 is zero",
    "Date,Close\n2020-01-13,(1.5)\n": r"2020-01-13 is negative \(-1.5\)",
    "Date,Close\n2020-01-13,1.5\n2020-01-14,1.2K\n": "2020-01-14 is '1.2K'",
    "Date,Close\n2020-01-13,1.5%\n": "2020-01-13 is '1.5%'",
    "Date,Close\n2020-01-13,inf\n": "not a finite number",
    "Date;Close\n2020-01-13;1.5\n2020-01-14;2.5\n2020-01-15;2,5\n": "2020-01-15 is '2,5'",
    "Date,Close\n2020-01-13,1,5\n2020-01-14,2,5\n": "more cells",
    "Date,Close\n2020-01-13,998\n2020-01-14,999\n2020-01-15,1,001\n": "more cells",
    'Date,Close\n2020-01-13,1\n2020-01-14,"2\n2020-01-15,3\n2020-01-16,4\n': "quotation mark",
    "Date,Close\n2020-01-13,1\n2020-01-13,2\n": "2020-01-13 has two rows that disagree, with closes 1 and 2",
    "Date,Close\n2020-02-28,1\n2020-02-30,2\n": "'2020-02-30'",
    "Date,Close\nsoon,1\n2020-01-14,2\n2020-01-15,3\n": "'soon'",
    "Date,Close\n2020-01-13,1\n,2\n2020-01-15,3\n": "price '2' is missing",
    "Date,Close\n,1\n2020-01-14,2\n2020-01-15,3\n": "price '1' is missing",
    "Date,Close\n13/01/2020,1\n14/01/2020,2\n01/15/2020,3\n": "'01/15/2020'",
    "Date,Close\n2020-11-01,1\n2020-12-01,2\n13/01/2020,3\n14/01/2020,4\n": "swapped day and month",
    "Date,Close\n18274,1\n18275,2\n": "1900, 1960 or 1970",
    "Date,Close,Close.1\n2020-01-13,1,2\n": "2 series",
    "when,X\n2020-01-13,1,5\n2020-01-14,2,5\n": "more cells",
    "Date,Close\n" + "2020-01-13,1\n" * 9 + "Dividends\nDate,Amount\n2020-01-18,0.1\n": "second table.*'Amount'",
    "Unix,Close\n1.67521E+12,1\n1.6753E+12,2\n": "no dates",
    "Date,Close\n2020-01-13 09:30Z,1\n2020-01-13 09:31,2\n": "09:31:00 has no time zone",
    "Date,Close\n2020-01-13,1\n9999-12-31,2\n": "'9999-12-31'",
    "Date,Close\n1090113,1\n1090114,2\n" + "1" * 400 + ",3\n": "price '3' is '1111",
    "Date,Close\n2020-01-13,1e308\n2020-01-14,1e-320\n": "2020-01-13 is '1e308'",
    "Date,Close\n2020-01-13,1\n2020-01-14,1e-320\n": "2020-01-14 is '1e-320'",
    "Date,Open,Close\n2020-01-13,09:30:00,1.5\n2020-01-13,09:31:00,2.5\n": "'Open' holds times of day",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("text", "cause"), REFUSED.items())
def test_refusals_name_the_file_and_the_cause(saved, text, cause):
    with pytest.raises(PairsError, match=rf"prices\.csv.*{cause}"):
        read_prices(saved(text))


def test_a_bad_price_outside_the_dates_asked_for_does_no_harm(saved):
    path = saved(PLAIN + b"2020-01-16,-1\n2020-01-17,1\n2020-01-17,2\n")
    assert read_prices(path, end="2020-01-15")["close"].tolist() == [1.5, 2.5, 2]


@pytest.mark.filterwarnings("error")
def test_unreadable_closes_outside_the_dates_asked_for_raise_no_warning(saved):
    path = saved("Date,Close\n2020-01-13 22:00,1\n2020-01-14 22:00,inf\n2020-01-15 22:00,inf\n")
    assert read_prices(path, end="2020-01-13")["close"].tolist() == [1]


def test_columns_of_dates_that_no_series_uses_are_not_searched_for_times(saved, monkeypatch):
    searched = []
    monkeypatch.setattr(layout, "_clock_column", lambda _, date: searched.append(date))
    prices = read_prices(saved(("2020-01-13,1.5," + "2020-01-14," * 300 + "2020-01-15,2.5\n") * 3), "column 304")
    assert (prices.index[0], set(searched)) == (pd.Timestamp("2020-01-15"), {0, 302})


def test_day_or_month_first_is_decided_by_the_whole_file(saved):
    ambiguous = "Date,Close\n01/02/2020,1\n01/03/2020,2\n"
    with pytest.raises(PairsError, match=r"'01/02/2020'.*--day-first or --month-first"):
        read_prices(saved(ambiguous))
    assert read_prices(saved(ambiguous), day_first=True).index[0] == pd.Timestamp("2020-02-01")
    assert read_prices(saved(ambiguous), day_first=False).index[0] == pd.Timestamp("2020-01-02")
    # The flag is shared by both legs, so it does not overrule a file that shows its order.
    assert read_prices(saved(ambiguous + "01/13/2020,3\n"), day_first=True).index[0] == pd.Timestamp("2020-01-02")
    assert read_prices(saved(ambiguous + "01/13/2020,3\n")).index[0] == pd.Timestamp("2020-01-02")
    assert read_prices(saved(ambiguous + "02/03/2020,3\n01/04/2020,3\n")).index[0] == pd.Timestamp("2020-02-01")


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%b %Y", "%Y-%m", "%Y%m"])
def test_monthly_dates_are_not_taken_for_twelve_days_of_january(saved, spelling):
    months = pd.date_range("2018-01-01", periods=30, freq="MS")
    path = saved("Date,Close\n" + "".join(f"{month:{spelling}},{month.month}\n" for month in months))
    assert read_prices(path).index.tolist() == months.tolist()


@pytest.mark.parametrize(
    ("rows", "point", "comma"),
    [
        ('2020-01-13,"1,234"', [1234], [1.234]),
        ("2020-01-13;1.234", [1.234], [1234]),
        ("13.01.2020,1.234", [1.234], [1234]),
        ("2020-01-13,998\n2020-01-14,1.002", [998, 1.002], [998, 1002]),
    ],
)
def test_an_ambiguous_mark_needs_the_flag(saved, rows, point, comma):
    with pytest.raises(PairsError, match="--decimal"):
        read_prices(saved(rows))
    assert read_prices(saved(rows), decimal="point")["close"].tolist() == point
    assert read_prices(saved(rows), decimal="comma")["close"].tolist() == comma


def test_the_mark_is_decided_by_the_whole_file(saved):
    days = pd.date_range("2019-01-01", periods=300)
    text = "Date;Close;Change\n" + "".join(f"{day:%F};1.{k:03};\n" for k, day in enumerate(days))
    assert read_prices(saved(text + "2020-01-13;1.234,5;\n"))["close"].iloc[1] == 1001
    assert read_prices(saved(text + "2020-01-13;1.234;0,5%\n"))["close"].iloc[1] == 1001
    assert read_prices(saved(text + "2020-01-13;1.25;\n"))["close"].iloc[1] == 1.001


def zipped(content, names=("x.csv",)):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as opened:
        for name in names:
            opened.writestr(name, content)
    return archive.getvalue()


def tarred(content):
    archive, member = io.BytesIO(), tarfile.TarInfo("x.csv")
    member.size = len(content)
    with tarfile.open(fileobj=archive, mode="w:gz") as opened:
        opened.addfile(member, io.BytesIO(content))
    return archive.getvalue()


PACKERS = [
    tarred,
    gzip.compress,
    bz2.compress,
    lzma.compress,
    zipped,
    lambda content: pa.compress(content, "zstd", asbytes=True),
]


@pytest.mark.parametrize("pack", PACKERS)
@pytest.mark.parametrize("kept", [10, 10_000])
def test_compressed_files_are_known_by_their_content(saved, monkeypatch, pack, kept):
    monkeypatch.setattr(files, "_KEPT_WHILE_COUNTING", kept)
    packed = pack(PLAIN)
    table = load_table(saved(packed, "GDX.csv.gz"))
    assert table.closes["GDX"].tolist() == [1.5, 2.5, 2]
    assert table.sources[0].sha256 == hashlib.sha256(packed).hexdigest()


@pytest.mark.parametrize("pack", PACKERS)
def test_a_damaged_archive_is_refused(saved, pack):
    with pytest.raises(PairsError, match="damaged"):
        read_prices(saved(pack(PLAIN)[:-12]))


def test_an_archive_of_several_files_is_refused(saved):
    assert len(read_prices(saved(zipped(PLAIN, ["x.csv", "__MACOSX/._x.csv"])))) == 3
    with pytest.raises(PairsError, match=r"2 files \(x.csv, y.csv\)"):
        read_prices(saved(zipped(PLAIN, ["x.csv", "y.csv"])))


@pytest.mark.parametrize("pack", [bytes, *PACKERS, lambda content: zipped(content, ["xl/workbook.xml"])])
def test_the_size_limit_holds_after_unpacking(saved, monkeypatch, pack):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    with pytest.raises(PairsError, match="limit"):
        read_prices(saved(pack(PLAIN + b"\n" * 10_000)))


def test_an_archive_of_filler_is_refused_before_it_is_unpacked(saved, monkeypatch):
    monkeypatch.setattr(files, "_KEPT_WHILE_COUNTING", 2**20)
    filler = gzip.compress(b"\n" * 2**20)
    # Unpacking in full would reach the damage long before the limit.
    with pytest.raises(PairsError, match="limit of 2 GiB"):
        read_prices(saved(filler * 500 + b"damage" + filler * 5000))


def test_the_size_limit_holds_for_parquet(saved, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    packed = pd.DataFrame({"Date": pd.Timestamp("2020-01-13"), "Close": [1.0] * 5000}).to_parquet()
    assert len(packed) < 10_000
    with pytest.raises(PairsError, match="limit"):
        read_prices(saved(packed))


def test_a_workbook_with_a_far_stray_cell_is_refused_before_it_fills_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "Date", 1
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(PairsError, match="XFD1048576"):
        read_prices(tmp_path / "stray.xlsx")


@pytest.mark.parametrize("name", ["GDX.cvs", "GDX.csv", "gdx.gz", "data/GDX", "GDX.cs", "my prices", ""])
def test_a_mistyped_file_name_is_not_sent_to_yahoo(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(PairsError, match=r"no such file\. "):
        read_prices(name)


def test_a_near_miss_is_offered(saved):
    with pytest.raises(PairsError, match=r"Did you mean .*GDX\.csv"):
        read_prices(saved(PLAIN, "GDX.csv").with_name("GXD.csv"))
    with pytest.raises(PairsError, match=r"Did you mean GOLD\?"):
        read_prices(saved("Date,GOLD,X\n2020-01-13,1,2\n"), "GLD")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "01/02/2020"}, "year-month-day"),
        ({"end": "2020-02-30"}, "not a date"),
        ({"start": "2021", "end": "2020"}, "after the end"),
        ({"start": "2021"}, "run from 2020-01-13 to 2020-01-15"),
        ({"timezone": "New York"}, "no time zone"),
        ({"decimal": ";"}, "'point' or 'comma'"),
    ],
)
def test_bad_options(saved, options, cause):
    with pytest.raises(PairsError, match=cause):
        read_prices(saved(PLAIN), **options)


FRAGMENTS = st.sampled_from(
    [*',;\t"\n -:.0', "\xff", "\0", "Date", "Close", "Time", "Symbol", "2020-01-13", "1/2/20", "9:30", "1e999", "²"]
)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.integers(0, len(PLAIN)), st.integers(0, 12), FRAGMENTS), min_size=1, max_size=5))
def test_a_damaged_file_gives_usable_prices_or_a_message(saved, edits):
    text = PLAIN.decode()
    for place, length, fragment in edits:
        text = text[:place] + fragment + text[place + length :]
    try:
        closes = read_prices(saved(text.encode("latin-1")))["close"]
    except PairsError as refusal:
        message = str(refusal)
    else:
        message = ""
        assert (closes > 0).all()
        assert closes.index.is_monotonic_increasing
        assert closes.index.is_unique
    assert message.isprintable()
