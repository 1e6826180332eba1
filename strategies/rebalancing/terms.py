"""The settings that the rebalancing rule and the accounts need, as plain floats."""

import math
from typing import NamedTuple, Self

from ..settings.fields import Settings, is_futures, of_leg

DAYS_A_YEAR = 365.0
_BASIS_POINT = 1e-4


class LegTerms(NamedTuple):
    """One instrument. Costs are fractions of value unless named otherwise; `instrument.py` has the formulas."""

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
        def own(value: object) -> float:
            return float(of_leg(value, leg) or 0.0)

        return cls(
            commission=own(settings.cost_bps) * _BASIS_POINT,
            per_share=own(settings.cost_per_share),
            slippage=own(settings.slippage_bps) * _BASIS_POINT,
            borrow=own(settings.borrow_bps) * _BASIS_POINT,
            lot=own(settings.lot),
            shortable=settings.no_short != ("first", "second")[leg],
            min_commission=own(settings.min_commission),
            futures=is_futures(settings, leg),
            multiplier=own(settings.multiplier) or 1.0,
            margin=own(settings.margin),
        )


class Terms(NamedTuple):
    """Two instruments, and the account that holds them."""

    first: LegTerms
    second: LegTerms
    max_leverage: float
    loan_spread: float = 0.0
    maintenance_margin: float = 0.0
    bars_closed_out: int = 0  # how long the account stays flat after a close-out

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(
            LegTerms.of(settings, 0),
            LegTerms.of(settings, 1),
            settings.max_leverage or math.inf,
            settings.loan_spread_bps * _BASIS_POINT,
            settings.maintenance_margin or 0.0,
            settings.test,
        )
