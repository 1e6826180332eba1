"""The settings that the rebalancing rules and the accounts need, as plain numbers."""

import math
from typing import NamedTuple, Self

from ...moved import forward_moved_names
from ..settings.fields import ByFuturesLeg, Settings, is_futures, of_leg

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

    @classmethod
    def of(cls, settings: Settings, leg: int) -> Self:
        def own(value: ByFuturesLeg) -> float:
            return float(of_leg(value, leg) or 0.0)

        return cls(
            commission=own(settings.cost_bps) * BASIS_POINT,
            per_share=own(settings.cost_per_share),
            slippage=own(settings.slippage_bps) * BASIS_POINT,
            borrow=own(settings.borrow_bps) * BASIS_POINT,
            lot=own(settings.lot),
            shortable=settings.no_short != ("first", "second")[leg],
            min_commission=own(settings.min_commission),
            futures=is_futures(settings, leg),
            multiplier=own(settings.multiplier) or 1.0,
            margin=own(settings.margin),
        )


class PairTerms(NamedTuple):
    """Two instruments under one leverage limit."""

    first: Instrument
    second: Instrument
    max_leverage: float

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(Instrument.of(settings, 0), Instrument.of(settings, 1), settings.max_leverage or math.inf)


class AccountTerms(NamedTuple):
    """What holds for the account as a whole."""

    cash: float
    max_leverage: float
    loan_spread: float
    maintenance_margin: float
    bars_closed_out: int  # how long the account stays flat after a close-out

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(
            cash=settings.cash,
            max_leverage=settings.max_leverage or math.inf,
            loan_spread=settings.loan_spread_bps * BASIS_POINT,
            maintenance_margin=settings.maintenance_margin or 0.0,
            bars_closed_out=settings.test,
        )
