"""Draws docs/pictures, from simulated prices. Run `python docs/site/pictures.py`, or name some pictures.

The report's picture needs the extra `test`, and chromium on PATH.
"""

import io
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from PIL import Image

import optimal_pairs as op
from optimal_pairs.estimation import PairModel
from optimal_pairs.runners.sample_files import write_samples
from optimal_pairs.solvers import solve
from optimal_pairs.strategies.rebalancing.signals import columns_of

FOLDER = Path(__file__).resolve().parents[1] / "pictures"
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"


def png(figure: Figure) -> bytes:
    figure.savefig(file := io.BytesIO(), format="png", dpi=110)
    return file.getvalue()


def panels(count: int, height: float) -> Figure:
    figure = Figure(figsize=(9, height), layout="constrained")
    for axes in figure.subplots(count, sharex=True, squeeze=False).flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure


def tied(speed: float) -> PairModel:
    return PairModel(
        mu1=0.03, mu2=0.03, sigma1=0.25, sigma2=0.25, delta1=-speed / 2, delta2=speed / 2, rho=0.8, beta=-1
    )


def report(samples: Path) -> bytes:
    from playwright.sync_api import sync_playwright

    op.backtest(samples / "SIM_A.csv", samples / "SIM_B.csv", policy="adaptive", cost_bps=2, out=samples / "run")
    with sync_playwright() as driver, driver.chromium.launch(executable_path=shutil.which("chromium")) as browser:
        page = browser.new_page(viewport={"width": 1200, "height": 655})
        page.goto((samples / "run" / "report.html").as_uri())
        page.wait_for_selector(".main-svg")
        return page.screenshot()


def backtest(samples: Path) -> bytes:
    return png(op.backtest(samples / "SIM_A.csv", samples / "SIM_B.csv", policy="adaptive").plot())


def portfolio(samples: Path) -> bytes:
    return png(op.study(samples / "SIM_TABLE.csv", neighbours=3, policy="adaptive", lot=1, resume=False).plot())


def sweep(samples: Path) -> bytes:
    pair = op.load_pair(samples / "SIM_A.csv", samples / "SIM_B.csv")
    return png(
        op.sweep(pair, {"entry_z": [1, 1.5, 2], "take_profit_z": [0, 0.5]}, policy="z-score", resume=False).plot()
    )


def policy(_: Path) -> bytes:
    first = {"mu1": 0.55, "sigma1": 0.76, "delta1": -2.57, "theta1": -0.16}
    second = {"mu2": 0.29, "sigma2": 0.63, "delta2": -1.25, "theta2": -0.22}
    model = PairModel(**first, **second, rho=0.78, a=-0.39, b=0.014, beta=-0.51)
    return png(solve(model, gamma=-4, rate=0.01, horizon=0.25, prices=(30.0, 136.0)).plot(over="prices"))


def capacity(samples: Path) -> bytes:
    settings = op.Settings(policy="adaptive", slippage_model="liquidity", cost_bps=1)
    sizes = pd.DataFrame(
        op.study(samples / "SIM_FUNDS.csv", settings, neighbours=3, resume=False).summary()["capacity"]
    )
    figure = panels(1, 3)
    (axes,) = figure.axes
    axes.semilogx(sizes["cash"], sizes["cagr"], "o-", color=BLUE)
    axes.axhline(0, color=GREY, linewidth=1)
    axes.set_xticks(sizes["cash"], [f"{cash:,.0f}" for cash in sizes["cash"]])
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel("Account size, dollars")
    axes.set_title("CAGR at liquidity costs: eight thin simulated funds", loc="left")
    return png(figure)


def band(_: Path) -> bytes:
    prices = tied(20).simulate(504 + 126, seed=2)
    result = op.backtest(prices, gamma=-99, cost_bps=20, max_leverage=None, fill="close", evidence="ignore")
    asked, held = columns_of(result.signals), result.equity
    target = asked.load1 * asked.target1 + asked.load2 * asked.target2
    bars = np.arange(len(held))
    figure = panels(1, 3.2)
    (axes,) = figure.axes
    edges = target - asked.spread_band, target + asked.spread_band
    axes.fill_between(bars, *edges, color=BLUE, alpha=0.2, linewidth=0, label="No-trade band")
    axes.plot(bars, target, color=BLUE, linewidth=1, label="Target")
    axes.plot(bars, asked.load1 * held["weight1"] + asked.load2 * held["weight2"], color=ORANGE, label="Held")
    axes.set_xlabel("Bar")
    axes.set_title("Position in the spread, over equity: a simulated pair at 20 bp", loc="left")
    axes.legend(ncols=3, frameon=False)
    return png(figure)


def adaptive(_: Path) -> bytes:
    sound = tied(20).simulate(1260, seed=1)
    broken = tied(0).simulate(378, prices=tuple(sound.iloc[-1]), seed=2).iloc[1:]
    broken.iloc[:, 0] *= np.exp(0.3 * np.arange(len(broken)) / 252)
    prices = pd.concat([sound, broken]).set_axis(pd.bdate_range("2015-01-01", periods=len(sound) + len(broken)))
    states = op.backtest(prices, policy="adaptive").states
    figure = panels(3, 6)
    lines = {
        "A simulated spread that reverts, and from the dotted line drifts": np.log(
            prices.iloc[:, 0] / prices.iloc[:, 1]
        ),
        "Probability that it reverts": states["probability"],
        "Gross leverage": states["size"],
    }
    for axes, (title, line) in zip(figure.axes, lines.items(), strict=True):
        axes.plot(line[states.index], color=BLUE, linewidth=1)
        axes.axvline(prices.index[len(sound)], color="black", linestyle=":")
        axes.set_title(title, loc="left")
    return png(figure)


PICTURES: dict[str, Callable[[Path], bytes]] = {
    draw.__name__: draw for draw in (report, backtest, portfolio, sweep, policy, capacity, band, adaptive)
}


def main() -> None:
    with tempfile.TemporaryDirectory() as samples:
        write_samples(Path(samples))
        for name in sys.argv[1:] or PICTURES:
            picture = Image.open(io.BytesIO(PICTURES[name](Path(samples)))).convert("RGB")
            # A palette makes the file a third of the size.
            picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(FOLDER / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
