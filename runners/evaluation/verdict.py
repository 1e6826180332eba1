"""What a summary means, in plain words."""

from collections.abc import Mapping

from ...presentation import Presentation
from ...strategies.settings.doubts import doubtful_settings
from ...strategies.settings.policies import POLICIES, key_of
from ...text import counted
from ..output.tables import figure, interval, noting_ruin, performance_table, shows_ruin
from .baselines import LABELS
from .cost_tables import Figures, amounts, cost_facts, cost_tables, is_flat, liquidity_row

FAULTY_PRICES = "The prices have warnings that can fake a profit."

_FILLS = {"close": "same close", "next-open": "next open", "next-close": "next close"}
_NO_MULTIPLIER = (
    "A chain of futures was traded as if it were a share: in fractions, paid for in full, with a fee to borrow. "
    "For whole contracts give the money that a point is worth, as in --multiplier 50,20."
)
_EVENTS = {"too_small": "Too small", "halted": "Halted"}
_ROUNDING = 1e-9
_MOST = 0.5
_SELDOM, _NEARLY_ALWAYS = 0.1, 0.95
_REBOUND = "What is left came from a rebound before the closing orders filled. A real broker would not have waited."


def backtest_presentation(summary: Figures) -> Presentation:
    first, second = summary["pair"]
    labels = LABELS | {"hold_first": f"Hold {first}", "hold_second": f"Hold {second}"}
    facts = [*trust_facts(summary), *_window_facts(summary), *_event_facts(summary)]
    return Presentation(
        f"{first} / {second}, {policy_name(summary)}, {period(summary)}",
        verdict(summary),
        [performance_table(accounts_shown(summary, labels)), *cost_tables(summary)],
        [*facts, *(("Data", note) for note in summary["notes"])],
        warning_texts(summary),
    )


def accounts_shown(summary: Figures, labels: Mapping[str, str]) -> dict[str, Figures]:
    """By label. What the strategy makes at liquidity costs stands right below it."""
    itself = key_of(summary["settings"]["policy"])
    rows = {label: summary[key] for key, label in labels.items() if key in summary and key != itself}
    return {labels["strategy"]: summary["strategy"]} | liquidity_row(summary) | rows


def _window_facts(summary: Figures) -> list[tuple[str, str]]:
    if not POLICIES[summary["settings"]["policy"]].fitted:
        return []  # it decides bar by bar
    windows = summary["windows"]
    aside = "; ".join(f"{reason} in {count}" for reason, count in windows["stood_aside"].items())
    facts = [("Windows", f"traded {windows['traded']} of {windows['count']}" + (f"; {aside}" if aside else ""))]
    if rough := windows["rough_grids"]:
        cure = "a lower --theta-prior or --test makes them more exact"
        facts.append(("Rough grids", f"the weights of {counted(rough, 'window')} may be over 5% off; {cure}"))
    return facts


def _event_facts(summary: Figures) -> list[tuple[str, str]]:
    rolls = summary.get("rolls")
    facts = [("Rolls", f"{rolls:,}, each of two trades that paid their costs")] if rolls else []
    for kind, label in _EVENTS.items():
        if kind == "too_small" and summary["exposure"]["time_invested"] >= _NEARLY_ALWAYS:
            continue  # in any account, a target that passes through zero is too small for a moment
        if events := [event for event in summary["events"] if event["kind"] == kind]:
            first = events[0]
            facts.append((label, f"{counted(len(events), 'time')}, first on {first['date'][:10]}: {first['message']}"))
    return facts


def policy_name(summary: Figures) -> str:
    settings = summary["settings"]
    return f"policy {settings['policy']}" + ", long only" * settings.get("long_only", False)


def period(summary: Figures) -> str:
    return f"{summary['start'][:10]} to {summary['end'][:10]}: {counted(summary['bars'], 'bar')} out of sample"


def verdict(summary: Figures) -> str:
    """A few sentences on whether the result is a loss, luck, or worth a closer look."""
    total, held = summary["strategy"]["total_return"], summary["buy_and_hold"]["total_return"]
    if summary["ruined"]:
        ruin = f"RUINED: the account was worth nothing on {summary['ruined_on'][:10]}, was closed out, and stopped."
        return f"{ruin} {_REBOUND}" if total > -1 else ruin
    if not summary["exposure"]["time_invested"]:
        small = any(event["kind"] == "too_small" for event in summary.get("events", ()))
        why = ": when the policy asked for one, the account was too small" * small
        return f"The strategy never took a position{why}. Buy and hold {_made(held)}."
    cash = f", and cash {_made(earned)}" if (earned := summary.get("cash_return")) else ""
    result = f"The strategy {_made(total)} after costs; buy and hold {_made(held)}{cash}."
    active = summary.get("active")
    luck = _active_luck(active["information_ratio_interval"]) if active else _luck(summary["sharpe_interval"])
    return " ".join([result, luck, *doubts(summary)])


def doubts(summary: Figures) -> list[str]:
    """Why a profit may not be there to be had. A profit is what is made beyond cash, or if long only, buy and hold."""
    sentences, cash = [], summary.get("cash_return", 0.0)
    if is_flat(summary) and (left := _part_left(summary["strategy"], summary["liquidity"], cash)) < _MOST:
        liquid = summary["liquidity"]
        outcome = "is ruined" if shows_ruin(liquid) else _made(liquid["total_return"])
        beside = f", and buy and hold {_made(liquid['benchmark_return'])}" if "benchmark_return" in liquid else ""
        sentences.append(
            f"{'Most of the' if left > 0 else 'The'} gain is gone at liquidity costs: charged each symbol's estimated "
            f"spread and market impact, it {outcome}{beside}."
        )
    if (left := _part_left(summary["by_fill"]["close"], summary["by_fill"]["next-close"], cash)) < _MOST:
        sentences.append(
            f"{'Most of the' if left > 0 else 'The'} profit at same-close fills is gone one bar later. "
            "It may be bid-ask bounce, which no order can earn."
        )
    if 0 < summary["strategy"]["total_return"] < cash - _ROUNDING:
        sentences.append("Its gain is less than the interest on cash.")
    if closeouts := summary.get("closeouts"):
        times = "" if len(closeouts) == 1 else f" {len(closeouts):,} times, first"
        sentences.append(f"It fell below the maintenance margin and was CLOSED OUT{times} on {closeouts[0][:10]}.")
    if summary.get("warnings"):
        sentences.append(FAULTY_PRICES)
    return sentences


def _part_left(before: Figures, after: Figures, cash: float) -> float:
    """Of a profit. It is 1 if there was none to lose."""
    had, has = ((1 + each["total_return"]) / (1 + each.get("benchmark_return", cash)) - 1 for each in (before, after))
    if had <= _ROUNDING:
        return 1.0
    return 0.0 if shows_ruin(after) or has <= _ROUNDING else has / had


def warning_texts(summary: Figures) -> list[str]:
    """What is wrong with the settings, and then with the prices."""
    settings = summary["settings"]
    return [
        *([_NO_MULTIPLIER] if summary.get("chains_as_shares") else []),
        *doubtful_settings(settings, settings["cash"]),
        *summary.get("unknown_symbols", ()),
        *(warning["message"] for warning in summary["warnings"]),
    ]


def trust_facts(summary: Figures) -> list[tuple[str, str]]:
    if not summary["exposure"]["time_invested"]:
        return []
    costs, exposure = summary["costs"], summary["exposure"]
    fills = (
        noting_ruin(f"{_FILLS[fill]} {figure(figures['total_return'], '+,.1%')}", figures)
        + (" (used)" if fill == summary["fill"] else "")
        for fill, figures in summary["by_fill"].items()
    )
    paid, earned = (amounts({kind: sign * amount for kind, amount in costs.items()}) for sign in (1, -1))
    alpha, beta = figure(summary["alpha"], "+z.1%"), figure(summary["beta"], "z.2f")
    skill = [
        ("Sharpe, 95% CI", interval(summary["sharpe_interval"])),
        ("Sharpe difference", f"{interval(summary['sharpe_lead_interval'])} over buy and hold, as a 95% CI"),
        *_downside_facts(summary["strategy"]),
        ("Alpha and beta", f"{alpha} a year and {beta}, against buy and hold"),
    ]
    return [
        *([] if summary["ruined"] else skill),
        *_trade_facts(summary),
        ("Break-even cost", _break_even(summary["break_even_cost_bps"])),
        ("Return by fill", ", ".join(fills)),
        ("Costs paid", f"{paid or 'none'}, from {summary['settings']['cash']:,.0f} at the start"),
        *([("Earned", earned)] if earned else []),
        *_dividend_facts(summary.get("dividends")),
        *cost_facts(summary),
        (
            "Gross leverage",
            f"mean {figure(exposure['mean_gross_leverage'], ',.2f')}, "
            f"max {figure(exposure['max_gross_leverage'], ',.2f')}; "
            f"invested on {exposure['time_invested']:.0%} of bars",
        ),
        *_less_risk(summary),
    ]


def _dividend_facts(dividends: Mapping[str, float] | None) -> list[tuple[str, str]]:
    if dividends is None:
        return []
    received, paid = (figure(dividends[side], ",.0f") for side in ("received", "paid"))
    return [("Dividends", f"{received} received on longs before tax, and {paid} paid on shorts")]


def _downside_facts(figures: Figures) -> list[tuple[str, str]]:
    if "sortino" not in figures:  # an earlier release made the summary
        return []
    longest = counted(int(figures["longest_drawdown_bars"]), "bar")
    return [
        ("Sortino and Calmar", f"{figure(figures['sortino'], 'z.2f')} and {figure(figures['calmar'], 'z.2f')}"),
        ("Time under water", f"{figures['time_under_water']:.0%} of bars, and at most {longest} in a row"),
    ]


def _trade_facts(summary: Figures) -> list[tuple[str, str]]:
    """A long-only account never closes its holding."""
    if not (trips := summary.get("round_trips")) or summary.get("active"):
        return []
    won = f"win rate {figure(trips['win_rate'], '.0%')}, profit factor {figure(trips['profit_factor'], ',.2f')}"
    return [("Round trips", f"{trips['count']:,}; {won}, mean length {figure(trips['mean_bars'], ',.0f')} bars")]


def _less_risk(summary: Figures) -> list[tuple[str, str]]:
    at_limit = summary.get("time_at_leverage_limit")
    facts = [] if at_limit is None else [("Time at the leverage limit", f"{at_limit:.0%} of bars")]
    if (binds := summary.get("cap_binds")) is None:
        return facts
    settings = summary["settings"]
    cap, by_aversion = settings["max_leverage"], settings["risk_aversion"]
    aversion = f"--risk-aversion {2 * by_aversion:g}" if by_aversion else f"--gamma {2 * settings['gamma'] - 1:g}"
    if binds < _SELDOM:
        return [*facts, ("For less risk", f"{aversion} takes about half")]
    weaker = f"; {aversion} would change less" * (settings["policy"] != "z-score")
    return [*facts, ("For less risk", f"--max-leverage {cap / 2:g}{weaker}")]


def _break_even(bps: float | None) -> str:
    if bps is None:
        return "over 1000 bp commission"
    return f"{bps:.1f} bp commission" if bps else "0 bp: there is no profit even without commission"


def _made(total_return: float) -> str:
    return f"{'made' if total_return >= 0 else 'lost'} {figure(abs(total_return), ',.1%')}"


def _active_luck(bounds: list[float] | None) -> str:
    if bounds is None:
        return "Its active return is too small, or over too few bars, to be tested."
    if bounds[0] > 0:
        return "Its lead over buy and hold is statistically significant, if this is the only setting tried."
    if bounds[1] < 0:
        return "It trailed buy and hold by a statistically significant margin."
    return "Its difference from buy and hold is not statistically significant."


def _luck(bounds: list[float] | None) -> str:
    if bounds is None:
        return "There are too few bars to test it."
    if bounds[0] > 0:
        return "Its Sharpe ratio is statistically significant, if this is the only pair and setting tried."
    if bounds[1] < 0:
        return "It trailed cash by a statistically significant margin."
    return "The result is not statistically significant."
