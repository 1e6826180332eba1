import csv
import io
import json

import pandas as pd
import pytest

NEWEST_FIRST = """Date,Open,Close,Adj Close
01/16/2020,104,104,52
01/15/2020,1.02,1.03,0.515
01/14/2020,null,null,null
01/13/2020,100,101,50.5
01/13/2020,100,101,50.5
"""


@pytest.fixture
def prices(cli, tmp_path):
    def run(text, *flags):
        (tmp_path / "X.csv").write_text(text)
        return cli("prices", tmp_path / "X.csv", *flags)

    return run


def test_it_shows_what_was_understood(prices):
    shown = prices(NEWEST_FIRST).out
    for fact in (
        "close = Adj Close",
        "2020-01-13 to 2020-01-16, 3 rows",
        "daily, 252 bars a year",
        "1 row: no price",
        "1 row: repeats of another row",
        "dates are month first",
        "0.515 on 2020-01-15",
    ):
        assert fact in shown


def test_rows_before_ones_own_start_are_no_news(prices):
    shown = prices(NEWEST_FIRST, "--start", "2020-01-15").out
    assert "2020-01-15 to 2020-01-16, 2 rows" in shown
    assert "before the start" not in shown


def test_csv_holds_only_prices_and_reads_back(prices):
    result = prices(NEWEST_FIRST, "--csv", "--raw", "--end", "2020-01-15")
    assert result.out == "date,close\n2020-01-13,101.0\n2020-01-15,1.03\n"
    assert "100-fold" in result.err
    assert prices(result.out, "--csv").out == result.out


def test_intraday_csv_gives_instants(prices):
    result = prices("2020-01-13 09:30,1.5\n2020-01-13 09:31,1.6\n", "--csv", "--timezone", "America/New_York")
    assert result.out.splitlines()[1] == "2020-01-13T14:30:00+00:00,1.5"


def test_json(prices):
    facts = json.loads(prices(NEWEST_FIRST, "--json").out)
    assert (facts["format"], facts["rows"], facts["last_close"]) == (1, 3, 52)
    assert [warning["kind"] for warning in facts["warnings"]] == ["unit"]


def test_a_table_lists_its_series_and_names_stay_text(prices):
    table = "Date,[red]A[/red],B\x1b[2J,NEG\n2020-01-13,1,2,-1\n2020-01-14,1.1,2.1,1\n"
    shown = prices(table).out
    assert "[red]A[/red]" in shown
    assert "B\\x1b[2J" in shown
    assert "NEG: prices must be positive" in shown
    assert prices(table, "--symbol", "[red]A[/red]", "--csv").out.endswith("2020-01-14,1.1\n")


@pytest.mark.parametrize(
    ("text", "flags", "cure"),
    [
        ("Date,Close\n01/02/2020,1\n01/03/2020,2\n", [], "--day-first"),
        ("Date;Close\n2020-01-13;1,234\n", [], "--decimal"),
        ("Date,A,B\n2020-01-13,1,2\n", ["--csv"], "--symbol"),
        (NEWEST_FIRST, ["--csv", "--json"], "Choose one"),
    ],
)
def test_a_mistake_names_its_cure(prices, text, flags, cure):
    result = prices(text, *flags)
    assert (result.status, result.out) == (2, "")
    assert cure in result.err


@pytest.mark.parametrize(("name", "refused"), [("exports", ["akshare_utf8_600519.csv"]), ("more_exports", [])])
def test_every_real_export(cli, shared_data, name, refused):
    folder = shared_data / name
    cases = list(csv.DictReader((folder / "expected.tsv").read_text().splitlines(), delimiter="\t"))
    assert {case["file"] for case in cases} | {*refused, "expected.tsv"} == {path.name for path in folder.iterdir()}
    for case in cases:
        printed = cli("prices", folder / case["file"], "--csv", *(["--symbol", case["symbol"]] * bool(case["symbol"])))
        read = pd.read_csv(io.StringIO(printed.out))
        found = [str(len(read)), *read["date"].str[:10].iloc[[0, -1]]]
        assert found == [case["rows"], case["first_date"], case["last_date"]], case["file"]
        expected = [float(case["first_close"]), float(case["last_close"])]
        assert read["close"].iloc[[0, -1]].tolist() == pytest.approx(expected, rel=1e-7), case["file"]
    for file in refused:
        assert "2001-08-27 is negative" in cli("prices", folder / file).err
