"""Today's orders as the rows of a file for Interactive Brokers' BasketTrader."""

import math
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ...errors import PairsError
from ...feeds.parsing.times.contract_names import read_contract_name
from ...text import csv_safe, listed, quoted
from ..output.basket import IB_HEADER, IB_MONTH, Order, is_whole

# By Yahoo's suffix for the market.
_CURRENCIES = {
    suffix: currency
    for currency, suffixes in {
        "USD": "US",
        "EUR": "AS BR DE F HE IR LS MC MI PA VI",
        "GBP": "L",
        "CAD": "TO V",
        "CHF": "SW",
        "SEK": "ST",
        "NOK": "OL",
        "DKK": "CO",
        "JPY": "T",
        "HKD": "HK",
        "AUD": "AX",
        "SGD": "SI",
        "INR": "NS BO",
    }.items()
    for suffix in suffixes.split()
}
# Futures are not routed by SMART.
_EXCHANGES = {
    root: exchange
    for exchange, roots in {
        "CME": "ES MES NQ MNQ RTY M2K EMD LE HE GF",
        "CBOT": "YM MYM ZT ZF ZN TN ZB UB ZC ZS ZW ZL ZM KE",
        "NYMEX": "CL MCL BZ HO RB NG PL PA",
        "COMEX": "GC MGC SI HG",
    }.items()
    for root in roots.split()
}
_TICKER = re.compile(r"([A-Z0-9&]+)(?:[-./ ]([A-Z]))?")


def ib_rows(
    orders: Sequence[Order], targets: Mapping[str, float], futures: Collection[str], date: str
) -> list[list[str]]:
    """The headings, then a market order for the day in each row. A fraction of a share that is held stays held."""
    if parts := [order["symbol"] for order in orders if not is_whole(targets.get(order["symbol"], 0.0))]:
        raise PairsError(f"A BasketTrader file takes whole shares, and {listed(parts)} has fractions. Set lot to 1.")
    rows = [[*IB_HEADER, IB_MONTH]]
    for order in orders:
        symbol, shares = order["symbol"], math.floor(round(order["shares"], 6))
        name, kind, exchange, currency, month = _future(symbol, date) if symbol in futures else _share(symbol)
        if shares:
            rows.append([order["side"].upper(), str(shares), name, kind, exchange, currency, "DAY", "MKT", month])
    return rows if futures else [row[:-1] for row in rows]


def _share(symbol: str) -> tuple[str, str, str, str, str]:
    name, dot, suffix = symbol.upper().removesuffix(" US EQUITY").rpartition(".")
    if not dot or suffix not in _CURRENCIES:
        name, suffix = name + dot + suffix, "US"
    if not (ticker := _TICKER.fullmatch(name)):
        raise PairsError(
            f"{quoted(symbol)} is not a ticker on a market that is known here. Name its prices as KO, BRK.B or VOD.L "
            "are named, or write the orders in the plain format."
        )
    name = " ".join(filter(None, ticker.groups()))
    return name.lstrip("0") if suffix == "HK" else name, "STK", "SMART", _CURRENCIES[suffix], ""


def _future(symbol: str, date: str) -> tuple[str, str, str, str, str]:
    """The exchange and the currency of a root that is not known are left for the user to fill in."""
    contract = read_contract_name(symbol)
    if contract is None or not contract.root:
        raise PairsError(
            f"A BasketTrader file needs the month of each futures contract, and {quoted(symbol)} names none. "
            "Give a chain of contracts, or name the prices by their contract, as in ESH25."
        )
    root = contract.root.lstrip("/@")
    month = str(contract.delivery(np.datetime64(date)).astype("datetime64[M]")).replace("-", "")
    return csv_safe(root), "FUT", _EXCHANGES.get(root, ""), "USD" if root in _EXCHANGES else "", month
