import gzip

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError
from optimal_pairs.feeds.holdings import read_holdings

SYMBOLS = ("BRK-B", "0005")
RIGHT = (48200.5, {"BRK-B": 1310, "0005": -120})
PLAIN = "symbol,quantity\nBRK-B,1310\n0005,-120\ncash,48200.5\n"
BROKER = """"Positions for account 123 as of 04:10 PM, 2024/03/01"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)",
"BRK/B","BERKSHIRE, CL B","1,310","$407.11","$533,314.10",
"0005","HSBC","-120","$7.80","-$936.00",
"Cash & Cash Investments","--","--","--","$48,200.50",
"Account Total","--","--","--","$580,578.60",
"Prices are delayed, and may differ from those of your statement"
"""


@pytest.fixture
def read(tmp_path):
    def run(content, symbols=SYMBOLS, **options):
        (path := tmp_path / "held.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_holdings(path, symbols, **options)

    return run


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        BROKER,
        PLAIN.partition("\n")[2],
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace(",", "   "),
        "".join(f'"{line}"\n' for line in PLAIN.splitlines()),
        gzip.compress(PLAIN.encode(), mtime=0),
        "Depot März\n\nStück;Ticker\n1.310;brk.b\n(120);5\n48.200,50 €;CASH\n".encode("cp1252"),
        "symbol,side,shares\nBRK B,Long,1310\n'0005,short,120\nUSD Cash,,48200.5\n",
        "Symbol,Position,Quantity\nBRK-B,Long,1310\n0005,Short,120\ncash,,48200.5\n",
        "BRK-B,0005,cash\n1310,-120,48200.5\n",
        ",quantity\nBRK-B,1310\n0005,\u2212120\ncash,48200.5\n",
    ],
    ids=range(12),
)
def test_every_form_gives_the_same_account(read, content):
    assert read(content)[:3] == (*RIGHT, {})


def test_workbooks_parquet_and_objects(tmp_path):
    series = pd.Series({**RIGHT[1], "cash": RIGHT[0]}, name="shares")
    with pd.ExcelWriter(tmp_path / "held.xlsx") as book:
        pd.DataFrame({"Read me": ["a cover sheet"]}).to_excel(book, sheet_name="About")
        series.rename_axis("Ticker").to_excel(book, sheet_name="Positions", startrow=2, startcol=1)
    series.to_frame().to_parquet(tmp_path / "held.parquet")
    for source in (tmp_path / "held.xlsx", tmp_path / "held.parquet", series, series.to_dict(), series.to_frame()):
        assert read_holdings(source, SYMBOLS)[:2] == RIGHT


@given(st.lists(st.floats(-1e9, 1e9).filter(lambda size: not 0 < abs(size) < 1e-50), min_size=3, max_size=3))
def test_any_quantity_survives(sizes):
    held = read_holdings(dict(zip([*SYMBOLS, "cash"], sizes, strict=True)), SYMBOLS)
    assert [*held.shares.values(), held.cash] == sizes


def test_other_positions_are_kept_apart_and_a_missing_one_is_flat(read):
    assert read("symbol,quantity\nBRK-A,2\n0005,7\nKO,0\n")[:3] == (None, {"BRK-B": 0, "0005": 7}, {"BRK-A": 2})


def test_an_ambiguous_number_needs_the_decimal_mark(read):
    text = 'symbol,quantity\nBRK-B,"1,310"\n'
    with pytest.raises(PairsError, match="--decimal"):
        read(text)
    assert [read(text, decimal=mark).shares["BRK-B"] for mark in ("point", "comma")] == [1310, 1.31]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("date,close,open\n2020-01-02,5,6\n", "no symbols with quantities"),
        (PLAIN.replace("1310", "many"), r"row 2 \('BRK-B'\) has the quantity 'many'"),
        (PLAIN.replace("1310", "1e-191"), "row 2 .* has the quantity '1e-191'"),
        (PLAIN.replace("1310", "inf"), "row 2 .* has the quantity 'inf'"),
        (PLAIN.replace(",-120", ""), "row 3 .* has no quantity"),
        (PLAIN.replace("0005", ""), "row 3 has the quantity '-120' and no symbol"),
        (PLAIN.replace("48200", "48,200"), "row 4 .* too many cells"),
        ("BRK-B,1,310\ncash,5\n", "row 1 .* too many cells"),
        (PLAIN + "\nbrk.b,5\n", "row 2 and row 6 both give 'BRK-B'"),
        (PLAIN + "Cash,5\n", "both give 'cash'"),
        (PLAIN.replace("0005", "0005.HK"), "lists '0005.HK', and the prices are those of '0005'"),
        ("symbol,side,quantity\n0005,long,-5\n", "is long, but its quantity is negative"),
        ("symbol,side,quantity\n0005,up,5\n", "Write long or short"),
        (bytes(range(256)) * 4, "not text"),
        (PLAIN + "KO,1\n" * 10_000, "too long"),
    ],
    ids=range(16),
)
def test_a_bad_file_is_explained(read, content, message):
    with pytest.raises(PairsError, match=f"held.csv: .*{message}"):
        read(content)
