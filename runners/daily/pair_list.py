"""Today's orders for the user's own list of pairs: each has an equal part of one account, and they are netted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...feeds.holdings import HoldingsSource
from ...feeds.sources.options import DecimalMark
from ...feeds.table import PriceTable
from ...presentation import Table
from ...strategies.accounting.account import COMMISSION, IMPACT, SLIPPAGE, Account
from ...strategies.accounting.market import Market
from ...strategies.accounting.pair_rule import PairRule
from ...strategies.portfolio.net_ledger import NetRule, on_bar
from ...strategies.portfolio.net_rule import NetPositions, NetSignal, Risks, rebalance_net
from ...strategies.portfolio.timeline import PairSymbols, label
from ...strategies.rebalancing.liquidity import FEWEST_BARS
from ...strategies.rebalancing.signals import Signal, columns_of
from ...strategies.rebalancing.terms import Instrument, PairTerms
from ...strategies.settings.fields import Settings
from ...text import listed
from ...types import Flags, Floats, Ints
from ..output.basket import quantity_text
from ..output.jsonable import jsonable
from ..output.tables import figure
from ..screens.universe import anomalies_in
from .instruments import instruments_of
from .net_orders import NetAccount, NetOrders, account_of, net_fields, why_account_closed
from .order_costs import SymbolMarket, symbol_markets
from .positions import positions_of
from .reasons import pair_target, why_no_position
from .shared_legs import in_whole_lots, likeliest_split, pro_rata, totals

_MOST_SHOWN = 30
_DECIMALS = 10  # of a sum of several pairs' shares


class PairListOrders(NetOrders):
    """The JSON of `optimal-pairs signal --pairs`."""

    def _tables(self) -> list[Table]:
        rows = [
            [
                label(pair["pair"]),
                figure(pair["z"], "+.2f"),
                *(" / ".join(quantity_text(size, "+") for size in pair[key]) for key in ("holding", "target_shares")),
            ]
            for pair in self["pairs"][:_MOST_SHOWN]
        ]
        if hidden := len(self["pairs"]) - len(rows):
            rows.append([f"({hidden:,} more)", *[""] * 3])
        return [*super()._tables(), Table(["Pair", "Z-score", "Held", "Target"], rows)]

    def _facts(self) -> Iterator[tuple[str, str]]:
        yield self._exposure()
        legs = [symbol for pair in self["pairs"] for symbol in pair["pair"]]
        if shared := [symbol for symbol in dict.fromkeys(legs) if legs.count(symbol) > 1]:
            yield "Shared legs", f"{listed(shared)}: each pair's part of the net holding is estimated"
        yield from ((label(pair["pair"]), pair["reason"]) for pair in self["pairs"][:_MOST_SHOWN] if pair["reason"])


class PairsToday(NamedTuple):
    """A study of named pairs as it stands at its last date."""

    table: PriceTable  # of the pairs' symbols alone
    market: Market
    rule: PairRule | NetRule  # the latter if long only
    account: Account  # the backtest's
    reasons: Mapping[str, str]  # by label, why a pair's last window has no position


class _Slots(NamedTuple):
    """The pairs that the study has today. Each array has a row for each."""

    places: Ints  # in the market
    names: list[PairSymbols]
    symbols: Ints  # each leg's place in the table
    terms: list[Instrument]  # by position
    has_ended: Flags
    obstacles: list[str]  # why it cannot be rebalanced, or nothing


def only_symbols(table: PriceTable, market: Market) -> PriceTable:
    """The rest of the table is not the strategy's: positions in it are left alone."""
    assert market.columns is not None
    names = table.closes.columns[np.unique(market.columns[market.columns >= 0])]
    dates = table.closes[names].notna().any(axis=1)
    frames = {name: frame for name, frame in vars(table).items() if isinstance(frame, pd.DataFrame)}
    foreign = tuple(name for name in table.foreign if name in names)
    return replace(table, foreign=foreign, **{name: frame.loc[dates, names] for name, frame in frames.items()})


def pair_list_orders(
    today: PairsToday,
    settings: Settings,
    holdings: "HoldingsSource | None",
    cash: float | None,
    decimal: DecimalMark | None = None,
) -> PairListOrders:
    table = today.table
    trades_today = table.closes.iloc[-1].notna().to_numpy()
    if table.halted is not None:
        trades_today = trades_today & ~table.halted.iloc[-1].to_numpy(bool)
    slots = _slots(today, settings, trades_today)
    # A setting may tell a first leg from a second. A symbol's net order goes by the side that it has first.
    sides = np.zeros(len(trades_today), int)
    sides[slots.symbols[::-1]] = [0, 1]
    legs = instruments_of(table, settings, sides.tolist())
    prices = np.array([each.price for each in legs])
    markets = _symbol_markets(today, settings, prices, sides)
    terms = [each.terms for each in markets]
    stated = account_of(legs, holdings, cash, settings, decimal)
    owned = positions_of(stated.holdings, stated.cash, legs, terms)
    net, equity = np.array(owned.legs), owned.value - owned.roll_cost
    closed = why_account_closed(equity, net, prices, terms, settings)

    held = _split(today, slots, settings, net, prices, equity)
    wanted, reasons = _targets(today, slots, settings, held, prices, 0.0 if closed else equity)
    wanted = np.where(slots.has_ended[:, None] & trades_today[slots.symbols], 0.0, wanted)
    net_wanted = np.where(trades_today, _netted(net, slots.symbols, held, wanted), net)

    stuck = [f"{label(names)}: {why}" for names, why in zip(slots.names, slots.obstacles, strict=True) if why]
    warnings = [("no_price", f"No order can be made for {'; '.join(stuck)}.")] if stuck else []
    account = NetAccount(stated, owned, legs, markets, np.ones(len(net), bool))
    anomalies = anomalies_in(table, slots.names, closely=None)
    fill = today.market.resolve(settings.fill)
    z_scores = columns_of(today.rule.signals[-1, slots.places]).z if isinstance(today.rule, PairRule) else None
    pairs = [
        {
            "pair": names,
            "z": None if z_scores is None else z_scores[row],
            "holding": held[row],
            "target_shares": wanted[row] + 0.0,
            "reason": None if closed else reasons[row],
        }
        for row, names in enumerate(slots.names)
    ]
    fields = net_fields(table, settings, account, net_wanted, fill, closed, warnings, anomalies, chooses_pairs=False)
    return PairListOrders(jsonable({**fields, "pairs": pairs}))


def _slots(today: PairsToday, settings: Settings, trades_today: Flags) -> _Slots:
    market, table = today.market, today.table
    assert market.columns is not None
    assert market.stopped is not None
    places = np.flatnonzero(market.columns[-1, :, 0] >= 0)
    names = [(market.names[first], market.names[second]) for first, second in market.columns[-1, places]]
    symbols = np.array([table.closes.columns.get_indexer(pair) for pair in names])
    last = market.between(-1, None)
    (terms,) = last.instruments(settings, [0])
    estimated = last.terms(settings).estimated.reshape(-1, 2)[places]
    obstacles = []
    for pair, own, is_estimated in zip(names, symbols, estimated, strict=True):
        if silent := [name for name, trades in zip(pair, trades_today[own], strict=True) if not trades]:
            obstacles.append(f"{' and '.join(silent)} did not trade on the last bar")
        elif market.dates[-1] != table.closes.index[-1]:
            obstacles.append("its backtest ends before the last bar")
        else:
            obstacles.append(
                "" if all(is_estimated) else f"the liquidity model needs over {FEWEST_BARS} bars with a volume"
            )
    by_position = [terms[2 * place + leg] for place in places for leg in (0, 1)]
    has_ended = market.stopped[-1, places]
    obstacles = ["" if ended else why for why, ended in zip(obstacles, has_ended, strict=True)]
    return _Slots(places, names, symbols, by_position, has_ended, obstacles)


def _symbol_markets(today: PairsToday, settings: Settings, prices: Floats, sides: Ints) -> list[SymbolMarket]:
    last = today.market.between(-1, None)
    columns = pd.Index(last.names).get_indexer(today.table.closes.columns)
    on_both_sides = replace(
        last, closes=np.tile(prices[:, None], (1, 1, 2)), columns=np.tile(columns[:, None], (1, 1, 2))
    )
    markets = symbol_markets(on_both_sides, settings, prices.repeat(2).tolist())
    return [markets[2 * symbol + side] for symbol, side in enumerate(sides)]


def _is_free(slots: _Slots) -> Flags:
    return ~slots.has_ended & np.array([not why for why in slots.obstacles])


def _tilts(rule: NetRule, slots: _Slots) -> NetSignal:
    return NetSignal._make(each.reshape(-1, 2)[slots.places].ravel() for each in on_bar(rule.signals, -1))


def _split(today: PairsToday, slots: _Slots, settings: Settings, net: Floats, prices: Floats, equity: float) -> Floats:
    """What each pair holds of each leg.

    Net positions cannot tell A/B, B/C and C/A apart, so the backtest's are the guide: before today's orders or after
    them, whichever the account is nearer to.
    """
    symbols, terms = slots.symbols, slots.terms
    values = prices.copy()
    values[symbols.ravel()] *= [each.multiplier for each in terms]
    before = _backtest_values(today, slots, settings, equity) / prices[symbols]
    after, _ = _targets(today, slots, settings, before, prices, equity)
    expected = min(before, after, key=lambda shares: np.abs(totals(net, symbols, shares) - net) @ values)
    if isinstance(today.rule, NetRule):
        split = pro_rata(net, symbols, expected)
    else:
        asked = columns_of(today.rule.signals[:, slots.places])
        betas = asked.beta[-1 - (asked.share[::-1] > 0).argmax(axis=0), np.arange(len(symbols))]  # the last in use
        split = likeliest_split(net, symbols, expected, betas, values)
    return in_whole_lots(net, symbols, split, np.array([each.lot for each in terms]))


def _backtest_values(today: PairsToday, slots: _Slots, settings: Settings, equity: float) -> Floats:
    """Its shares times their prices as it came to today's decision, in an account of this size."""
    account, has_traded = today.account, today.market.resolve(settings.fill) == "close"
    bar = len(account.shares) - 1 - has_traded
    value = account.values[-1] + has_traded * account.costs[-1, [COMMISSION, SLIPPAGE, IMPACT]].sum()
    if bar < 0 or value <= 0:
        return np.zeros(slots.symbols.shape)
    splits = today.market.splits[-1].reshape(-1, 2) if has_traded else 1.0
    values = (account.shares[bar] * splits * today.market.marks[-1])[slots.places]
    return values if settings.risk_aversion is not None else values * max(equity, 0.0) / value


def _targets(
    today: PairsToday, slots: _Slots, settings: Settings, held: Floats, prices: Floats, equity: float
) -> tuple[Floats, Sequence[str | None]]:
    """The shares that each pair wants, as the backtest would have it, and why if it is flat."""
    rule, quotes, is_free = today.rule, prices[slots.symbols], _is_free(slots)
    reasons = ["a leg has stopped trading, so the other is closed" if ended else None for ended in slots.has_ended]
    if isinstance(rule, NetRule):
        now = NetPositions(held.ravel(), quotes.ravel(), is_free.repeat(2), slots.terms)
        wanted = rebalance_net(_tilts(rule, slots), Risks.unhedged(held.size), rule.limits, equity, now)
        return wanted.reshape(-1, 2), reasons
    wanted = held.copy()
    for row in np.flatnonzero(is_free).tolist():
        signal = Signal._make(rule.signals[-1, slots.places[row]].tolist())
        terms = PairTerms.of(settings, slots.terms[2 * row : 2 * row + 2])
        wanted[row] = pair_target(signal, equity, held[row], quotes[row], terms)
        if wanted[row].any() or equity <= 0:
            continue
        if signal.share:
            reasons[row] = f"flat: {why_no_position(signal, equity, held[row], quotes[row], terms)}"
        else:
            reasons[row] = f"flat: {today.reasons.get(label(slots.names[row])) or 'the policy asks for no position'}"
    return wanted, reasons


def _netted(net: Floats, symbols: Ints, held: Floats, wanted: Floats) -> Floats:
    """Each symbol's sum. Rounding in it makes no order."""
    owners, sums, traded = (totals(net, symbols, each) for each in (np.ones_like(held), wanted, np.abs(wanted - held)))
    sums = np.where(owners > 1, sums.round(_DECIMALS), sums)
    return np.where((traded > 0) | (owners == 0), sums, net) + 0.0
