import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.feeds.pair_lists import listed_pairs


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
