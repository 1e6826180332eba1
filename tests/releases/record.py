"""Pin the installed code as a release: `python tests/releases/record.py`.

It writes a folder beside this file, named after the commit, and test_releases.py holds all later code to it. After a
wrong result has been corrected, `python tests/releases/record.py --results` renews the results of every release.
"""

import importlib
import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path

import backtrader as bt
import numpy as np
import pandas as pd
import typer

from optimal_pairs.estimation import PairModel, bootstrap_gmm, cointegration_tests, fit_gmm
from optimal_pairs.feeds import ArrayFeed, as_pair, load_pair, load_table
from optimal_pairs.runners import screen, signal, study, sweep, walk_forward
from optimal_pairs.runners.cli.app import app
from optimal_pairs.solvers import simulate_utility, solve, solve_exponential, verification_conditions
from optimal_pairs.strategies import MarginBroker, PairAnalyzer, PortfolioStrategy, Settings

HERE = Path(__file__).parent
PACKAGES = ("feeds", "estimation", "solvers", "strategies", "runners")
MODEL = PairModel(mu1=0.05, mu2=0.02, sigma1=0.3, sigma2=0.24, delta1=-22, delta2=12, rho=0.8, beta=-1.1, a=0.46)
CEV = PairModel(**MODEL.to_dict() | {"theta1": -0.3, "theta2": -0.2, "sigma1": 1.2, "sigma2": 0.6})
POINTS = ([0.0, 0.1, 0.2], [100, 97, 104], [100, 101, 99])
QUICK = Settings(train=150, test=40, cost_bps=(2, 7), rate={"1999-01-01": 0.01, "2000-10-02": 0.03})
ADAPTIVE = QUICK.replace(policy="adaptive")
NETTED = ADAPTIVE.replace(cost_bps=4, slippage_bps=1)
FUTURES = QUICK.replace(multiplier=(50, 20), margin=(400, 200), cost_per_share=2, cash=1e6, carry=(0.01, 0))
HOLDINGS = "symbol,quantity\nA,400\nB,35\nE,12\ncash,98000\n"


def public_names():
    """Each public name, with the module that pickle knows it by, its parameters and its members."""
    names = {}
    for package in PACKAGES:
        module = importlib.import_module(f"optimal_pairs.{package}")
        for name in module.__all__:
            thing = getattr(module, name)
            names[f"{package}.{name}"] = {"module": thing.__module__, "parameters": parameters(thing)}
            if inspect.isclass(thing):
                ours = [base for base in thing.__mro__ if base.__module__.startswith("optimal_pairs")]
                members = sorted({member for base in ours for member in vars(base) if not member.startswith("_")})
                names[f"{package}.{name}"]["members"] = {m: parameters(getattr(thing, m)) for m in members}
    return names


def parameters(thing):
    """Name, kind and default. A backtrader class takes its `params` by keyword."""
    if inspect.isclass(thing) and hasattr(thing, "params"):
        return [
            [name, "KEYWORD_ONLY", repr(default).partition(" at 0x")[0]] for name, default in thing.params._getitems()
        ]
    if not inspect.isfunction(thing.__init__ if inspect.isclass(thing) else getattr(thing, "__func__", thing)):
        return []
    found = inspect.signature(thing).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def commands():
    """Each command's spellings of its arguments and flags, with how many values each takes and its default."""
    return {
        name: {
            spelling: [parameter.nargs, parameter.required, None if parameter.required else str(parameter.default)]
            for parameter in command.params
            for spelling in (*parameter.opts, *parameter.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def read_prices(folder):
    return pd.read_csv(folder / "prices.csv", index_col=0, parse_dates=True)


def chains(prices):
    """Both legs as futures, each contract at a premium of its own."""

    def chain(name):
        parts = [
            pd.DataFrame({"contract": f"{name}{2000 + k // 4}{3 * (k % 4 + 1):02}", "close": closes * 1.02**k})
            for k in range(len(prices) // 65 + 1)
            if len(closes := prices[name][max(65 * k - 10, 0) : 65 * (k + 1)])
        ]
        return pd.concat(parts).sort_index(kind="stable").rename_axis("date").reset_index()

    return load_pair(*map(chain, prices))


def universe(prices):
    """Three pairs, with a holiday and a symbol that stops trading."""
    others = [MODEL.simulate(len(prices), seed=seed).round(4) for seed in (2, 3)]
    table = pd.concat([prices, *(each.set_axis(prices.index) for each in others)], axis=1).set_axis([*"ABCDEF"], axis=1)
    table.iloc[200, 2] = table.iloc[240:, 5] = np.nan
    return table


def results(prices):
    """The account values of both presets, the adaptive policy, futures and both kinds of study."""
    pairs = {
        "default": (prices, Settings()),
        "paper": (prices, Settings.paper()),
        "adaptive": (prices, ADAPTIVE),
        "futures": (chains(prices), FUTURES),
    }
    runs = {name: walk_forward(*each) for name, each in pairs.items()}
    runs["named"] = study(universe(prices), QUICK, pairs=["A/B", "C/D", "E/F"], resume=False)
    runs["netted"] = study(universe(prices), NETTED, neighbours=1, max_weight=0.5, resume=False)
    return {name: run.equity["strategy"].tolist() for name, run in runs.items()}


def analysed(table):
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = MarginBroker()
    for name in table:
        cerebro.adddata(ArrayFeed(dataname=table[name].dropna()), name=name)
    cerebro.addstrategy(PortfolioStrategy, settings=NETTED, neighbours=1)
    cerebro.addanalyzer(PairAnalyzer)
    return cerebro.run()[0].analyzers[0]


def daily_orders(prices, holdings):
    """A pair's orders and a netted account's, for the holdings in that file."""
    netted = study(universe(prices[:270]), NETTED.replace(lot=1), neighbours=1, resume=False)
    return {
        "signal": signal(prices[:270], ADAPTIVE.replace(lot=1), holdings=holdings),
        "study": netted.orders(holdings),
    }


def policies():
    problem = {"horizon": 0.25, "prices": (100, 100), "rate": 0.01}
    return {
        "fast": solve(CEV, **problem),
        "closed-form": solve(MODEL, method="closed-form", **problem),
        "myopic": solve(CEV, method="myopic", **problem),
        "paper": solve(CEV, method="paper", mesh=(12, 12), steps=6, **problem | {"horizon": 0.02}),
        "exponential": solve_exponential(CEV, risk_aversion=5e-5, **problem),
    }


def public_objects(prices):
    pair = prices[:270]
    table = pair.join(MODEL.simulate(270, seed=2).set_axis(["C", "D"], axis=1))
    fit, exact = fit_gmm(pair), solve(MODEL, method="closed-form", horizon=0.25, prices=(100, 100))
    backtest = walk_forward(pair, QUICK)
    netted = study(universe(pair), NETTED, neighbours=1, resume=False)
    return {
        "model": CEV,
        **{f"policy-{method}": policy for method, policy in policies().items()},
        "fit": fit,
        "bootstrap": bootstrap_gmm(pair, fit, draws=39),
        "tests": cointegration_tests(pair, fit, draws=39),
        "utility": simulate_utility(exact, paths=20),
        "conditions": verification_conditions(MODEL, gamma=0.1, horizon=0.1),
        "settings": QUICK,
        "pair": as_pair(pair.assign(A=pair["A"].mask(pair.index == pair.index[50], 1.0))),
        "table": load_table(table),
        "signal": signal(pair, QUICK),
        "schedule": backtest.schedule,
        "walk_forward": backtest,
        "walk_forward-z-score": walk_forward(pair, QUICK.replace(policy="z-score")),
        "sweep": sweep(pair[:210], {"gamma": [-2, -4]}, QUICK, resume=False),
        "screen": screen(table),
        "study": study(table, QUICK, best=2, resume=False),
        "walk_forward-adaptive": walk_forward(pair, ADAPTIVE),
        "walk_forward-futures": walk_forward(chains(pair), FUTURES),
        "signal-adaptive": signal(pair, ADAPTIVE),
        "signal-futures": signal(chains(pair), FUTURES),
        "study-named": study(universe(pair), QUICK, pairs=["A/B", "E/F"], resume=False),
        "study-netted": netted,
        "orders": netted.orders({"A": 40, "cash": 98_000}),
        "account": analysed(universe(pair)).account,
    }


def record(folder):
    folder.mkdir()
    prices = CEV.simulate(700, seed=1).set_axis(["A", "B"], axis=1).round(4)
    prices.to_csv(folder / "prices.csv")
    write(folder / "names.json", public_names())
    write(folder / "commands.json", commands())
    write(folder / "results.json", results(prices))

    CEV.save(folder / "model.json")
    for method, policy in policies().items():
        policy.save(folder / f"policy-{method}.json")
    weights = {method: [leg.tolist() for leg in policy.weights(*POINTS)] for method, policy in policies().items()}
    settings = Settings.paper(cost_bps=(2, 7), lot=1, exit_z=4).to_dict()
    lines = (f"{name} = {json.dumps('none' if value is None else value)}\n" for name, value in settings.items())
    (folder / "settings.toml").write_text("format = 1\n" + "".join(lines))

    (folder / "holdings.csv").write_text(HOLDINGS)
    for name, orders in daily_orders(prices, folder / "holdings.csv").items():
        orders.save_orders(folder / f"orders-{name}.csv")

    objects, summaries = public_objects(prices), {}
    (folder / "pickles").mkdir()
    for name, thing in objects.items():
        (folder / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps(thing))
        if hasattr(thing, "summary") and isinstance(summary := thing.summary(), dict):
            summaries[name] = summary
    # A result keeps what it has worked out, and that is pickled with it.
    for name in ("walk_forward", "sweep", "study", "study-netted"):
        (folder / "pickles" / f"{name}.used.pickle").write_bytes(pickle.dumps(objects[name]))
    stored = {"model": CEV.to_dict(), "weights": weights, "settings": settings, "summaries": summaries}
    write(folder / "stored.json", stored)

    objects["walk_forward"].save(folder / "output")
    for large in ("chart.png", "report.html"):
        (folder / "output" / large).unlink()


def write(path, mapping):
    """A line for each key."""
    path.write_text("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in mapping.items()) + "\n}\n")


def releases():
    return sorted(path.parent for path in HERE.glob("*/names.json"))


if __name__ == "__main__":
    if sys.argv[1:] == ["--results"]:
        for release in releases():
            write(release / "results.json", results(read_prices(release)))
    else:
        record(HERE / subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], cwd=HERE, text=True).strip())
