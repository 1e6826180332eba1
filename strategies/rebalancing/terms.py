"""The settings that the rebalancing rule and the accounts need, as plain floats."""

import math
from typing import NamedTuple, Self

from ..settings.fields import ByLeg, Settings

DAYS_A_YEAR = 365.0
_BASIS_POINT = 1e-4


class LegTerms(NamedTuple):
    """What one asset costs to trade and to borrow, as fractions of value unless named otherwise."""

    commission: float
    per_share: float
    slippage: float
    borrow: float
    lot: float
    shortable: bool

    @classmethod
    def of(cls, settings: Settings, leg: int) -> Self:
        def own(value: ByLeg) -> float:
            return value[leg] if isinstance(value, tuple) else value

        return cls(
            commission=own(settings.cost_bps) * _BASIS_POINT,
            per_share=own(settings.cost_per_share),
            slippage=own(settings.slippage_bps) * _BASIS_POINT,
            borrow=own(settings.borrow_bps) * _BASIS_POINT,
            lot=own(settings.lot),
            shortable=settings.no_short != ("first", "second")[leg],
        )


class Terms(NamedTuple):
    first: LegTerms
    second: LegTerms
    max_leverage: float

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(LegTerms.of(settings, 0), LegTerms.of(settings, 1), settings.max_leverage or math.inf)
