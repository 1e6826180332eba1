"""The settings that the rebalancing rules and the accounts need, as plain numbers."""

import bisect
import datetime
import functools
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple, Self, cast

from ...moved import forward_moved_names
from ..settings.by_symbol import BY_SYMBOL, BySymbol, GivenBySymbol, GivenTerms, Term
from ..settings.fields import Rates, Settings, of_leg

forward_moved_names(__name__)

DAYS_A_YEAR = 365.0
BASIS_POINT = 1e-4


class Instrument(NamedTuple):
    """One symbol's terms. Costs are fractions of value unless named otherwise; `instrument.py` has the formulas."""

    commission: float
    per_share: float
    slippage: float
    borrow: float
    lot: float
    shortable: bool
    min_commission: float = 0.0
    futures: bool = False  # profit settles to cash, and the notional is neither paid for nor borrowed
    multiplier: float = 1.0
    margin: float = 0.0  # money a contract
    margin_a_point: float = 0.0  # more margin for each point of the price
    impact: float = 0.0  # of an order, as a fraction of its value, over the square root of that value
    estimates_spread: bool = False  # `slippage` is the half-spread that the liquidity model estimates

    @classmethod
    def of(cls, settings: Settings, leg: int, symbol: str = "") -> "Instrument":
        """As of the earliest date, and before any estimate of liquidity."""
        return term_sheet(settings, (symbol,)).history(symbol, leg)[0].instrument


class DatedTerms(NamedTuple):
    since: datetime.date
    instrument: Instrument
    carry: Rates


def terms_on(history: Sequence[DatedTerms], day: datetime.date) -> DatedTerms:
    return history[bisect.bisect_right(history, day, key=lambda terms: terms.since) - 1]


class TermSheet:
    """The terms of each of an account's symbols, which may change by date."""

    def __init__(self, settings: Settings, names: Sequence[str]) -> None:
        self._settings = settings
        mappings = {name: value for name in BY_SYMBOL if isinstance(value := getattr(settings, name), BySymbol)}
        self._given = GivenBySymbol(mappings, settings.instruments, names)
        self._histories: dict[tuple[str, int], list[DatedTerms]] = {}

    def history(self, symbol: str, leg: int) -> list[DatedTerms]:
        """In order of date. `leg` says which of a setting's two values the symbol takes."""
        if (symbol, leg) not in self._histories:
            periods = self._given.periods(symbol)
            has_margin = any(period.terms.get("margin") for period in periods)  # it is then a future on every date
            self._histories[symbol, leg] = [self._terms(period, leg, has_margin) for period in periods]
        return self._histories[symbol, leg]

    def on(self, symbol: str, leg: int, day: datetime.date) -> DatedTerms:
        return terms_on(self.history(symbol, leg), day)

    def names_itself(self, symbol: str, settings: Collection[str]) -> bool:
        """Whether any of these settings is given for this symbol by its own name."""
        return self._given.names(symbol, settings)

    def notes(self) -> list[str]:
        """On the symbols that `instruments` has and the prices lack, as is usual for a file that serves many runs."""
        return [
            f"instruments also lists {names}, which the prices lack"
            for setting, names in self._given.unknown()
            if setting == "instruments"
        ]

    def warnings(self) -> list[str]:
        return [
            f"{setting} names {names}, which the prices lack. If that is a slip, its terms are not being applied."
            for setting, names in self._given.unknown()
            if setting != "instruments"
        ]

    def _terms(self, period: GivenTerms, leg: int, has_margin: bool) -> DatedTerms:
        settings, given = self._settings, period.terms

        def term(name: str) -> Term:
            value = getattr(settings, name)
            return given.get(name, of_leg(getattr(Settings, name) if isinstance(value, BySymbol) else value, leg))

        def number(name: str) -> float:
            return cast(float, term(name) or 0.0)

        futures = bool(has_margin or term("multiplier") or term("margin"))
        usual_lot = isinstance(settings.lot, BySymbol) and "lot" not in given
        has_spread = "slippage_bps" in given or number("slippage_bps") > 0
        instrument = Instrument(
            commission=number("cost_bps") * BASIS_POINT,
            per_share=number("cost_per_share"),
            slippage=number("slippage_bps") * BASIS_POINT,
            borrow=number("borrow_bps") * BASIS_POINT,
            lot=float(futures) if usual_lot else number("lot"),
            shortable=term("no_short") not in (True, ("first", "second")[leg]),
            min_commission=number("min_commission"),
            futures=futures,
            multiplier=number("multiplier") or 1.0,
            margin=number("margin"),
            estimates_spread=settings.slippage_model == "liquidity" and not has_spread,
        )
        return DatedTerms(period.since, instrument, cast(Rates, term("carry")))


@functools.lru_cache(maxsize=32)
def term_sheet(settings: Settings, names: tuple[str, ...]) -> TermSheet:
    return TermSheet(settings, names)


class PairTerms(NamedTuple):
    """Two instruments under one leverage limit."""

    first: Instrument
    second: Instrument
    max_leverage: float
    paced: bool = True  # whether an order is cut short where its market impact outweighs its gain

    @classmethod
    def of(cls, settings: Settings, legs: Sequence[Instrument] | None = None) -> Self:
        """Without `legs`, each has the terms of any symbol."""
        first, second = legs or (Instrument.of(settings, 0), Instrument.of(settings, 1))
        return cls(first, second, settings.max_leverage or math.inf)


class AccountTerms(NamedTuple):
    """What holds for the account as a whole."""

    cash: float
    max_leverage: float
    loan_spread: float
    maintenance_margin: float
    bars_closed_out: int  # how long the account stays flat after a close-out
    long_only: bool
    dividend_tax: float

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(
            cash=settings.cash,
            max_leverage=settings.max_leverage or math.inf,
            loan_spread=settings.loan_spread_bps * BASIS_POINT,
            maintenance_margin=settings.maintenance_margin or 0.0,
            bars_closed_out=settings.test,
            long_only=settings.long_only,
            dividend_tax=settings.dividend_tax,
        )
