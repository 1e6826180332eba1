"""What the backtest would do on the latest bar, for an account that you describe."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...feeds.frequency import frequency_name
from ...feeds.freshness import trading_days_between
from ...feeds.holdings import HoldingsSource
from ...feeds.pair import PricePair, as_pair
from ...feeds.sources.options import DecimalMark
from ...feeds.traded.real_shares import for_account
from ...strategies.accounting.bookkeeping import net_and_gross
from ...strategies.accounting.market import Market
from ...strategies.planning.explanation import beliefs, why_this_size
from ...strategies.planning.plans import PlanReader
from ...strategies.planning.refits import period_end, window_length
from ...strategies.portfolio.net_rule import NetPositions
from ...strategies.portfolio.tilts import drifted_weights, pair_tilts, rebalance_tilted
from ...strategies.rebalancing.instrument import initial_margin, trading_cost
from ...strategies.rebalancing.liquidity import FEWEST_BARS
from ...strategies.rebalancing.signals import Signal
from ...strategies.rebalancing.terms import PairTerms
from ...strategies.settings.fields import Settings, as_settings, has_stops, is_fitted
from ...strategies.settings.policies import POLICIES
from ...types import Floats
from ..output.jsonable import jsonable
from ..windows.delisted import with_close_outs
from ..windows.planning import plan_windows, schedule_of
from ..windows.splits import Split, split_dates
from .advice import Advice
from .instruments import added_up, for_each_symbol, instruments_of
from .next_trade import next_trade
from .order_costs import symbol_markets
from .orders import Rebalance, StatedAccount, order_fields, why_closed_out
from .positions import LegPositions, listed_holdings, positions_of, roll_warnings, stated_holdings
from .reasons import pair_target, why_flat


def signal(
    prices: PricePair | pd.DataFrame,
    settings: Settings | None = None,
    *,
    cash: float | None = None,
    holding: tuple[float, float] = (0.0, 0.0),
    holdings: HoldingsSource | None = None,
    decimal: DecimalMark | None = None,
    **changes: object,
) -> Advice:
    """Say what the backtest would do on the latest bar, for an account that you describe.

    Set `refit` to tie the windows to the calendar. Without it they are counted from the first bar, as in
    `walk_forward`, so keep the same start from one day to the next. For a list of pairs in one account, call
    `study(prices, pairs=...).orders(holdings)`.

    Parameters
    ----------
    prices : PricePair or pandas.DataFrame
        What `load_pair` returns, or two columns of closes indexed by date.
    settings : Settings, optional
        The windows, policy and costs; by default, `Settings()`.
    cash : float, optional
        Money in the account beside `holding`, negative for a loan; by default that of `holdings`, or else
        `settings.cash`. Futures add nothing to it, since their profit is settled to cash each day.
    holding : (float, float), default (0, 0)
        Shares or contracts held of each leg; negative is short.
    holdings : str, path, mapping, pandas.Series or pandas.DataFrame, optional
        In place of `holding`: a file with a row of symbol and quantity for each position and one for cash, or the
        same in memory, as in {"GDX": 310, "GLD": -120, "cash": 48200}. A chain's positions go by contract.
    decimal : {"point", "comma"}, optional
        The decimal mark of `holdings`, if the file does not show it.
    **changes
        Any of `Settings` by name, such as `cost_bps=2`, in place of its value in `settings`.

    Returns
    -------
    dict
        The JSON of `optimal-pairs signal`, which prints as a table. `orders` lists each order's `symbol`, `side` and
        `shares`, sales first. `policy_weights` (before the cap), `target_weights` and `target_shares` have the first
        leg, then the second, and `band` has both weights at each edge of the no-trade band, or is None. `z` is the
        spread in standard deviations, `confidence` the fraction of capital in use, and `reason` why the target is
        flat, or None. `symbols` names what is traded, which for a chain is the contract. `next_trade` has, for each
        leg, the `prices` below and above at which the next bar would trade, and the spread `z` there. `explanation`
        and `beliefs` say why the adaptive policy's position is of this size. `expected_costs` and
        `participation`, the part of a usual day's volume, are by each order's symbol. Read `warnings` before you
        trade. The method `save_orders(path)` writes the orders as a CSV for a broker.

    Raises
    ------
    PairsError
        If `prices` is not a usable pair or has no more than `settings.train` bars, the fill needs opens that it
        lacks, dated rates start too late, a chain has no multiplier, `cash` or `holding` is not finite, or
        `holdings` cannot be read or gives no cash.

    Examples
    --------
    >>> from optimal_pairs.runners import signal
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> advice = signal(model.simulate(520, seed=1), cash=50_000)
    >>> advice["date"], advice["account_value"]
    ('2001-12-28', 50000.0)
    >>> [(order["side"], order["symbol"]) for order in advice["orders"]]
    [('sell', 'S1'), ('buy', 'S2')]
    """
    settings = as_settings(settings, **changes)
    pair = for_account(as_pair(prices), settings.roll, settings.corporate_actions)
    pair = with_close_outs(pair, [settings], to_the_end=False)
    split = split_dates(pair.closes.index, settings)[-1]
    market = Market.of(pair, settings.train)
    fill = market.resolve(settings.fill)
    market.check_terms(settings)
    terms = PairTerms.of(settings, *market.instruments(settings, [-1]))
    instruments = instruments_of(pair, settings)
    owned = stated_holdings(instruments, holding)
    if holdings is not None:
        if any(owned.shares.values()):
            raise PairsError("Both holding and holdings were given. Keep one of them.")
        owned = listed_holdings(instruments, holdings, decimal)
    stated = StatedAccount.of(owned, cash, settings, from_file=holdings is not None)
    account = positions_of(owned, stated.cash, instruments, terms[:2])

    reader = _read_to_today(pair, market, settings, split)
    today, value = reader.last, account.value
    quotes = np.array([each.price for each in instruments])
    benchmark = drifted_weights(market.closes[-1, 0], market.closes[0, 0]) if settings.long_only else None
    wanted, reason = _decide(reader, account, quotes, terms, _why_untradable(pair, market, settings), benchmark)
    if delisted := market.stopped is not None and market.stopped[-1, 0]:
        wanted, reason = np.zeros(2), "a leg was delisted, and has too few bars since it came back"
    rebalanced = Rebalance(
        value=value,
        held=account.by_symbol,
        wanted=added_up(account.symbols, wanted.tolist()),
        fill=fill,
        reason=reason,
        warnings=roll_warnings(instruments, account),
        anomalies=pair.warnings,
        markets=for_each_symbol(instruments, symbol_markets(market, settings, quotes.tolist())),
    )
    scale = today.share / (value if today.in_money else 1) if value > 0 else 0.0
    exposure = wanted * quotes * [terms.first.multiplier, terms.second.multiplier]
    window = _window(pair, settings, split)
    # What a new fit will ask for cannot be known before it is made.
    never_refits = not (is_fitted(settings) or settings.refit)
    is_settled = (
        reader.plan.confidence
        and (window["bars_to_refit"] > 1 or never_refits)
        and benchmark is None
        and not delisted
        and not has_stops(settings)
    )
    advice = {
        **order_fields(pair, settings, stated, rebalanced),
        "pair": pair.names,
        "symbols": account.symbols,
        "futures": [leg.futures for leg in terms[:2]],
        "prices": quotes,
        "holding": account.legs,
        "z": today.z,
        "confidence": reader.plan.confidence if is_fitted(settings) else today.share,
        "policy_weights": scale * np.array([today.target1, today.target2]) + 0.0,
        "band": _band_edges(today, scale, terms),
        "target_weights": exposure / value if value > 0 else 0 * exposure,
        "target_shares": wanted,
        "margin": sum(map(initial_margin, wanted, quotes, terms[:2])),
        "explanation": why_this_size(reader, np.abs(exposure).sum() / value if value > 0 else 0.0),
        "beliefs": beliefs(reader),
        "next_trade": _next_trade(reader, pair, quotes, account, wanted, terms) if is_settled and value > 0 else None,
        **window,
    }
    if benchmark is not None:
        tilts = pair_tilts(np.array([today]), benchmark[None], settings)
        centre = benchmark + tilts.target
        advice |= {
            "benchmark_weights": benchmark,
            "benchmark_since": market.dates[0],
            "policy_weights": centre,
            "band": np.clip(centre + np.outer([-1, 1], tilts.band * [1, -1]), 0, 1),
        }
    return Advice(jsonable(advice))


def _read_to_today(pair: PricePair, market: Market, settings: Settings, last: Split) -> PlanReader:
    if is_fitted(settings):
        settings.rate_on(pair.closes.index[last.test.start].date())  # refuse rates that start too late
    if not (POLICIES[settings.policy].remembers or has_stops(settings)):
        market = market.between(last.test.start - settings.train, None)
        pair, settings = pair[last.train.start :], settings.replace(train=last.train.stop - last.train.start)
    schedule = schedule_of(pair, settings, [window.plan for window in plan_windows(pair, settings, market)])
    return schedule.follow(market.closes[:, 0], settings, market.cost_fractions(settings)[:, 0])[1]


def _why_untradable(pair: PricePair, market: Market, settings: Settings) -> str:
    if pair.halted is not None and market.tradable is not None and not market.tradable[-1, 0]:
        halted = " and ".join(itertools.compress(pair.names, pair.halted.iloc[-1]))
        return f"{halted} could not be traded on the last bar, being suspended or at a limit"
    if not market.terms(settings).estimated[-1].all():
        return f"the liquidity model needs more than {FEWEST_BARS} bars with a volume"
    return ""


def _decide(
    reader: PlanReader,
    account: LegPositions,
    quotes: Floats,
    terms: PairTerms,
    untradable: str,
    benchmark: Floats | None,
) -> tuple[Floats, str | None]:
    """The shares to hold, and the reason if they are none, or if nothing can be traded."""
    held, equity = np.array(account.legs), account.value - account.roll_cost
    if untradable:
        return held, untradable
    if benchmark is not None:
        now = NetPositions(held, quotes, np.ones(2, bool), terms[:2])
        wanted = rebalance_tilted(reader.last, benchmark, equity, now, reader.settings) + 0.0
        return wanted, None if wanted.any() else "the account cannot pay for one lot of either leg"
    if closed := why_closed_out(equity, net_and_gross(held, quotes, terms[:2])[1], reader.settings):
        return np.zeros(2), closed
    wanted = pair_target(reader.last, equity, held, quotes, terms)
    return wanted, None if wanted.any() else why_flat(reader, equity, held, quotes, terms)


def _next_trade(
    reader: PlanReader, pair: PricePair, quotes: Floats, account: LegPositions, wanted: Floats, terms: PairTerms
) -> dict[str, Any]:
    costs = account.roll_cost + sum(map(trading_cost, wanted - account.legs, quotes, terms[:2]))
    return next_trade(reader, pair.closes.to_numpy()[-1], quotes, account.value - costs, wanted, terms)


def _window(pair: PricePair, settings: Settings, split: Split) -> dict[str, Any]:
    dates = pair.closes.index
    bars, next_refit = split.test.start + settings.test - len(pair) + 1, None
    if settings.refit:
        next_refit = pd.Timestamp(period_end(dates[-1].date(), settings.refit).item())
        if frequency_name(dates) == "daily":
            bars = trading_days_between(dates, dates[-1], next_refit, settings.calendar) + 1
        else:
            bars = window_length(dates[-1].date(), settings.periods_per_year or pair.periods_per_year, settings)
    return {
        "train_start": dates[split.train.start],
        "train_end": dates[split.train.stop - 1],
        "bars_to_refit": bars,
        "next_refit": next_refit,
    }


def _band_edges(today: Signal, scale: float, terms: PairTerms) -> Floats | None:
    """Both legs' weights at each edge of the band, after the cap."""
    if not scale or math.isinf(today.spread_band):
        return None
    edges = scale * ([today.target1, today.target2] + today.spread_band * np.outer([-1, 1], [1, today.beta]))
    return edges / np.maximum(1, np.abs(edges).sum(axis=1, keepdims=True) / (terms.max_leverage * today.share))
