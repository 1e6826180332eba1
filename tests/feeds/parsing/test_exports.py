# ruff: noqa: RUF001
"""Small files in the styles that vendors and spreadsheets save. Each holds the same three closes."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from optimal_pairs.feeds import read_prices

DAYS = ["2020-01-13", "2020-01-14", "2020-01-15"]
CLOSES = [1010.5, 1020.25, 995.0]


def table(header, row, days=DAYS, closes=CLOSES):
    """A file whose rows fill `row` with a date d, its epoch seconds e, and a close c."""
    stamps = map(pd.Timestamp, days)
    rows = [row.format(d=d, e=int(d.timestamp()), c=c) for d, c in zip(stamps, closes, strict=True)]
    return "\n".join([header, *rows] if header else rows) + "\n"


def assert_usual(prices):
    assert prices.index.tolist() == list(map(pd.Timestamp, DAYS))
    assert prices["close"].tolist() == CLOSES


STYLES = {
    "plain": table("Date,Close", "{d:%F},{c}"),
    "case and spaces": table(" DATE , close ", "{d:%F} , {c} "),
    "dates last": table("Volume,Close,Date", "20200101,{c},{d:%F}"),
    "row numbers": table(",date,close", "7,{d:%F},{c}"),
    "unnamed index": table(",Close", "{d:%F},{c}"),
    "R": table('"X.Open","X.Close"', '"{d:%F}",1,{c}'),
    "quantmod": table('"Index" "X.Open" "X.Close" "X.Adjusted"', "{d:%F} 1 2 {c}"),
    "aligned with spaces": table("Date          Close     Adj Close", "{d:%F}    1.5       {c}"),
    "pipes": table("Date|Close", "{d:%F}|{c}"),
    "markdown": table("| Date | Close |\n|---|---|", "| {d:%F} | {c} |"),
    "quoted whole": table('"Date,Close"', '"{d:%F},{c}"'),
    "space before quotes": table('"Date", "Close"', '"{d:%F}", "{c:,}"'),
    "trailing separator": table("Date,Close", "{d:%F},{c},"),
    "titles and footer": table("Report\nFrom,2020-01-13\nTo,2020-01-15\n\nDate,Close", "{d:%F},{c}\n,")
    + "Total,9\nEnd\n",
    "units row": table("Date,Close\n,USD", "{d:%F},{c}"),
    "repeated header": table("", "Date,Close\n{d:%F},{c}"),
    "no header": table("", "{d:%F},{c}"),
    "title and no header": table("Gold fixing", "{d:%F},{c}"),
    "unknown headings": table("Päivä,Päätös", "{d:%F},{c}"),
    "remarks beside": table("Date,GOLD,Remarks", "{d:%F},{c},fine"),
    "dollars": table("Date,Close/Last", '{d:%m/%d/%Y},"${c:,}"'),
    "currency code": table("Date,Close (CHF)", "{d:%F},CHF {c:_}").replace("_", "'"),
    "spreadsheet text": table("Date,Close", '="{d:%F}",="{c}"'),
    "full width": table("日付,終値", "{d:%Y年%m月%d日},{c}").replace("1", "１"),
    "German": "Datum;Erster;Schlusskurs\n15.01.2020;1;995,00 €\n14.01.2020;1;1.020,25 €\n13.01.2020;1;1.010,50 €\n",
    "French": "Date\tDernier\n13 janv. 2020\t1\u202f010,5\n14 janv. 2020\t1\u202f020,25\n15 janv. 2020\t995\n",
    "Polish": table("Data,Otwarcie,Zamkniecie", "{d:%F},1,{c}"),
    "Korean": table("날짜,종가,시가", '{d:%Y- %m- %d},"{c:,}",1'),
    "Tushare": table("ts_code,trade_date,open,close,pre_close", "000001.SZ,{d:%Y%m%d},1,{c},2"),
    "CRSP": table("PERMNO,date,PRC", "10001,{d:%d%b%Y},{c}"),
    "Google Sheets": table("Date,Close", "{d:%m/%d/%Y} 16:00:00,{c}"),
    "Yahoo page": table("Date\tClose*\tAdj Close**", "{d:%b %d, %Y}\t1\t{c:,}") + "Jan 15, 2020\t0.19 Dividend\n",
    "Alpha Vantage": table("date,1. open,4. close,5. adjusted close", "{d:%F},1,2,{c}"),
    "Polygon": table("v,vw,o,c,h,l,t,n", "5,1,1,{c},2000,1,{e}000,3"),
    "Coinbase": table("time,low,high,open,close", "{e},1,2000,1,{c}"),
    "CoinMarketCap": table("timeOpen;timeClose;name;open;close", '"{d:%F}T00:00:00.000Z";"{d:%F}T23:59:59Z";"1";1;{c}'),
    "CoinGecko": table("snapped_at,price,market_cap", "{d:%F} 00:00:00 UTC,{c},5"),
    "Dukascopy": table("Gmt time,Open,Close", "{d:%d.%m.%Y} 00:00:00.000,1,{c}"),
    "Finam": table("<TICKER>;<DATE>;<TIME>;<CLOSE>", "SBER;{d:%d/%m/%y};000000;{c}"),
    "BSE": table("Date,Open Price,Close Price,Spread Close-Open", "{d:%d-%B-%Y},1,{c},2"),
    "weekday": table("Date,Close", '"{d:%A, %B %d}th, 2020",{c}'),
    "two-digit year first": table("Date,Close", "{d:%y/%m/%d},{c}"),
    "two-digit year last": table("Date,Close", "{d:%d-%b-%y},{c}"),
    "microseconds": table("timestamp,close", "{e}000000,{c}"),
    "nanoseconds": table("ts_event,close", "{e}000000000,{c}"),
    "epoch changes unit": "open_time,close\n1578873600000,1010.5\n1578960000000,1020.25\n1579046400000000,995\n",
    "serials": "Date,Close\n43843,1010.5\n43844,1020.25\n43845,995\n",
    "local midnight": table("Date,Close", "{d:%F} 00:00:00+09:00,{c}"),
    "late in New York": table("Date,Close", "{d:%F}T20:00:00-05:00,{c}"),
    "heading on two lines": table('Date,"Open\nPrice","Close\nPrice"', "{d:%F},1,{c}"),
    "headings lined up with tabs": table("Date\t\tClose\tOpen", "{d:%F}\t{c}\t1"),
    "previous close": table("Date,Prev Close,Open,LTP", "{d:%F},1,2,{c}"),
    "settlement": table("Date,Last,Settle", "{d:%F},1,{c}"),
    "market price": table("Date,NAV,Market Price", "{d:%F},1,{c}"),
    "name and volume": table("Date,GDX,Volume", "{d:%F},{c},5"),
    "saved twice by pandas": "Unnamed: 0,Date,X\n0,2020-01-13,1010.5\n1,2020-01-14,1020.25\n2,2020-01-15,995\n",
    "numbered rows": "No,Date,X\n1,2020-01-13,1010.5\n2,2020-01-14,1020.25\n3,2020-01-15,995\n",
    "symbol on the first row only": table("Symbol,Date,Close", ",{d:%F},{c}").replace("\n,", "\nX,", 1),
    "Finnhub": table("c,h,l,o,s,t,v", "{c},2000,1,1,ok,{e},5"),
    "MetaStock": table("<TICKER>,<DTYYMMDD>,<CLOSE>", "X,{d:%y%m%d},{c}"),
    "digits, day first": table("Date,Close", "{d:%d%m%Y},{c}"),
    "digits, month first": table("Date,Close", "{d:%m%d%Y},{c}"),
    "year, month name, day": table("Date,Close", "{d:%y-%b-%d},{c}"),
    "German weekday": table("Datum;Kurs", "Mo., {d:%d.%m.%Y};{c}"),
    "Chinese weekday": table("时间\t开盘\t收盘", "{d:%F},四\t1\t{c}"),
    "repeats that agree": table("Date,Close", "{d:%F},{c}\n{d:%F},{c}"),
}


@pytest.mark.parametrize("text", STYLES.values(), ids=STYLES)
def test_styles(saved, text):
    assert_usual(read_prices(saved(text)))


TABLES = {
    "wide": table("Date,LOW,NAV,X", "{d:%F},1,2,{c}"),
    "wide with a late starter": table("Date,W,X", "{d:%F},#N/A,{c}"),
    "long": table("Ticker,Date,Close", "W,{d:%F},1\nX,{d:%F},{c}") + "Source: us\n",
    "long with any headings": table("when,what,level", "{d:%F},W,1\n{d:%F},X,{c}"),
    "field over ticker": table("Price,Close,Close,Open,Open\nTicker,W,X,W,X\nDate,,,,", "{d:%F},1,{c},2,3"),
    "ticker over field": table("Ticker,W,W,X,X\nPrice,Open,Close,Open,Close\nDate,,,,", "{d:%F},1,2,3,{c}"),
    "ticker row": table("Ticker,W,X\nDate,,", "{d:%F},1,{c}"),
    "joined headings": table("Date,W Close,X Close,X Adj Close", "{d:%F},1,2,{c}"),
    "wide in lower case": table("date,low,son,x", "{d:%F},1,2,{c}"),
    "R without a heading for the dates": table('"X","W"', '"{d:%F}",{c},1.5'),
    "merged fields": table("Price,Open,,Close,\nTicker,W,X,W,X", "{d:%F},1,2,3,{c}"),
    "merged symbols": table("Ticker,Date,Close\nW,2020-01-13,1\n,2020-01-14,2", ",{d:%F},{c}").replace(
        "\n,2020-01-13", "\nX,2020-01-13"
    ),
    "symbols in brackets": table("Date,Close (W),Close (X)", "{d:%F},1,{c}"),
    "flattened": table("Date,Close_W,Close_X,Open_X", "{d:%F},1,{c},2"),
    "tuples": table("""Date,"('Close', 'W')","('Close', 'X')\"""", "{d:%F},1,{c}"),
    "blocks with their own dates": table(
        "W US Equity,,,X US Equity,\nDate,PX_LAST,,Date,PX_LAST", "{d:2019-%m-%d},1,,{d:%F},{c}"
    ),
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_tables(saved, text):
    assert_usual(read_prices(saved(text), "x"))


@pytest.mark.parametrize(
    "heading",
    [
        "Split Adjusted Close",
        "Close (adj.)",
        "Schlusskurs (bereinigt)",
        "Cours ajusté",
        "close_qfq",
        "前复权收盘价",
        "수정종가",
    ],
)
def test_adjusted_closes_are_preferred_under_any_name(saved, heading):
    assert_usual(read_prices(saved(table(f"Date,Close,{heading}", "{d:%F},1,{c}"))))


def test_an_adjustment_that_was_not_applied_is_noted(saved):
    prices = read_prices(saved(table("Date,Close,adj_factor", "{d:%F},{c},2")))
    assert_usual(prices)
    assert "'adj_factor' was not applied" in prices.attrs["notes"][0]


def test_headings_decide_the_code_page_when_names_happen_to_be_valid_utf8(saved):
    assert_usual(read_prices(saved(table("简称,日期,收盘价", "茅台" * 20 + ",{d:%F},{c}").encode("gbk"))))


def test_symbols_may_be_numbers(saved):
    assert_usual(read_prices(saved(table("Date,10001,10002", "{d:%F},1,{c}")), "10002"))


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("utf-8-sig", "Date,Open,Close"),
        ("utf-16", "Fecha,Apertura,Último"),
        ("utf-16-be", "Date,Open,Close"),
        ("utf-32", "Date,Open,Close"),
        ("cp1252", "Date,Ouverture,Clôture"),
        ("cp1251", "Дата,Откр.,Цена"),
        ("cp1250", "Data,Otwarcie,Zamknięcie"),
        ("cp1254", "Tarih,Açılış,Şimdi"),
        ("gbk", "日期,开盘价,收盘价"),
        ("big5", "日期,開盤價,收盤價"),
        ("shift_jis", "日付,始値,終値"),
        ("euc_kr", "날짜,시가,종가"),
    ],
)
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings(saved, encoding, header, line_end):
    assert_usual(read_prices(saved(table(header, "{d:%F},1,{c}").replace("\n", line_end).encode(encoding))))


def test_names_survive_a_code_page(saved):
    text = table("Date,Сбербанк России,Газпром нефть", "{d:%F},1,{c}")
    assert_usual(read_prices(saved(text.encode("cp1251")), "Газпром нефть"))


@pytest.mark.parametrize("mark", ["", "null", "NaN", "N/A", "#N/A N/A", "#DIV/0!", ".", "-", "—", "Holiday"])
def test_missing_values_are_dropped_and_counted(saved, mark):
    prices = read_prices(saved(table(f"Date,Close\n2020-01-10,{mark}", "{d:%F},{c}")))
    assert_usual(prices)
    assert prices.attrs["notes"] == ["prices: 1 row dropped: no price"]


@pytest.mark.parametrize(
    ("row", "first"),
    [
        ("2020-01-13 09:3{k}:00-05:00,{k}.5", "2020-01-13 14:30"),
        ("2020.01.13,09:3{k},{k}.5", "2020-01-13 09:30"),
        ("1/13/2020 1:3{k} PM,{k}.5", "2020-01-13 13:30"),
        ("1/13/2020 12:3{k} AM,{k}.5", "2020-01-13 00:30"),
        ("20200113 093{k}00,{k}.5", "2020-01-13 09:30"),
        ("20200113 09:3{k}:00 US/Eastern,{k}.5", "2020-01-13 14:30"),
        ("2020-01-13 09:3{k} EST,{k}.5", "2020-01-13 14:30"),
        ("20200113093{k},{k}.5", "2020-01-13 09:30"),
        ("13.01.2020 09:3{k}:00.000 GMT+0530,{k}.5", "2020-01-13 04:00"),
    ],
)
def test_times_of_day(saved, row, first):
    prices = read_prices(saved("\n".join(row.format(k=k) for k in range(3))))
    assert prices.index.tolist() == pd.date_range(first, periods=3, freq="min").tolist()


def test_a_zone_in_the_heading_outranks_the_flag(saved):
    path = saved("Gmt time,Close\n2020-01-13 09:30,1\n2020-01-13 09:31,2\n")
    assert read_prices(path, timezone="Asia/Tokyo").index[0] == pd.Timestamp("2020-01-13 09:30")


def test_an_unclear_zone_is_noted(saved):
    assert "(IST)" in read_prices(saved("2020-01-13 09:30 IST,1\n2020-01-13 09:31 IST,2\n")).attrs["notes"][0]


def test_a_column_of_hours(saved):
    assert read_prices(saved("Date,Hour,Close\n2020-01-13,9,1\n2020-01-13,10,2\n")).index.hour.tolist() == [9, 10]


def test_times_that_lost_their_zeros(saved):
    prices = read_prices(saved("DATE,TIME,CLOSE\n20200113,500,1\n20200113,10000,2\n20200113,100000,3\n"))
    assert prices.index.strftime("%H:%M").tolist() == ["00:05", "01:00", "10:00"]


def test_daily_bars_stamped_the_evening_before_get_their_own_date(saved):
    days = pd.bdate_range("2020-01-13", periods=10, tz="Asia/Tokyo")
    path = saved("time,close\n" + "".join(f"{day.timestamp():.0f},{k + 1}\n" for k, day in enumerate(days)))
    for prices in (read_prices(path), read_prices(path, timezone="Asia/Tokyo")):
        assert prices.index.tolist() == days.tz_localize(None).tolist()
        assert "dated" in prices.attrs["notes"][-1]


@pytest.mark.parametrize("order", [["open", "high", "low", "close", "adjusted"], ["close", "high", "low", "open"]])
def test_columns_without_headings_are_known_by_their_behaviour(saved, twins, order):
    bars = pd.DataFrame({"close": twins["X"], "open": twins["X"].shift().bfill() * 1.001})
    bars = bars.assign(high=bars.max(axis=1) + 0.1, low=bars.min(axis=1) - 0.1, adjusted=bars["close"] * 0.8)
    prices = read_prices(saved(bars[order].assign(volume=1000)[::-1].to_csv(header=False)))
    np.testing.assert_allclose(prices[["open", "close"]], bars[["open", "close"]] * (0.8 if "adjusted" in order else 1))


def test_adjusted_closes_scale_the_opens_unless_raw_is_asked_for(saved):
    path = saved("Date,Open,Close,Adj Close\n2020-01-13,98,100,50\n2020-01-14,0,51,51\n2020-01-15,52,53,53\n")
    np.testing.assert_array_equal(read_prices(path), [[49, 50], [np.nan, 51], [52, 53]])
    np.testing.assert_array_equal(read_prices(path, raw=True), [[98, 100], [np.nan, 51], [52, 53]])
    assert "1 bar without a usable open, the first on 2020-01-14" in read_prices(path).attrs["notes"][-1]


def test_a_row_cut_off_in_mid_number_is_left_out(saved):
    prices = read_prices(saved(table("Date,Close,Volume", "{d:%F},{c},5") + "2020-01-16,10"))
    assert_usual(prices)
    assert "cut short" in prices.attrs["notes"][0]


def test_workbook_with_a_sheet_for_each_series(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for name, closes in {"W": [1.234, 1.235, 1.236], "X": CLOSES}.items():
        sheet = book.create_sheet(name)
        for row in [
            ["Prices"],
            [],
            ["Date", "Close"],
            *zip(map(datetime.date.fromisoformat, DAYS), closes, strict=True),
        ]:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert_usual(read_prices(tmp_path / "book.xlsx", "X"))
    assert read_prices(tmp_path / "book.xlsx", "W")["close"].tolist() == [1.234, 1.235, 1.236]


FRAME = pd.DataFrame({"Close": CLOSES}, pd.DatetimeIndex(DAYS, name="Date"))
FRAMES = {
    "series": FRAME["Close"].rename("anything"),
    "zoned": FRAME.tz_localize("Asia/Tokyo"),
    "seconds": FRAME.set_axis(FRAME.index.as_unit("s")),
    "text index": FRAME.set_axis(DAYS),
    "date objects": FRAME.set_axis(FRAME.index.date),
    "periods": FRAME.to_period("D"),
    "date column": FRAME.reset_index(),
    "nullable": FRAME.astype("Float64"),
    "text prices": FRAME.astype(str),
    "arrow": FRAME.reset_index().convert_dtypes(dtype_backend="pyarrow"),
    "stacked": pd.concat({"X": FRAME}, names=["Ticker"]),
    "two levels": pd.concat({"X": FRAME}, axis=1),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_frames(frame):
    assert_usual(read_prices(frame))


def test_parquet(tmp_path):
    FRAME.to_parquet(tmp_path / "x.parquet")
    assert_usual(read_prices(tmp_path / "x.parquet"))


@pytest.mark.parametrize(
    "header",
    ["PERMNO,date,PRC", "PERMNO,DlyCalDt,DlyPrc", "PERMNO,MthCalDt,MthPrc", "PERMNO,Date,Price", "ticker,date,prc"],
)
def test_crsp_marks_a_midpoint_with_a_minus_sign_and_no_price_with_zero(saved, header):
    text = table(header, "10001,{d:%Y%m%d},{c}", [*DAYS, "2020-01-16"], [-1010.5, 1020.25, -995.0, 0])
    prices = read_prices(saved(text))
    assert_usual(prices)
    assert "midpoint" in prices.attrs["notes"][0]
