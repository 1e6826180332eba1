"""What to do through one trading window. A plan turns each bar's prices into a `Signal`."""

import copy
import math
from dataclasses import dataclass, field

import numpy as np

from ...solvers.policy import Policy
from ...types import Floats
from ..adaptive.forecasts import CevForecast, CovarianceForecast, GarchForecast
from ..rebalancing.no_trade_band import BandCosts, Covariance, targets_and_band
from ..rebalancing.signals import FLAT, Signal, columns_of, signal_rows
from ..rebalancing.terms import PairTerms
from ..settings.fields import Settings, has_stops

# The z-score rule's state once `exit_z` has closed it. Otherwise its state is its side: -1, 0 or 1.
STOPPED = 2.0
FAILED = "failed"


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Stand aside, for `reason`. Subclasses trade, with `confidence` as their part of the capital."""

    reason: str = ""
    confidence: float = 0.0

    @property
    def failed(self) -> bool:
        """Whether it stands aside for an error, and not on the evidence."""
        return self.reason.startswith(FAILED)

    def signals(
        self,
        bars: Floats,
        s1: Floats,
        s2: Floats,
        settings: Settings,
        before: Signal = FLAT,
        costs: BandCosts | None = None,
    ) -> Floats:
        """A row of `Signal` for each of consecutive `bars`, counted from the window's first. `before` precedes them.

        Without `costs`, the bands are those of the costs that `settings` give any symbol.
        """
        return signal_rows(len(bars))

    def reader(self, settings: Settings, previous: "PlanReader | None" = None) -> "PlanReader":
        """A reader at the window's first bar. `previous` is that of the window before."""
        return PlanReader(self, settings, previous)

    def is_memoryless(self, settings: Settings) -> bool:
        """Whether a bar's signal depends on nothing but its place in the window and its own prices."""
        return type(self) is Plan


class PlanReader:
    """Gives a window's signals a stretch of bars at a time, and remembers what the next stretch needs."""

    stopped = ""  # why `stop_loss` or `max_holding` keeps the pair flat after the last bar
    runs_on = False  # into the next window, with no new plan

    def __init__(self, plan: Plan, settings: Settings, previous: "PlanReader | None") -> None:
        self.plan, self.settings = plan, settings
        self.last: Signal = previous.last if previous else FLAT
        self._next_bar = 0.0

    def read(self, bars: Floats, s1: Floats, s2: Floats, costs: BandCosts | None = None) -> Floats:
        """A row of `Signal` for each of `bars`, which are counted from the window's first and follow the last read."""
        if not len(bars):
            return signal_rows(0)
        rows = self._signals(bars, s1, s2, costs)
        self.last, self._next_bar = Signal(*rows[-1].tolist()), bars[-1] + 1
        return rows

    def peek(self, s1: float, s2: float, terms: PairTerms) -> Signal:
        """The signal if the next bar closed at these prices, under this plan. The reader stays as it is."""
        unchanging = (self.plan, self.settings, getattr(self.plan, "policy", None))
        trial = copy.deepcopy(self, {id(part): part for part in unchanging})
        bar, first, second = np.array([[self._next_bar], [s1], [s2]])
        trial.read(bar, first, second, BandCosts.of(first, second, terms))
        return trial.last

    def _signals(self, bars: Floats, s1: Floats, s2: Floats, costs: BandCosts | None) -> Floats:
        return self.plan.signals(bars, s1, s2, self.settings, self.last, costs)


@dataclass(frozen=True, kw_only=True)
class PolicyPlan(Plan):
    """Follow a solved policy, whose clock starts at the window's first bar."""

    policy: Policy
    periods_per_year: float
    spread_deviation: float
    training_logs: Floats | None = field(default=None, compare=False, repr=False)  # given if risk is to follow GARCH

    def signals(
        self,
        bars: Floats,
        s1: Floats,
        s2: Floats,
        settings: Settings,
        before: Signal = FLAT,
        costs: BandCosts | None = None,
    ) -> Floats:
        risk = self.forecast(settings).after(bars / self.periods_per_year, s1, s2)
        return self.sized_by(risk, bars, s1, s2, settings, before, costs)

    def reader(self, settings: Settings, previous: PlanReader | None = None) -> PlanReader:
        return PolicyReader(self, settings, previous)

    def is_memoryless(self, settings: Settings) -> bool:
        return self.training_logs is None and settings.exit_z is None and not has_stops(settings)

    def forecast(self, settings: Settings) -> CovarianceForecast:
        """The forecast of risk, as it stands before the window's first bar."""
        if self.training_logs is None:
            return CevForecast(self.policy)
        return GarchForecast(self.training_logs, self.periods_per_year, expanding=settings.expanding)

    def sized_by(
        self,
        risk: Covariance,
        bars: Floats,
        s1: Floats,
        s2: Floats,
        settings: Settings,
        before: Signal = FLAT,
        costs: BandCosts | None = None,
    ) -> Floats:
        """The signals, given the forecast `risk` after each bar."""
        t, model = bars / self.periods_per_year, self.policy.model
        terms = PairTerms.of(settings) if settings.band else None
        rows = signal_rows(
            len(bars),
            share=self.confidence,
            in_money=self.policy.in_money,
            beta=model.beta,
            z=model.spread(t, s1, s2) / self.spread_deviation,
            **targets_and_band(self.policy, t, s1, s2, terms, risk, costs),
        )
        if settings.exit_z is not None:
            asked = columns_of(rows)
            broken = np.logical_or.accumulate(np.abs(asked.z) > settings.exit_z) | bool(bars[0] and before.state)
            asked.share[broken] = 0.0
            asked.state[:] = broken
        return rows


class PolicyReader(PlanReader):
    plan: PolicyPlan

    def __init__(self, plan: PolicyPlan, settings: Settings, previous: PlanReader | None) -> None:
        super().__init__(plan, settings, previous)
        self._forecast = plan.forecast(settings)

    def _signals(self, bars: Floats, s1: Floats, s2: Floats, costs: BandCosts | None) -> Floats:
        risk = self._forecast.after(bars / self.plan.periods_per_year, s1, s2)
        return self.plan.sized_by(risk, bars, s1, s2, self.settings, self.last, costs)


@dataclass(frozen=True, kw_only=True)
class ZScorePlan(Plan):
    """The classic rule on the least-squares spread: in at `entry_z`, out at `take_profit_z`, at the leverage cap.

    Shares are left alone between entry and exit, except to follow a new hedge ratio or to respect the cap.
    """

    intercept: float
    slope: float
    spread_deviation: float
    opening_side: float | None = None  # None carries the side over from the window before

    def signals(
        self,
        bars: Floats,
        s1: Floats,
        s2: Floats,
        settings: Settings,
        before: Signal = FLAT,
        costs: BandCosts | None = None,
    ) -> Floats:
        z = (np.log(s1) - self.intercept - self.slope * np.log(s2)) / self.spread_deviation
        state = before.state
        if bars[0] == 0 and (self.opening_side is not None or state == STOPPED):
            state = self.opening_side or 0.0
        states = z_score_states(z, settings, state)
        side = np.where(states[1:] == STOPPED, 0.0, states[1:])
        units = side * (settings.max_leverage or 1.0) / (1 + abs(self.slope))
        width = np.where((states[1:] == states[:-1]) & (bars > 0), np.inf, 0.0)
        return signal_rows(
            len(bars),
            share=self.confidence * np.abs(side),
            target1=units,
            target2=-self.slope * units,
            beta=-self.slope,
            load1=1.0,
            spread_band=width,
            hedge_band=width,
            z=z,
            state=states[1:],
        )


def z_score_states(z: Floats, settings: Settings, state: float = 0.0) -> Floats:
    """`state`, and then the z-score rule's state after each score."""
    states, stop = [state], settings.stop_z or math.inf
    for score in z.tolist():
        if state == STOPPED or abs(score) > stop:
            state = STOPPED
        elif not (state and state * score < -settings.take_profit_z):
            state = -np.sign(score) if abs(score) >= settings.entry_z else 0.0
        states.append(state)
    return np.array(states)
