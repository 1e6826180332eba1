"""Fuzz the readers: `python tests/feeds/fuzz.py [--seconds 60] [--seed 0] [TARGET ...]`, on Linux or macOS.

Hypothesis damages a good file of each kind. Whatever comes of it must give usable prices or a `PairsError`, within the
caps on time and memory. One input for each kind of failure is saved, and the exit status is then 1.
"""

import argparse
import io
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError, PairsWarning, read_rates
from optimal_pairs.feeds.holdings import read_holdings
from optimal_pairs.feeds.lists.groups import read_groups
from optimal_pairs.feeds.lists.members import Membership, read_members
from optimal_pairs.feeds.lists.pair_lists import pair_splits, read_pairs
from optimal_pairs.feeds.loading import anomalies_of
from optimal_pairs.feeds.pair import align
from optimal_pairs.feeds.rates import read_funding
from optimal_pairs.feeds.sources.catalog import open_catalog
from optimal_pairs.feeds.sources.options import Reading
from optimal_pairs.feeds.table import read_table
from optimal_pairs.feeds.traded.real_shares import for_account
from optimal_pairs.strategies import Settings
from optimal_pairs.text import printable

SECONDS_AN_INPUT, MOST_BYTES = 3, 4 * 2**30

DAYS = pd.bdate_range("2020-01-27", periods=8)
BARS = pd.DataFrame({"open": 10.25, "high": 19.5, "low": 9.5, "close": np.arange(8) + 10.5, "volume": 700}, DAYS)
OTHER_LEG = open_catalog(BARS["close"].drop(DAYS[3]) ** 0.7, Reading()).read()


def table(header, row, days=DAYS):
    rows = (row.format(d=day, k=k, e=int(day.timestamp())) for k, day in enumerate(days, 1))
    return "\n".join([header, *rows] if header else rows)


def chain(header, row):
    lives = {"ESG0": DAYS[:5], "ESH0": DAYS[2:], "ESM0": DAYS[5:]}
    rows = (row.format(d=day, name=name, last=days[-1]) for name, days in lives.items() for day in days)
    return "\n".join([header, *rows])


def feather():
    BARS.to_feather(stream := io.BytesIO(), compression="uncompressed")
    return stream.getvalue()


HOURS = pd.date_range("2020-01-31 21:00", periods=8, freq="h")
SAMPLES = {
    "text": [
        BARS.to_csv(),
        BARS.to_csv(header=False, sep="\t"),
        table('Title\n\n"Date";"Close";"Adj Close"', '"{d:%F}";1{k},5;{k},25') + "\nTotal;9;9",
        table("Price,Close,Close\nTicker,W,X\nDate,,", "{d:%F},1{k}.5,2{k}"),
        table("Symbol,Date,Close", "W,{d:%F},1{k}\nX,{d:%F},2{k}"),
        table("Date   Close", "{d:%F}   1{k}.5"),
    ],
    "dates": [
        *(table("Date,Close", f"{day},1{{k}}.5") for day in ("{d:%d/%m/%y}", "{d:%d %b %Y}", "{d:%y%m%d}", "{e}000")),
        *(table("Date,Close", f"{day},1{{k}}.5") for day in ("109/{d:%m/%d}", "109{d:%m%d}", "4385{k}", "R2.2.{k}")),
        table("Gmt time,Close", "{d:%d.%m.%Y} 22:00:00.000,1{k}.5"),
        table("Date,Close", "{d:%F %T}-05:00,1{k}.5", HOURS),
        table("Date,Close", "{d:%Y%m%d %T} US/Eastern,1{k}.5", HOURS),
        table("Date,Close", "{d:%F},{d:%T},1{k}.5", HOURS),
        table("Date;Time;Close", "{d:%F};{d:%H.%M};1{k},5", HOURS),
        table("", "X,60,{d:%y%m%d,%H%M%S},1{k}.5", HOURS),
    ],
    "numbers": [
        table("Date,Open,Close,Adj Close,Volume", '{d:%F},"$1,00{k}.50","$1,01{k}.25",{k}e2,"1,200"'),
        table("Date;Close", "{d:%F};1.00{k},5 €"),
        table("PERMNO,date,PRC", "10001,{d:%Y%m%d},-1{k}.125"),
    ],
    "json": [
        *(BARS.to_json(orient=each, date_format="iso") for each in ("columns", "index", "split", "table")),
        BARS["close"].to_json(orient="split", date_format="iso"),
        table("", '{{"date": {e}, "close": 1{k}.5}}'),
        "[" + table("", "[{e}000,10,19.5,9,1{k},{k}00]").replace("\n", ",") + "]",
        '{"result": {"t": [1580083200, 1580169600], "close": [1.5, 2.5]}}',
    ],
    "chains": [
        chain("date,contract,close", "{d:%F},{name},1{d.day}.5"),
        chain("symbol,date,contract,expiry,open,close,volume", "ES,{d:%F},{name},{last:%F},11,1{d.day}.5,9"),
        chain("date,expiry,close", "{d:%F},{last:%d-%b-%Y},1{d.day}.5"),
        table("date,close,quote,contract", "{d:%F},1{k}.5,2{k}.5,ES{d:%Y%m}"),
        chain("Trade Date,Futures,Close,Settle", "{d:%m/%d/%Y},{name[2]} (Feb 20),0.00,1{d.day}.5"),
        "DATETIME,PRICE,PRICE_CONTRACT,FORWARD,FORWARD_CONTRACT\n"
        + table("", "{d:%F},1{k}.5,20200300,2{k}.5,20200600\n", DAYS[:4])
        + table("", "{d:%F},2{k}.5,20200600,3{k}.5,20200900", DAYS[4:]),
    ],
    "tables": [
        table("Date,W,X", '{d:%F},1{k}.5,"2{k}"'),
        table("Symbol,Date,Close,Adj Close,Volume", "W,{d:%F},1{k},{k},5\nX,{d:%F},2{k},,0"),
        table("Date,W,X", "{d:%F %T}Z,1{k}.5,2{k}", HOURS),
        chain("date,contract,expiry,close", "{d:%F},{name},{last:%F},1{d.day}.5"),
        BARS[["close", "open"]].to_json(date_format="iso"),
    ],
    "listings": [
        table("PERMNO,date,TICKER,PRC,DLRET", "1,{d:%F},W,1{k}.5,\n2,{d:%F},X{d.month},2{k}.5,S")
        + "\n1,2020-02-06,,,-0.3",
        table("gvkey,datadate,tic,prccd,delisting return", "00{d.month},{d:%F},W,1{k}.5,-{k}%\n001,{d:%F},X,2{k},"),
    ],
    "actions": [
        table("Date,Close,Adj Close,Dividends,Stock Splits", "{d:%F},1{k}.5,1{k}.25,0.{k},0")
        + "\n2020-02-10,9,9,0,2:1",
        table("Symbol,Date,Close,Dividend,Split", "W,{d:%F},1{k}.5,0.{k},1\nX,{d:%F},2{k},0,1"),
        table("Date,Adj Close,Dividends", "{d:%F},1{k}.123,0.0{k}"),
    ],
    "members": [
        "ticker,start_date,end_date\nW,1996-01-02,2020-01-30\nX,2020-01-28,\nW,2020-02-03,9999-12-31",
        "PERMNO;Ticker;From;Thru\n1;W;20200127;20200131\n2;X;;",
        "W 31/01/2019 30/01/2020\nX 28/01/2020 present",
        '[{"symbol": "W", "start": "2020-01-28", "end": null}, {"symbol": "X", "start": null, "end": "2020-02-03"}]',
    ],
    "rates": [
        table("Date,Rate Type,Rate (%),Target Rate (%)", "{d:%m/%d/%Y},EFFR,5.3{k},5\n{d:%m/%d/%Y},SOFR,5.2{k},"),
        table("Title\n\n,Mkt-RF,RF", "{d:%Y%m%d},  -0.2{k},  0.021"),
        table("calc_time,funding_interval_hours,last_funding_rate", "{e}000,{k},0.0001", HOURS),
    ],
    "pairs": [
        "KO/PEP\nBRK/A/BRK/B",
        "Pair,Score\nKO-PEP,1\n\"('A', 'B')\",2",
        ",base_market,quote_market\n0,A-USD,B-USD",
    ],
    "groups": ["KO,drinks\nPEP,drinks", 'Fund\n\nName,Ticker,Sector,Industry\n"K\nO",KO,-,drinks\nP,PEP,-,drinks'],
    "instruments": ["symbol,date,borrow_bps,no_short\nNZF,,400,yes\n*,2020-03-01,50,", '[{"symbol": "A", "lot": 10}]'],
    "feather": [feather()],
    "holdings": [
        "symbol,quantity\nGDX,310\nGLD,-120\ncash,48200.50",
        'Account\n"Symbol";"Side";"Qty";"Market Value"\nGDX;Short;1.310,5;\nCash;;;4.000,25\nTotal;;;9',
        "GDX 310\nGLD (120)\ncash $5,000.25",
        "GDX,GLD,cash\n310,-120,5000",
        "Held,Header,Kind,Symbol,Quantity,Price,Value\nHeld,Data,Summary,GDX,3,2.5,7.5\nHeld,Data,Lot,GDX,3,2.5,7.5\n"
        "Trades,Header,Symbol,Quantity,Proceeds\nTrades,Data,GLD,1,-9\nCash Report,Header,A,B\nCash Report,Data,Cash,9",
        "Portfolio\nPosition,Symbol,Type,Volume,Price,Value\n7000001,GDX,SELL,3,2.5,7.5\n\nCash Balances\nUSD,5",
        "Instrument,Qty,Mark\nGDX,,1\nGold Miners ETF,+3,2\n100 19 APR 24 30 CALL,-1,1\n\nCash & Sweep Vehicle,$5",
    ],
}
WORDS = """Date Time Close Open Volume Symbol Contract Expiry quote cash short 2020-01-28 2020-02-30 0001-01-01
    9999-12-31 1/2/20 000000 999999 99999999 20200128 105/13/01 2563 9:30 24:00 99:99 05.15 Z +99:99 UTC Mars/Base
    0 -1 1e308 1e-320 1e999 NaN inf null true 9223372036854775808 ESG0 ESZ9 NQH0 202013 ² ٣ € [] {} "" \\ud800"""
FRAGMENTS = st.one_of(
    st.sampled_from([*WORDS.split(), *" \t\r\n\0,;|\"'[]{}:./-()"]).map(str.encode),
    st.integers(-(10**6), 10**20).map(lambda number: str(number).encode()),
    st.binary(max_size=3),
)
KINDS = ("bytes", "bytes", "cell", "cell", "cell", "column", "line", "repeat", "cut")
EDITS = st.tuples(st.sampled_from(KINDS), st.integers(0, 4000), st.integers(0, 12), FRAGMENTS)
READINGS = st.sampled_from(
    [Reading(), Reading(start="2020-01-29", day_first=True), Reading(end="2020-01-30", timezone="Asia/Tokyo", raw=True)]
)


def edited(content, kind, place, size, fragment):
    at, lines = place % (len(content) + 1), content.split(b"\n")
    mark = max([b",", b";", b"\t"], key=content.count)
    row = place % len(lines)
    if kind == "bytes":
        return content[:at] + fragment + content[at + size :]
    if kind == "repeat":
        return content[:at] + (fragment or content[at : at + size]) * min(4**size, 20_000) + content[at:]
    if kind == "cut":
        return content[:at]
    if kind == "line":
        return b"\n".join([*lines[:row], *lines[size : size + len(fragment) % 2], *lines[row + size % 3 :]])
    for k in [row] if kind == "cell" else range(size % 2, len(lines)):
        cells = lines[k].split(mark)
        cells[place // 16 % len(cells)] = fragment
        lines[k] = mark.join(cells)
    return b"\n".join(lines)


def has_usable_closes(path, reading):
    table = read_table(path, reading)
    closes = table.closes.stack().dropna()
    return (np.isfinite(closes) & (closes > 0)).all() and all(printable(note) == note for note in table.notes)


def has_finite_rates(path, _):
    for read, choice in product([read_rates, read_funding], ["", "#SOFR", "#RF", "#8h"]):
        with suppress(PairsError):
            assert np.isfinite(read(f"{path}{choice}")).all()
    return True


def has_usable_listings(path, reading):
    table = read_table(path, reading)
    assert all(-1 <= each.own_return < np.inf for each in table.delistings)
    assert {each.symbol for each in (*table.delistings, *table.listings)} <= set(table.closes)
    Membership.of(read_members([(name, None, None) for name in ("W", "X", "X2")]), list(table.closes), table.listings)
    return has_usable_closes(path, reading)


def has_usable_actions(path, reading):
    table = for_account(read_table(path, reading), None, True)
    frames = (table.closes, table.quotes, table.split_factors, table.dividend_factors)
    return all((np.isfinite(own := frame.stack().dropna()) & (own > 0)).all() for frame in frames)


def has_usable_spells(path, _):
    membership = Membership.of(read_members(path), ["W", "X"])
    assert all(printable(name) == name for name in membership.names)
    return membership.on(DAYS.to_numpy()).shape == (len(DAYS), len(membership.names))


OTHER_READERS = {
    "actions": has_usable_actions,
    "listings": has_usable_listings,
    "members": has_usable_spells,
    "tables": has_usable_closes,
    "rates": has_finite_rates,
    "pairs": lambda path, _: all(map(pair_splits, read_pairs(path))),
    "instruments": lambda path, _: Settings(instruments=path).instruments.rows,
    "groups": lambda path, _: all(read_groups(path).values()),
}


def check(target, path, reading):
    """Raise anything but a `PairsError`, a warning too, if the file does not give usable figures."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PairsWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            if target == "holdings":
                held = read_holdings(path, ["GDX", "GLD"])
                assert np.isfinite([*held.shares.values(), held.cash or 0]).all()
                assert printable(held.reading) == held.reading
                return
            if target in OTHER_READERS:
                assert OTHER_READERS[target](path, reading)
                return
            for read in list(open_catalog(path, reading).readers.values())[:3]:
                history = read()
                closes = history.frame()["close"]
                assert (np.isfinite(closes) & (closes > 0)).all()
                assert (np.diff(history.dates) > np.timedelta64(0, "us")).all()
                assert all(printable(str(each)) == str(each) for each in (*anomalies_of(history), *history.rolls))
            repr(align(history, OTHER_LEG))
        except PairsError as refusal:
            message = str(refusal)
        else:
            message = ""
    assert printable(message) == message


def fuzz(target, seconds, first_seed, folder):
    """How many inputs were tried, and the file that shows each kind of failure."""
    path, finds, tried = folder / "input", {}, 0
    samples = [each if isinstance(each, bytes) else each.encode() for each in SAMPLES[target]]

    def attempt(content, edits, reading):
        nonlocal tried
        for edit in edits:
            content = edited(content, *edit)[: 2**20]
        path.write_bytes(content)
        tried += 1
        signal.setitimer(signal.ITIMER_PROF, SECONDS_AN_INPUT)
        try:
            check(target, path, reading)
        except Exception as failure:
            ours = [
                each for each in traceback.extract_tb(failure.__traceback__) if "site-packages" not in each.filename
            ]
            last = next(each for each in reversed(ours) if each.name != "too_slow")
            kind = f"{type(failure).__name__} at {Path(last.filename).name}:{last.lineno}"
            if kind not in finds:
                finds[kind] = path.replace(folder / f"{target}-{len(finds)}")
                print(f"{finds[kind]} {reading.flags}: {kind}: {str(failure)[:120]!a}", flush=True)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)

    inputs = given(st.sampled_from(samples), st.lists(EDITS, min_size=1, max_size=4), READINGS)
    options = settings(max_examples=150, deadline=None, database=None, phases=[Phase.generate])
    end = time.process_time() + seconds
    while time.process_time() < end:
        seed(first_seed * 10**6 + tried)(settings(options, suppress_health_check=list(HealthCheck))(inputs(attempt)))()
    return tried, finds


def too_slow(*_):
    raise TimeoutError(f"more than {SECONDS_AN_INPUT} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(SAMPLES))
    parser.add_argument("--seconds", type=float, default=60, help="processor time for all targets together")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.targets) - SAMPLES.keys():
        parser.error(f"no target {', '.join(unknown)}; choose from {', '.join(SAMPLES)}")
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGPROF, too_slow)
    folder, targets, failures = Path(tempfile.mkdtemp(prefix="fuzz-")), arguments.targets or list(SAMPLES), 0
    for target in targets:
        tried, finds = fuzz(target, arguments.seconds / len(targets), arguments.seed, folder)
        print(f"{target}: {tried:,} inputs, {len(finds)} kinds of failure", flush=True)
        failures += len(finds)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
