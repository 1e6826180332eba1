"""Reading prices: speed against pandas.read_csv, growth with the number of rows, and the size limit."""

import gzip
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_seconds, print_table

from optimal_pairs.feeds import PairsError, read_prices
from optimal_pairs.feeds.parsing.files import MAX_BYTES

MILLION = 1_000_000
# Arrow allocates outside Python's view, so memory is taken from a process of its own. Linux only.
PEAK_MEMORY = """
import sys
from optimal_pairs.feeds import read_prices
def peak():
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
read_prices(sys.argv[1])
before = peak()
read_prices(sys.argv[2])
print(peak() - before)
"""


def minute_bars(rows: int) -> pd.DataFrame:
    closes = 100 * np.exp(np.random.default_rng(0).normal(0, 2e-4, rows).cumsum())
    opens = np.r_[closes[0], closes[:-1]]
    bars = {"Open": opens, "High": np.maximum(opens, closes), "Low": np.minimum(opens, closes), "Close": closes}
    dates = pd.date_range("2015-01-01", periods=rows, freq="min", name="Date")
    return pd.DataFrame(bars, dates).round(4).assign(Volume=1000)


def against_pandas(path: Path) -> None:
    bars = minute_bars(MILLION)
    seconds = bars.index.as_unit("s").astype("int64")
    european = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    styles = {
        "ISO dates, five columns": (bars, {}),
        "ISO dates, closes only": (bars[["Close"]], {}),
        "Windows line ends": (bars, {"lineterminator": "\r\n"}),
        "Newest first": (bars[::-1], {}),
        "UTC offsets": (bars.set_axis(bars.index.astype(str) + "-05:00"), {}),
        "Seconds since 1970": (bars.set_axis(seconds), {}),
        "Day first, semicolons, decimal commas": (bars, european),
    }

    def with_pandas(options: dict[str, str], epoch: bool) -> object:
        if epoch:
            return pd.to_datetime(pd.read_csv(path)["Date"], unit="s")
        return pd.read_csv(path, parse_dates=["Date"], **options | {"lineterminator": None})

    rows = []
    for name, (frame, options) in styles.items():
        frame.to_csv(path, index_label="Date", **options)
        np.testing.assert_array_equal(read_prices(path)["close"], bars["Close"])
        readers = partial(read_prices, path), partial(with_pandas, options, frame.index.dtype.kind == "i")
        # In turns, so that both meet the same load on the machine.
        ours, theirs = np.min([[best_seconds(read, 1) for read in readers] for _ in range(5)], axis=0)
        rows.append([name, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}"])
    print_table(["A million rows", "read_prices (s)", "pandas (s)", "Ratio"], rows)


def growth(path: Path) -> None:
    warm_up = path.with_name("small.csv")
    minute_bars(100).to_csv(warm_up)
    rows = []
    for count in (MILLION // 2, MILLION, 2 * MILLION, 4 * MILLION):
        minute_bars(count).to_csv(path)
        seconds = best_seconds(partial(read_prices, path), 3)
        peak = 1024 * int(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, warm_up, path]))
        figures = path.stat().st_size / 1e6, seconds, 1e6 * seconds / count, peak / count
        rows.append([f"{count:,}", *map(format, figures, (".0f", ".2f", ".2f", ".0f"))])
    print_table(["Rows", "File (MB)", "Seconds", "Microseconds a row", "Peak bytes a row"], rows)


def refusals(path: Path) -> None:
    def seconds_to_refuse() -> str:
        started = time.process_time()
        try:
            read_prices(path)
        except PairsError as refusal:
            if "limit" in str(refusal):
                return f"{time.process_time() - started:.3f}"
        raise AssertionError("the size limit did not hold")

    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    plain = seconds_to_refuse()
    path.write_bytes(gzip.compress(b"\n" * 2**24) * (10 * MAX_BYTES // 2**24))
    print_table(
        ["Past the limit", "Seconds to refuse"],
        [["Plain file", plain], ["gzip that unpacks to ten times the limit", seconds_to_refuse()]],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for section in (against_pandas, growth, refusals):
            section(Path(folder) / "bars.csv")
