"""What today's orders are expected to cost, and how large they are beside their markets."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

from ...errors import PairsError
from ...strategies.accounting.market import Market
from ...strategies.rebalancing.instrument import trading_cost
from ...strategies.rebalancing.terms import Instrument
from ...strategies.settings.fields import Settings
from ...text import listed
from ..evaluation.capacity import LARGE_ORDER
from ..evaluation.liquidity_costs import at_liquidity_costs
from ..output.basket import Order


class SymbolMarket(NamedTuple):
    """One symbol's market at the last close."""

    price: float
    terms: Instrument
    by_liquidity: Instrument | None  # its terms under the liquidity model, if the prices allow that
    volume: float  # a usual day's, in shares or contracts; NaN if unknown


class OrderCosts(TypedDict):
    expected_cost: float
    expected_costs: dict[str, float]
    expected_cost_by_liquidity: float | None
    participation: dict[str, float]


def symbol_markets(market: Market, settings: Settings, prices: Sequence[float]) -> list[SymbolMarket]:
    """One for each of the market's positions."""
    today = market.between(-1, None)
    (terms,) = today.instruments(settings, [0])
    estimated: Sequence[Instrument | None] = [None] * len(terms)
    if today.liquidity:
        with contextlib.suppress(PairsError):  # the orders then say that their cost is at the terms given
            liquid, by_liquidity = at_liquidity_costs(today, settings)
            (estimated,) = liquid.instruments(by_liquidity, [0])
    traded = today.of_positions(today.liquidity.turnover)[0].tolist() if today.liquidity else [math.nan] * len(terms)
    volumes = [value / price for value, price in zip(traded, prices, strict=True)]
    return list(map(SymbolMarket, prices, terms, estimated, volumes))


def order_costs(orders: Sequence[Order], markets: Mapping[str, SymbolMarket]) -> OrderCosts:
    sized = {order["symbol"]: (order["shares"], markets[order["symbol"]]) for order in orders}
    costs = {symbol: trading_cost(size, own.price, own.terms) for symbol, (size, own) in sized.items()}
    by_liquidity = [trading_cost(size, own.price, own.by_liquidity) for size, own in sized.values() if own.by_liquidity]
    return OrderCosts(
        expected_cost=sum(costs.values(), 0.0),
        expected_costs=costs,
        expected_cost_by_liquidity=sum(by_liquidity) if by_liquidity else None,
        participation={symbol: size / own.volume for symbol, (size, own) in sized.items() if own.volume > 0},
    )


def large_order_warnings(participation: Mapping[str, float]) -> Iterator[tuple[str, str]]:
    largest_first = sorted(participation.items(), key=lambda order: -order[1])
    if large := [f"{symbol} ({part:,.0%})" for symbol, part in largest_first if part > LARGE_ORDER]:
        yield (
            "large_order",
            f"Large for its market, at over {LARGE_ORDER:.0%} of a usual day's volume: the order for {listed(large)}. "
            "Work it over the day or several, with a limit, or trade a smaller account.",
        )


def expected_cost_facts(orders: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if not orders["orders"] or (cost := orders.get("expected_cost")) is None:
        return
    estimate, how = orders["expected_cost_by_liquidity"], "with spreads and impact estimated from volume"
    if estimate is None:
        yield "Expected cost", f"{cost:,.2f} at the costs given"
    elif math.isclose(estimate, cost):
        yield "Expected cost", f"{cost:,.2f}, {how}"
    else:
        yield "Expected cost", f"{cost:,.2f} at the costs given, and {estimate:,.2f} {how}"
