"""The figures of docs/results: where pairs work, long only on random walks, and the split between the two bands.

Give any of `groups`, `years`, `walks` and `split`; by default, all four.
"""

import sys
from unittest import mock

import numpy as np
import pandas as pd
from measure import SHARED_DATA, print_table
from netted_study import market

from optimal_pairs.feeds import load_table
from optimal_pairs.runners import study
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.portfolio.pair_positions import BandSplit

FLAT = Settings(policy="adaptive")
LIQUID = FLAT.replace(slippage_model="liquidity", cost_bps=1)
SPLITS = [(1.0, 0.5), (0.8, 0.1), (0.8, 0.2), (0.8, 0.5), (0.4, 0.2)]
SIMULATED = {"Planted pairs": {"planted": 0.4, "breaks": 0.4}, "A little reversion": {"reverting": 0.2}}


def run(prices: object, settings: Settings) -> dict:
    return study(prices, settings, neighbours=3, resume=False).summary()


def is_there(*names: str) -> bool:
    if absent := [name for name in names if not (SHARED_DATA / name).is_file()]:
        print(f"{absent[0]} is absent. Set OPTIMAL_PAIRS_DATA to the folder that holds it.\n")
    return not absent


def cell(figures: dict) -> str:
    if "active_return" in figures:
        return f"{figures['active_return']:+z.1%} ({figures['information_ratio']:z.2f})"
    return f"{figures['cagr']:+z.1%} ({figures['sharpe']:z.2f})"


def groups() -> None:
    if not is_there("market.parquet", "market_groups.csv", "market_instruments.csv"):
        return
    rows = pd.read_parquet(SHARED_DATA / "market.parquet")
    kinds = pd.read_csv(SHARED_DATA / "market_groups.csv", keep_default_na=False).groupby("group")["symbol"]
    tables = {f"{kind} ({len(own)})": load_table(rows[rows["symbol"].isin(own)]) for kind, own in kinds}
    tables["All, as one universe"] = load_table(SHARED_DATA / "market.parquet")
    liquid = LIQUID.replace(instruments=SHARED_DATA / "market_instruments.csv")
    for long_only in (False, True):
        printed = []
        for name, table in tables.items():
            flat, real = (run(table, each.replace(long_only=long_only)) for each in (FLAT, liquid))
            bounds = real["active"]["information_ratio_interval"] if long_only else real["sharpe_interval"]
            sizes = [*map(cell, real["capacity"]), "{:.2f} to {:.2f}".format(*bounds), real["break_even_size"]]
            gross = "/".join(f"{size['mean_gross_leverage']:.2f}" for size in real["capacity"])
            printed.append([name, cell(flat["strategy"]), cell(flat["liquidity"]), *sizes, gross])
        header = ["Flat", "Charged", "100,000", "1 million", "10 million", "100 million", "95% CI at 100,000"]
        print_table(["Long only" if long_only else "Long-short", *header, "Break-even size", "Gross"], printed)


def years() -> None:
    if not is_there("universe.csv", "members_2008.parquet", "market.parquet", "market_instruments.csv"):
        return
    runs = {
        "universe, flat": run(SHARED_DATA / "universe.csv", FLAT),
        "members_2008, flat": run(SHARED_DATA / "members_2008.parquet", FLAT),
        "members_2008, liquidity": run(SHARED_DATA / "members_2008.parquet", LIQUID),
        "market, liquidity": run(
            SHARED_DATA / "market.parquet", LIQUID.replace(instruments=SHARED_DATA / "market_instruments.csv")
        ),
    }
    returns = pd.DataFrame({name: pd.DataFrame(own["yearly_returns"]).loc["strategy"] for name, own in runs.items()})
    rows = [[year, *("" if pd.isna(each) else f"{each:+z.1%}" for each in own)] for year, own in returns.iterrows()]
    rows.append(["CAGR (Sharpe)", *(cell(own["strategy"]) for own in runs.values())])
    rows.append(["95% CI", *("{:.2f} to {:.2f}".format(*own["sharpe_interval"]) for own in runs.values())])
    rows.append(["Max drawdown", *(f"{own['strategy']['max_drawdown']:.1%}" for own in runs.values())])
    rows.append(["Buy and hold", *(cell(own["buy_and_hold"]) for own in runs.values())])
    rows.append(["Delisted while held", *(len(own["stopped"]) for own in runs.values())])
    print_table(["Year", *runs], rows)


def with_volumes(closes: pd.DataFrame, dollars: float) -> pd.DataFrame:
    rows = closes.rename_axis(index="date", columns="symbol").stack().rename("close").reset_index()
    return rows.assign(volume=dollars / rows["close"])


def walks() -> None:
    rows = []
    for name, settings in {"Flat": FLAT, "Liquidity, 2 million a day": LIQUID}.items():
        active = []
        for seed in range(8):
            prices = with_volumes(market(70, 2520, seed), 2e6)
            accounts = study(prices, settings.replace(long_only=True, cash=1e6), neighbours=3, resume=False).accounts
            active.append(252 * np.mean(accounts["strategy"].returns - accounts["buy_and_hold"].returns))
        rows.append([name, f"{np.mean(active):+.2%}", f"{np.std(active, ddof=1) / 8**0.5:.2%}", f"{min(active):+.2%}"])
    print_table(["Costs", "Active return a year", "Standard error", "Worst seed"], rows)


def certainty_equivalent(closes: pd.DataFrame, bps: float, split: tuple[float, float]) -> float:
    settings = LIQUID.replace(cost_bps=0, slippage_bps=bps, impact=0)
    with mock.patch.object(BandSplit, "of", return_value=BandSplit(*split)):
        result = study(closes, settings, neighbours=3, resume=False)
    returns = result.portfolio.rules["strategy"].follow(result.portfolio.market, settings).returns
    return 252 * (returns.mean() - (1 - settings.gamma) / 2 * returns.var())


def split() -> None:
    rows = []
    for name, kind in SIMULATED.items():
        markets = [market(56, 2268, seed, **kind) for seed in range(3)]
        for bps in (2, 10, 25, 50):
            gains = [np.mean([certainty_equivalent(each, bps, own) for each in markets]) for own in SPLITS]
            rows.append([name, bps, *(f"{gain:+z.1%}" for gain in gains)])
    print_table(["Market", "Cost, bp", *(f"{pair:g} and {net:g}" for pair, net in SPLITS)], rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["groups", "years", "walks", "split"]:
        {"groups": groups, "years": years, "walks": walks, "split": split}[part]()
