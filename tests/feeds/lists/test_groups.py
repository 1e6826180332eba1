import gzip

import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, PairsWarning
from optimal_pairs.feeds.lists.groups import read_groups

GROUPS = {"café": ["KO", "PEP"], "oil": ["XOM"]}


def read(tmp_path, content):
    (path := tmp_path / "groups.csv").write_bytes(content)
    return read_groups(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "KO,café\nPEP,café\nXOM,oil\nT,\n",
        "KO,Café,\r\nPEP, CAFE\u0301 ,\r\n,,\r\nXOM,oil,\r\n",
        "My sectors\n\nKind\tTicker\ncafé\tKO\ncafé\tPEP\noil\tXOM",
        "sep=;\nName;Symbol;Sector\nCola;KO;café\nPepsi;PEP;café\nExxon;XOM;oil\n",
        'Symbol,Security,GICS Sub-Industry,GICS Sector\nKO,"Cola, Inc.",a,café\nPEP,Pepsi,b,café\nXOM,Exxon,c,oil\n',
        "TICKER SYMBOL|INDUSTRY GROUP|SECTOR NAME\nKO|a|café\nPEP|b|café\nXOM|c|oil\n",
        "# by hand, in May\nKO café\nPEP café\nXOM oil\n",
        "café,KO\ncafé,PEP\noil,XOM\n",
        "RIC;Branche\nKO;café\nPEP;café\nRIC;Branche\nXOM;oil\n",
        '"KO,café"\n"PEP,café"\n"XOM,oil"\n',
    ],
)
def test_every_style_gives_the_same_groups(tmp_path, text, encoding):
    assert read(tmp_path, text.encode(encoding)) == GROUPS


def test_a_workbook(tmp_path):
    members = pd.DataFrame({"Security": ["Cola", "Pepsi", "Exxon"], "Symbol": ["KO", "PEP", "XOM"]})
    with pd.ExcelWriter(path := tmp_path / "groups.xlsx") as book:
        pd.DataFrame({"Source": ["a list"], "As of": ["May"]}).to_excel(book, sheet_name="About", index=False)
        members.assign(**{"GICS Sector": ["Café", "café", "Oil"]}).to_excel(book, sheet_name="Members", startrow=2)
    assert read_groups(path) == GROUPS


def test_a_first_row_that_resembles_a_heading_is_kept(tmp_path):
    assert read(tmp_path, b"RIC,mining\nPANW,security\n") == {"mining": ["RIC"], "security": ["PANW"]}
    assert read(tmp_path, b"TIC,Consumer sector\nKO,Consumer sector\n") == {"consumer sector": ["TIC", "KO"]}


def test_a_guessed_encoding_is_reported(tmp_path):
    with pytest.warns(PairsWarning, match="read as cp1252"):
        assert read(tmp_path, "KO,café\nPEP,café\nXOM,oil".encode("cp1252")) == GROUPS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "XOM,oil"),
        (b"KO\nPEP", "XOM,oil"),
        (b"KO,a,b\nPEP,a,c", "headed symbol"),
        (b"KO,Coca Cola,b", "headed symbol"),
        (b"Symbol,Security,GICS Sector\nKO,Coca Cola,", "XOM,oil"),
        (b"\1\2\3", "not text"),
    ],
)
def test_a_file_without_groups_is_refused(tmp_path, content, message):
    with pytest.raises(PairsError, match=message):
        read(tmp_path, content)


def test_the_file_is_opened_as_prices_are(tmp_path, monkeypatch):
    content = gzip.compress("KO,café\nPEP,café\nXOM,oil".encode() + b"\n" * 500)
    assert read(tmp_path, content) == GROUPS
    monkeypatch.setattr("optimal_pairs.feeds.parsing.files.MAX_BYTES", 400)
    with pytest.raises(PairsError, match=r"groups\.csv: it holds more than the limit"):
        read(tmp_path, content)


def test_a_mark_for_no_sector_is_no_group(saved):
    assert read_groups(saved("Ticker,Sector\nKO,-\nPEP,N/A\nXOM,oil\nCVX,oil\n")) == {"oil": ["XOM", "CVX"]}
    with pytest.raises(PairsError, match="no symbol has a group: each has a mark such as '-'"):
        read_groups(saved("Name,Ticker,Sector\nCola,KO,-\nPepsi,PEP,-\n"))
    with pytest.warns(UserWarning, match="'Sector' names no group, so 'Industry' was used"):
        assert read_groups(saved("Ticker,Sector,Industry\nKO,-,soda\nPEP,-,soda\n")) == {"soda": ["KO", "PEP"]}


def test_a_heading_without_spaces_and_a_quoted_line_break(saved):
    text = '日付,コード,銘柄名,33業種区分\n20211230,1001,"見本\n1001",水産\n20211230,1002,見本,水産\n'
    assert read_groups(saved(text)) == {"水産": ["1001", "1002"]}
