import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, PriceTable
from optimal_pairs.feeds.lists.pair_lists import listed_pairs, pair_splits
from optimal_pairs.runners.screens.universe import find_pair


def names(pairs):
    return [pair if isinstance(pair, str) else "/".join(pair) for pair in pairs]


@pytest.mark.parametrize(
    "text",
    [
        "KO/PEP\nNA/0005\n",
        "# drinks, and others\r\n\r\nKO/PEP\r\nNA/0005",
        "KO/PEP, NA/0005",
        "KO,PEP\nNA,0005\n",
        "\ufeffKO;PEP;\nNA;0005;\n",
        "KO PEP\nNA\t0005\n",
        "KO / PEP\nNA / 0005\n",
        "rank,first,second,pvalue\n1,KO,PEP,0.01\n2,NA,0005,0.2\n",
        "pair,windows\nKO/PEP,3\nNA/0005,4\n",
        "My pairs,\n,\nSymbol 1,Symbol 2\nKO,PEP\nNA,0005\n",
    ],
)
def test_a_file_of_pairs_is_read_in_its_usual_forms(text, tmp_path):
    (path := tmp_path / "my, pairs.txt").write_text(text, encoding="utf-8", newline="")
    for given in (path, str(path)):
        assert [name.replace(" ", "") for name in names(listed_pairs(given))] == ["KO/PEP", "NA/0005"]


def test_files_and_pairs_can_be_mixed_and_a_symbol_may_have_a_slash(tmp_path):
    pd.DataFrame({"first": ["A/X"], "second": ["B/Y"]}).to_parquet(table := tmp_path / "pairs.parquet")
    (classes := tmp_path / "classes.csv").write_text("BRK/A,BRK/B\n")
    assert listed_pairs(f"V/MA,{table},{classes}") == ["V/MA", ("A/X", "B/Y"), ("BRK/A", "BRK/B")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no such file"),
        ("", "no pair"),
        ("KO/PEP\n\nXOM\n", "row 3, 'XOM', is not a pair"),
        ("A,B\nC,D,E", "row 2"),
    ],
)
def test_a_bad_file_is_explained(text, message, tmp_path):
    path = tmp_path / "pairs.txt"
    if text is not None:
        path.write_text(text)
    with pytest.raises(PairsError, match=f"pairs.txt: .*{message}"):
        listed_pairs(str(path))


@pytest.mark.parametrize(
    "text",
    [
        "KO-PEP\nBRK-B-BF.B\n",
        "Pair,Distance\nKO-PEP,1.6\nBRK.B_BF.B,1.0\n",
        "KO - PEP\nBRK-B vs BF-B\n",
        "KO PEP\nBRK-B BF-B\n",
        "pair\n\"('KO', 'PEP')\"\n\"('BRK-B', 'BF-B')\"\n",
        ",base_market,quote_market,half_life\n0,KO,PEP,16\n1,BRK-B,BF-B,7\n",
        'Ticker A,note,Ticker B\nKO,"two\nlines",PEP\nBRK B,,BF/B\n',
    ],
)
def test_the_table_shows_where_a_pair_is_joined(text, saved):
    table = PriceTable(pd.DataFrame(columns=["KO", "PEP", "BRK-B", "BF-B"]))
    found = [find_pair(table, pair_splits(pair)) for pair in listed_pairs(saved(text))]
    assert found == [("KO", "PEP"), ("BRK-B", "BF-B")]


def test_a_pair_that_splits_in_two_ways_is_refused():
    with pytest.raises(PairsError, match="could be 'A' with 'B-C' or 'A-B' with 'C'"):
        find_pair(PriceTable(pd.DataFrame(columns=["A", "B-C", "A-B", "C"])), pair_splits("A-B-C"))


def test_symbols_that_look_like_headings_stay_a_pair(saved):
    assert listed_pairs(saved("X,Y\nASSET_A,ASSET_B\n")) == [("X", "Y"), ("ASSET_A", "ASSET_B")]
