import gzip

import pytest

from optimal_pairs.feeds import PairsError, PairsWarning
from optimal_pairs.feeds.groups import read_groups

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
    ],
)
def test_every_style_gives_the_same_groups(tmp_path, text, encoding):
    assert read(tmp_path, text.encode(encoding)) == GROUPS


def test_a_guessed_encoding_is_reported(tmp_path):
    with pytest.warns(PairsWarning, match="read as cp1252"):
        assert read(tmp_path, "KO,café\nPEP,café\nXOM,oil".encode("cp1252")) == GROUPS


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "XOM,oil"), (b"KO\nPEP", "XOM,oil"), (b"KO,a,b\nPEP,a,c", "headed symbol"), (b"\1\2\3", "not a text table")],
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
