"""Three well-known spreads on real chains of futures, under the default policy and the adaptive one."""

from measure import SHARED_DATA, print_table

from optimal_pairs.feeds import load_pair
from optimal_pairs.runners import walk_forward
from optimal_pairs.runners.output.tables import figure, interval
from optimal_pairs.strategies import Settings

MULTIPLIERS = {"ES/NQ": (50, 20), "GC/PL": (100, 50), "ZC/ZW": (50, 50)}
CASH = 1e6
BASELINES = {"z_score": "Z-score rule", "buy_and_hold": "Buy and hold"}


def row(pair: str, label: str, figures: dict, bounds: str = "", *more: str) -> list[str]:
    styles = {"total_return": "+.1%", "cagr": "+.1%", "volatility": ".1%", "max_drawdown": ".1%", "sharpe": ".2f"}
    return [pair, label, *(figure(figures[key], style) for key, style in styles.items()), bounds, *(more or ("", ""))]


def own_row(pair: str, label: str, summary: dict) -> list[str]:
    invested, paid = summary["exposure"]["time_invested"], summary["costs"]["commission"] / CASH
    return row(pair, label, summary["strategy"], interval(summary["sharpe_interval"]), f"{invested:.0%}", f"{paid:.1%}")


def main() -> None:
    rows, spans = [], []
    for name, multiplier in MULTIPLIERS.items():
        pair = load_pair(*(SHARED_DATA / "futures" / f"{leg}.csv" for leg in name.split("/")))
        settings = Settings(multiplier=multiplier, cash=CASH)
        default, adaptive = (walk_forward(pair, settings.replace(policy=p)).summary() for p in ("optimal", "adaptive"))
        rows += [own_row(name, "Default", default), own_row("", "Adaptive", adaptive)]
        fractions = walk_forward(pair, settings.replace(policy="adaptive", lot=0)).summary()
        rows.append(own_row("", "Adaptive, in fractions", fractions))
        rows += [row("", label, default[key]) for key, label in BASELINES.items()]
        windows = default["windows"]
        spans.append([name, f"{default['start']} to {default['end']}", f"{windows['traded']} of {windows['count']}"])
    print_table(["Pair", "Out of sample", "Windows that the default policy traded"], spans)
    header = ["Pair", "Policy", "Return", "CAGR", "Volatility", "Drawdown", "Sharpe", "95% CI"]
    print_table([*header, "Invested", "Commission"], rows)


if __name__ == "__main__":
    main()
