"""Prices written in any mix of the supported styles read back the same."""

import bz2
import csv
import gzip
import io

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from optimal_pairs.feeds import read_prices

HEADINGS = {
    "cp1252": [("Date", "Open", "Close"), (" DATE", "OPEN ", "LAST"), ("Fecha", "Apertura", "Último")],
    "gbk": [("日期", "开盘价", "收盘价")],
    "cp1251": [("Дата", "Откр.", "Цена")],
}
DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", "%b %d, %Y", "%d %B %Y"]
EPOCHS = [1, 10**3, 10**6, 10**9]
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]


@st.composite
def prices(draw):
    """Enough bars to pass the 12th of a month, which shows the order of day and month."""
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    start, step = pd.Timestamp(draw(st.dates()).replace(day=1, year=draw(st.integers(1985, 2024)))), draw(st.booleans())
    dates = pd.date_range(start, periods=70, freq="6h") if step else pd.bdate_range(start, periods=40)
    level, decimals = draw(st.sampled_from([2, 45, 990, 1_250_000])), draw(st.sampled_from([1, 2, 4, 6]))
    values = level * np.exp(random.normal(0, 0.01, (len(dates), 2)).cumsum(axis=0))
    return pd.DataFrame(values, dates, ["open", "close"]), decimals


@st.composite
def exports(draw):
    bars, decimals = draw(prices())

    def pick(*choices):
        return draw(st.sampled_from(choices))

    spelling, (decimal, thousands), money = pick(*DAYS, *EPOCHS), pick(*MARKS), pick("{}", "${}", "{} EUR")
    clock = pick(" %H:%M", " %H:%M:%S", " %I:%M %p") if bars.index.hour.any() else ""

    def date(moment):
        return int(moment.timestamp()) * spelling if spelling in EPOCHS else moment.strftime(spelling + clock)

    def number(value):
        return money.format(f"{value:,.{decimals}f}".translate({ord(","): thousands, ord("."): decimal}))

    rows = [[date(moment), *map(number, values)] for moment, values in zip(bars.index, bars.to_numpy(), strict=True)]
    if missing := pick(None, "null", "#N/A", "-"):
        rows[7][1:] = [missing, missing]
        bars = bars.drop(bars.index[7])
    rows.insert(20, pick(["", "", ""], rows[19]))
    code_page, order = pick(*HEADINGS), draw(st.permutations(range(3)))
    table = [[row[k] for k in order] for row in (pick(*HEADINGS[code_page]), *rows[:: pick(1, -1)])]
    title, footer = pick([], [["Price history"], []]), pick([], [[], ["Source: a vendor"]])
    text = io.StringIO()
    quoting, line_end = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("\n", "\r\n", "\r")
    csv.writer(text, delimiter=pick(*",;\t|"), quoting=quoting, lineterminator=line_end).writerows(
        title + table + footer
    )
    content = text.getvalue().encode(pick(code_page, "utf-8", "utf-8-sig", "utf-16"))
    return pick(bytes, gzip.compress, bz2.compress)(content), bars.map(lambda value: round(value, decimals))


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(exports())
def test_round_trip(saved, export):
    content, bars = export
    read = read_prices(saved(content))
    assert read.index.tolist() == bars.index.tolist()
    np.testing.assert_array_equal(read[["open", "close"]], bars)


def test_a_file_of_many_blocks_keeps_its_rows_in_order(saved):
    dates = pd.date_range("2020-01-01", periods=120_000, freq="min", name="Date")
    closes = pd.Series(np.random.default_rng(0).uniform(100, 101, len(dates)), dates, name="Close")
    text = closes.to_csv()
    for ending in "", "Downloaded today\n":
        read = read_prices(saved(text + ending))
        np.testing.assert_array_equal(read.index, dates)
        np.testing.assert_array_equal(read["close"], closes)
