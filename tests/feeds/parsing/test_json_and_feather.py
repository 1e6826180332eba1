import gzip
import io
import json

import numpy as np
import pandas as pd
import pyarrow.feather
import pytest

from optimal_pairs.feeds import PairsError, load_pair, load_table, read_prices
from optimal_pairs.feeds.parsing import files

ORIENTS = ["columns", "index", "records", "split", "table"]


@pytest.fixture
def bars(twins):
    closes = twins["X"][:40].round(3)
    opens = closes.shift().bfill() + 0.01
    bars = pd.DataFrame(
        {"open": opens, "high": np.maximum(opens, closes) + 0.1, "low": np.minimum(opens, closes) - 0.1}
    )
    return bars.assign(close=closes, volume=np.random.default_rng(0).integers(100, 900, 40).astype(float))


def assert_same(path, expected, symbol=None):
    pd.testing.assert_frame_equal(read_prices(path, symbol), expected, check_freq=False)


def candles(bars):
    return [[int(day.timestamp() * 1000), *row] for day, row in zip(bars.index, bars.values.tolist(), strict=True)]


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("orient", ORIENTS)
@pytest.mark.parametrize("dates", ["iso", "epoch"])
def test_every_orient_of_pandas(saved, bars, twins, orient, dates):
    def written(prices):
        return saved(prices.to_json(orient=orient, date_format="iso" if orient == "table" else dates), "X.json")

    assert_same(written(bars.reset_index()), bars)
    if orient != "records":
        assert_same(written(bars), bars)
        assert_same(written(bars.tz_localize("America/New_York")), bars)
        np.testing.assert_allclose(load_pair("X", "Y", table=written(twins)).closes, twins)
    if orient not in ("records", "columns"):
        assert_same(written(bars["close"]), bars[["close"]])


DOCUMENTS = {
    "ccxt": lambda bars: json.dumps(candles(bars)),
    "indented, with a mark": lambda bars: json.dumps(candles(bars), indent=2).encode("utf-8-sig"),
    "freqtrade, packed": lambda bars: gzip.compress(json.dumps(candles(bars)).encode()),
    "numbers as text": lambda bars: json.dumps([[row[0], *map(str, row[1:])] for row in candles(bars)]),
    "headings first": lambda bars: json.dumps([["time", *bars], *candles(bars)]),
    "values": lambda bars: bars.reset_index().to_json(orient="values", date_format="iso"),
    "a record a line": lambda bars: bars.reset_index().to_json(orient="records", lines=True, date_format="iso"),
    "lists": lambda bars: json.dumps({"s": "ok", **dict(zip("tohlcv", zip(*candles(bars), strict=True), strict=True))}),
    "wrapped": lambda bars: json.dumps({"error": [], "result": {"XBT": candles(bars), "last": 5}}).encode("utf-16"),
    "beside metadata": lambda bars: (
        f'{{"Meta Data": {{"Symbol": "[X"}}, "Daily": {bars.to_json(orient="index", date_format="iso")}}}'
    ),
}


@pytest.mark.parametrize("document", DOCUMENTS.values(), ids=DOCUMENTS)
def test_other_layouts(saved, bars, document):
    assert_same(saved(document(bars), "X.json"), bars)


def test_a_list_of_rows_under_each_symbol(saved, bars):
    path = saved(json.dumps({"BTC/USDT": candles(bars * 2), "ETH/USDT": candles(bars)}))
    assert_same(path, bars, "eth/usdt")


def test_a_folder_takes_json_but_not_beside_a_table_of_that_name(saved, bars):
    saved(bars.to_csv(), "folder/X.csv")
    saved('{"vendor": "mine"}', "folder/X.json")
    table = load_table(saved(json.dumps(candles(bars * 2)), "folder/Y.json").parent)
    assert list(table.closes) == ["X", "Y"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"Note": "call limit"}', "begins .*call limit.* no rows"),
        ("[]", "no rows"),
        ("[[1578873600000, 1.5],\n[1578960000000, 2", "cut short at line 2"),
        ("[[1578873600000, 1.5], [1578960000000]]", "row 2 of the JSON has 1 values, not 2"),
        ('{"2020-01-13": 1.5, "2020-01-13": 2.5}', "'2020-01-13' twice"),
        ('[{"date": "2020-01-13", "close": "\\ud800"}]', "no character"),
        ("[" * 17 + "]" * 17, "limit of 16 deep"),
        ('{"]\\"]":' * 100_000, "limit of 16 deep"),
        (json.dumps([{f"k{k}": 1} for k in range(500)]), "hardly a key in common"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_json_is_refused_with_its_cause(saved, text, cause):
    with pytest.raises(PairsError, match=cause):
        read_prices(saved(text))


def feather(frame, **options):
    stream = io.BytesIO()
    pyarrow.feather.write_feather(frame, stream, **options)
    return stream.getvalue()


@pytest.mark.parametrize("options", [{}, {"compression": "zstd", "chunksize": 7}, {"compression": "uncompressed"}])
def test_feather(saved, bars, options):
    assert_same(saved(feather(bars, **options), "X.feather"), bars)
    content = feather(bars.tz_localize("UTC").reset_index(), **options)
    assert read_prices(saved(content, "X.feather")).attrs["name"] == "X"
    assert_same(saved(content), bars)
    with pytest.raises(PairsError, match="Feather file is damaged"):
        read_prices(saved(content[:-9]))


@pytest.mark.parametrize(
    "content",
    [feather(pd.DataFrame({"Date": pd.Timestamp("2020-01-13"), "Close": [1.0] * 5000})), b"[[" + b"1," * 999 + b"1]]"],
    ids=["feather", "json"],
)
def test_the_size_limit_holds_for_what_is_unpacked(saved, monkeypatch, content):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    assert len(content) < 10_000
    with pytest.raises(PairsError, match="limit"):
        read_prices(saved(content))
