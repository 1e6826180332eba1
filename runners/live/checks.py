"""What must hold before any order is sent. Each check yields what is wrong, with its cure."""

import datetime
from collections.abc import Iterator, Mapping

import pandas as pd

from ...feeds.freshness import last_bar_warnings
from ...text import listed
from ..daily.orders import Orders
from ..output.basket import is_whole
from .broker import Broker, BrokerAccount, BrokerAsset
from .decision import DailyDecision, Holdings, moves
from .execution import RESERVE, id_prefix
from .journal import TradeJournal

STALE = ("old", "unfinished")

_PRICE_TOLERANCE, _CENT = 0.005, 0.01
_CAP_TOLERANCE = 1.01


def staleness(date: str, now: datetime.datetime, calendar: str) -> list[str]:
    """Nothing if `date` is the last session to have closed."""
    warnings = last_bar_warnings(pd.DatetimeIndex([date]), now, calendar=calendar)
    return [text for kind, text in warnings.items() if kind in STALE]


def faults_in_prices(orders: Orders) -> Iterator[str]:
    """Warnings which someone would heed before trading, and which cron cannot."""
    traded = {order["symbol"] for order in orders["orders"]}
    for warning in orders["warnings"]:
        is_today = warning["date"] == orders["date"]
        if is_today and warning["kind"] in ("split", "unit") and warning["symbol"] in traded:
            yield f"{warning['message']} A split must not be traded as a gain or a loss: use adjusted prices."
        elif warning["kind"] == "no_price" and not traded:
            yield warning["message"]


def obstacles(broker: Broker, journal: TradeJournal, decision: DailyDecision, cap: float | None) -> list[str]:
    """To the orders that are left of `decision`."""
    start = journal.holdings(decision, with_working=True)
    orders = moves(start, decision.target)
    found = list(_price_disagreements(broker, decision, orders))
    if not orders:
        return found
    account = broker.account()
    if not account.can_trade:
        found.append("The account is blocked from trading. Ask the broker why.")
    found += _untradable(broker.assets(orders), account, start, decision.target)
    found += _orders_of_others(broker, journal, decision)
    if not journal.has_begun(decision):  # once begun, a move is safer finished
        found += _over_the_cap(broker, decision, cap)
        found += _beyond_buying_power(account, decision)
    return found


def _price_disagreements(broker: Broker, decision: DailyDecision, orders: Holdings) -> Iterator[str]:
    """The broker's closes are in today's shares, so a split since the close shows too."""
    used = [symbol for symbol in decision.prices if decision.is_pair or decision.held[symbol] or symbol in orders]
    bars = broker.bars(used, decision.date, split_adjusted=True)
    if missing := [symbol for symbol in orders if symbol not in bars]:
        yield (
            f"The broker has no close of {decision.date} for {listed(missing)}. Name the prices by their tickers, and "
            "run at least 15 minutes after the close."
        )
    different = [
        f"{symbol} {decision.prices[symbol]:.6g} against {bar.close:.6g}"
        for symbol, bar in bars.items()
        if abs(decision.prices[symbol] - bar.close) > max(_PRICE_TOLERANCE * bar.close, _CENT)
    ]
    if different:
        yield (
            f"The closes of {decision.date} are not the broker's: {listed(different)}. Check the prices. "
            "After a split, wait for the next close."
        )


def _untradable(
    assets: Mapping[str, BrokerAsset], account: BrokerAccount, start: Holdings, target: Holdings
) -> Iterator[str]:
    orders = moves(start, target)
    known = {symbol: assets[symbol] for symbol in orders if symbol in assets and assets[symbol].tradable}
    if unknown := [symbol for symbol in orders if symbol not in known]:
        yield f"The broker does not trade {listed(unknown)}. Name the prices by their tickers, or leave them out."
    shorts = [symbol for symbol in known if target[symbol] < min(start[symbol], 0)]
    if shorts and not account.can_short:
        yield f"The account may not sell short, as the orders would {listed(shorts)}. Enable short selling in it."
    elif unborrowable := [symbol for symbol in shorts if not known[symbol].shortable]:
        yield f"{listed(unborrowable)} cannot be sold short today. Wait, or set no_short."
    fractions = [symbol for symbol in known if not (is_whole(orders[symbol]) and is_whole(target[symbol]))]
    if whole := [
        symbol
        for symbol in fractions
        if not known[symbol].fractionable or not (target[symbol] >= 0 or is_whole(target[symbol]))
    ]:
        yield f"The broker takes only whole shares for these orders in {listed(whole)}. Set lot to 1."


def _orders_of_others(broker: Broker, journal: TradeJournal, decision: DailyDecision) -> Iterator[str]:
    def foreign(since: str | None, prefix: str = "") -> list[str]:
        orders = (order for order in broker.orders(since) if order.id not in journal.sent)
        return sorted({order.symbol for order in orders if order.id.startswith(prefix)} & decision.prices.keys())

    if symbols := foreign(decision.date, id_prefix(decision.date)):
        yield (
            f"Orders for {listed(symbols)} at this close have been sent with another journal. Run with that journal: "
            "a symbol can belong to only one strategy in an account."
        )
    elif symbols := foreign(None):
        yield f"Other orders for {listed(symbols)} are working. Cancel them, or wait until they have ended."


def _over_the_cap(broker: Broker, decision: DailyDecision, cap: float | None) -> Iterator[str]:
    """Other short positions swell the cash, so the orders may have been sized on more than the account is worth."""
    others = sum(position.value for symbol, position in broker.positions().items() if symbol not in decision.prices)
    equity, gross = decision.value + min(others, 0.0), decision.gross(decision.target)
    if cap and gross > decision.gross(decision.held) and gross > _CAP_TOLERANCE * cap * equity:
        yield (
            f"The orders would hold {gross:,.0f}, more than {cap:g} times the equity of {equity:,.0f}. "
            "Cash from other short sales is no equity: trade in an account without them."
        )


def _beyond_buying_power(account: BrokerAccount, decision: DailyDecision) -> Iterator[str]:
    needed = RESERVE * decision.opening(decision.held, decision.target)
    freed = decision.opening(decision.target, decision.held)
    if needed > account.buying_power + freed:
        yield (
            f"The orders need buying power of {needed:,.0f}, with {RESERVE - 1:.0%} for the prices to move, and there "
            f"is {account.buying_power + freed:,.0f}. Lower max_leverage, as to 1.8 in an account that lends 2 to 1."
        )
