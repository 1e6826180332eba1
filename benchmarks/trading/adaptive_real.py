"""The adaptive policy and GARCH risk beside the defaults on real pairs, and how well each forecasts risk."""

import numpy as np
import pandas as pd
from arch.bootstrap import StationaryBootstrap
from measure import SHARED_DATA, print_table
from real_pairs import WELL_KNOWN
from worlds import DAYS, SETTINGS, certainty_equivalent

from optimal_pairs.feeds import PricePair, as_pair, load_table
from optimal_pairs.runners.evaluation.significance import sharpe_intervals
from optimal_pairs.runners.output.tables import interval
from optimal_pairs.runners.parallel.workers import run_tasks
from optimal_pairs.runners.windows.planning import Window, plan_windows, schedule_of
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.account import Account
from optimal_pairs.strategies.accounting.market import Market
from optimal_pairs.strategies.accounting.pair_rule import PairRule
from optimal_pairs.strategies.accounting.performance import drawdowns, performance, sharpe_ratio
from optimal_pairs.strategies.adaptive.forecasts import CevForecast, GarchForecast
from optimal_pairs.strategies.adaptive.sizing import adaptive_signals
from optimal_pairs.strategies.planning.planner import make_plan
from optimal_pairs.strategies.planning.plans import PolicyPlan
from optimal_pairs.strategies.rebalancing.no_trade_band import Covariance

ADAPTIVE = SETTINGS.replace(policy="adaptive")
# The priors and GARCH's constants were chosen by likelihood on these pairs' bars before this year.
LATER = "2015"
FORECASTS = ("CEV, shrunk", "EWMA, 0.94", "GARCH")


def traded(pair: PricePair, signals: np.ndarray) -> Account:
    return PairRule(signals[:, None]).follow(Market.of(pair[SETTINGS.train :]), SETTINGS, compiled=True)


def followed(pair: PricePair, settings: Settings, windows: list[Window] | None = None) -> Account:
    days, windows = pair.closes.index, windows or plan_windows(pair, settings, always_fit=True)
    plans = [w.plan if settings is SETTINGS else make_plan(w.estimate, settings, days[w.split.test.start].date())
             for w in windows]  # fmt: skip
    return traded(pair, schedule_of(pair, settings, plans).signals(pair.closes.to_numpy()[settings.train :], settings))


def unguarded(pair: PricePair, **readings: float) -> Account:
    """With `trending` at 0 the test for a trend never acts, nor the floor of a round trip with no `half_life`."""
    closes = pair.closes.to_numpy()[SETTINGS.train :]
    schedule = schedule_of(pair, ADAPTIVE, [window.plan for window in plan_windows(pair, ADAPTIVE)])
    changed = schedule.readings(closes, ADAPTIVE).assign(**readings)
    return traded(pair, adaptive_signals(changed.to_numpy(), *closes.T, ADAPTIVE))


def qlike_gains(pair: PricePair, windows: list[Window]) -> pd.DataFrame:
    """For each traded bar, each forecast's QLIKE of the spread's next move, less that of constant volatility."""
    closes, parts = pair.closes.to_numpy(), []
    returns = np.diff(np.log(closes), axis=0, prepend=np.nan)
    for (_, test), estimate, plan in windows:
        if isinstance(plan, PolicyPlan) and test.stop < len(pair):
            beta, seen = plan.policy.model.beta, (np.arange(test.stop - test.start) / DAYS, *closes[test].T)
            squares = pd.Series(DAYS * (returns[: test.stop + 1] @ [1, beta]) ** 2)
            constant = Covariance(*np.cov(np.diff(estimate.logs, axis=0).T).flat[[0, 1, 3]] * DAYS).of_spread(beta)
            cev, garch = (
                f.after(*seen).of_spread(beta) for f in (CevForecast(plan.policy), GarchForecast(estimate.logs, DAYS))
            )
            ewma, actual = squares.ewm(alpha=0.06).mean().to_numpy()[test], squares.to_numpy()[test.start + 1 :]
            losses = [np.log(each) + actual / each for each in (constant, cev, ewma, garch)]
            parts.append(pd.DataFrame(np.transpose(losses[1:] - losses[0]), pair.closes.index[test], FORECASTS))
    return pd.concat(parts) if parts else pd.DataFrame()


def measure_pair(closes: pd.DataFrame) -> tuple[dict[str, Account], pd.DataFrame]:
    pair = as_pair(closes)
    windows = plan_windows(pair, SETTINGS, always_fit=True)
    accounts = {
        "Defaults": followed(pair, SETTINGS, windows),
        "GARCH": followed(pair, SETTINGS.replace(volatility="garch"), windows),
        "Adaptive": followed(pair, ADAPTIVE, windows),
        "Without the test for a trend": unguarded(pair, trending=0.0),
        "Without the floor": unguarded(pair, half_life=np.inf),
        "Without either": unguarded(pair, trending=0.0, half_life=np.inf),
        "Adaptive, refit=quarter": followed(pair, ADAPTIVE.replace(refit="quarter")),
        "Legs swapped": followed(as_pair(closes.iloc[:, ::-1]), ADAPTIVE),
        "Start a month later": followed(pair[21:], ADAPTIVE),
        "Start a year later": followed(pair[DAYS:], ADAPTIVE),
    }
    return accounts, qlike_gains(pair, windows)


def returns_of(accounts: list[Account]) -> pd.DataFrame:
    return pd.concat([pd.Series(each.returns, each.dates[1:]) for each in accounts], axis=1, sort=True)


def mean_interval(daily: pd.Series, style: str) -> str:
    """Whole days are drawn, in blocks, since the pairs share stocks and crises."""
    low, high = StationaryBootstrap(21, daily.to_numpy(), seed=0).conf_int(np.mean, 1000, "percentile")[:, 0]
    return f"{low:{style}} to {high:{style}}"


def policy_row(name: str, accounts: list[Account], defaults: list[Account]) -> list[str]:
    own, base = returns_of(accounts), returns_of(defaults)
    mix, utility, base_utility = own.mean(axis=1), (1 + own) ** SETTINGS.gamma, (1 + base) ** SETTINGS.gamma
    sharpe, lead = sharpe_intervals(mix.to_numpy(), base.mean(axis=1).to_numpy(), DAYS)
    gain = mean_interval(DAYS * (utility - base_utility).mean(axis=1) / SETTINGS.gamma, "+.1%")
    figures = pd.DataFrame([performance(each, DAYS, None) for each in accounts], dtype=float)
    compared = accounts is not defaults
    return [
        *(name, f"{sharpe_ratio(mix.to_numpy(), DAYS):.2f}", interval(sharpe), interval(lead) if compared else ""),
        f"{sharpe_ratio(mix[LATER:].to_numpy(), DAYS):.2f}",
        *(f"{certainty_equivalent(utility.mean()).mean():+.2%}", gain * compared),
        f"{certainty_equivalent(utility[LATER:].mean()).mean():+.2%}",
        f"{max(drawdowns(each.values, each.starting_value).max() for each in accounts):.0%}",
        *(f"{figures['volatility'].mean():.1%}", f"{figures['turnover'].mean():.1f}"),
    ]


def change_row(name: str, accounts: list[Account], usual: list[Account]) -> list[str]:
    """On the bars that both runs trade."""
    other = returns_of(accounts)
    own = returns_of(usual).reindex_like(other).where(other.notna())
    yearly = (DAYS * (other - own).mean()).abs()
    sharpes = (f"{sharpe_ratio(each.mean(axis=1).to_numpy(), DAYS):.2f}" for each in (own, other))
    moving = (own.std() > 0) & (other.std() > 0)
    alike = own.loc[:, moving].corrwith(other.loc[:, moving])
    return [name, f"{yearly.median():.3%}", f"{yearly.max():.3%}", f"{alike.median():.3f}", " to ".join(sharpes)]


def main() -> None:
    closes = load_table(SHARED_DATA / "universe.csv").closes
    sets = {"Well-known": WELL_KNOWN, "Industry": (SHARED_DATA / "industry_pairs.txt").read_text().split()}
    names = sorted({name for members in sets.values() for name in members})
    runs = dict(
        zip(names, run_tasks(measure_pair, [(closes[name.split("/")],) for name in names], jobs=-1), strict=True)
    )
    kinds = list(runs[names[0]][0])
    for title, members in sets.items():
        accounts = {kind: [runs[name][0][kind] for name in members] for kind in kinds}
        header = [f"{len(members)} {title.lower()} pairs", "Equal-weight Sharpe", "95% CI", "Lead, 95% CI"]
        header += [f"From {LATER}", "Mean CE", "Gain, 95% CI", f"From {LATER}", "Worst drawdown"]
        rows = [policy_row(kind, accounts[kind], accounts["Defaults"]) for kind in kinds[:-3]]
        print_table([*header, "Volatility", "Turnover"], rows)
    print_table(
        ["Industry pairs", "Change in yearly return, median", "Most", "Correlation, median", "Equal-weight Sharpe"],
        [change_row(kind, accounts[kind], accounts["Adaptive"]) for kind in kinds[-3:]],
    )
    gains = pd.concat([gain for _, gain in runs.values() if len(gain)]).sort_index()[LATER:].groupby(level=0).mean()
    print_table(
        [f"Forecast, {len(names)} pairs from {LATER}", "QLIKE less constant volatility's", "95% CI"],
        [[name, f"{gains[name].mean():+.2f}", mean_interval(gains[name], "+.2f")] for name in FORECASTS],
    )


if __name__ == "__main__":
    main()
