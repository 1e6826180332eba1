import io

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, load_table
from optimal_pairs.feeds.lists.groups import read_groups
from optimal_pairs.feeds.parsing import files


def as_bytes(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("name", ["S", "A_long_name_"])
def test_text_with_too_many_columns_is_refused(saved, separator, name):
    path = saved(separator.join(["date", *(f"{name}{k}" for k in range(200_000))]) + "\n2020-01-02" + ",1" * 200_000)
    for read in load_table, read_groups:
        with pytest.raises(PairsError, match="200,001 columns, more than the limit of 50,000"):
            read(path)


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        lambda frame: frame.to_parquet(),
        lambda frame: as_bytes(frame.to_feather),
        *(
            lambda frame, each=each: frame.to_json(orient=each, date_format="iso")
            for each in ("columns", "index", "split")
        ),
    ],
)
def test_the_limit_on_columns_holds_in_every_format(saved, monkeypatch, form):
    monkeypatch.setattr(files, "MAX_COLUMNS", 20)
    source = form(pd.DataFrame(np.eye(3, 21) + 1, pd.bdate_range("2020", periods=3)).add_prefix("S"))
    with pytest.raises(PairsError, match="columns, more than the limit of 20"):
        load_table(source if isinstance(source, pd.DataFrame) else saved(source))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[[" + b"1," * 999 + b"1]]", "1,001 JSON values, more than the limit of 156"),
        (pd.DataFrame({"a": 1, "b": [1.0] * 5000}).to_parquet(), "10,000 cells, more than the limit of 1,250"),
        ("symbol,date,close\n" + "".join(f"S{k // 2},{1900 + k}-01-02,{k + 20}\n" for k in range(80)), "3,200 cells"),
        ("title\n" * 130 + "2020-01-02,5\n", "limit of 120 lines"),
    ],
    ids=["json", "parquet", "long", "titles"],
)
def test_a_message_names_the_limit_that_was_passed(saved, monkeypatch, content, message):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    with pytest.raises(PairsError, match=message):
        load_table(saved(content))
