"""The terms of feeds in Cerebro, as they change with the date and with each feed's liquidity."""

import datetime
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....errors import PairsError
from ....feeds.array_feed import ArrayFeed
from ....feeds.currencies import is_foreign
from ....feeds.frequency import bars_a_day
from ...accounting.market import NO_LONG_FUTURES
from ...rebalancing.instrument import for_shares, with_liquidity
from ...rebalancing.liquidity import FEWEST_BARS, LiquidityWatch, half_spread, impact_factor, no_volume, not_in_dollars
from ...rebalancing.terms import DatedTerms, Instrument, TermSheet, term_sheet, terms_on
from ...settings.fields import Settings
from ..bars.feed_reader import FeedReader
from .schemes import is_simulated, with_commission, with_scheme

_COMMISSIONS = ("cost_bps", "cost_per_share", "min_commission")


def sheet_of(settings: Settings, cerebro: Any) -> TermSheet:
    return term_sheet(settings, tuple(feed._name for feed in cerebro.datas if feed._name))


def dated_terms(settings: Settings, broker: Any, feed: Any, leg: int, cerebro: Any) -> list[DatedTerms]:
    """With the broker's multiplier and margin, and the commission of a scheme that was set for this feed by name."""
    sheet = sheet_of(settings, cerebro)
    scheme = broker.comminfo.get(feed._name) if feed._name else None
    history = []
    for since, instrument, carry in sheet.history(feed._name, int(leg == 1)):
        terms = with_scheme(instrument, broker, feed, feed._name or f"leg{leg + 1}")
        if scheme is not None and not sheet.names_itself(feed._name, _COMMISSIONS):
            terms = with_commission(terms, scheme)
        history.append(DatedTerms(since, terms, carry))
    if isinstance(feed, ArrayFeed):
        _check_futures(feed, feed._name or f"leg{leg + 1}", history[0].instrument, settings, broker)
    return history


def _check_futures(feed: ArrayFeed, name: str, terms: Instrument, settings: Settings, broker: object) -> None:
    if feed._notes.chain and not feed._notes.checked and settings.roll not in (None, feed._roll):
        raise PairsError(
            f"roll is {settings.roll!r}, but {name} was joined otherwise. Read it with "
            f"read_prices(..., roll={settings.roll!r})."
        )
    if terms.futures and feed._fx_rates and is_simulated(broker) and not getattr(broker, "_CONVERTS_PROFITS", False):
        raise PairsError(
            f"{name} is a future that fx converted, and this broker would book the rate's move on its whole notional. "
            "Set cerebro.broker = optimal_pairs.strategies.MarginBroker()."
        )


class LiquidityEstimates:
    """The liquidity model for several feeds. Give `see` each date, once the broker has filled that date's orders."""

    def __init__(self, feeds: int, train: int) -> None:
        self._train = train  # these first bars show how long a bar is
        self._watches = [LiquidityWatch() for _ in range(feeds)]
        self._latest = [(math.nan,) * 3] * feeds
        self._first_dates: list[datetime.datetime] = []
        self._per_day = 1.0

    def see(self, when: datetime.datetime, closes: Sequence[float], traded: Sequence[Sequence[float]]) -> None:
        """`closes` is NaN for a feed without a bar. `traded` has each feed's close as traded, and its volume."""
        if (count := len(self._first_dates) + 1) <= self._train:
            self._first_dates.append(when)
            if count == self._train or (count > 1 and count.bit_count() == 1):
                self._per_day = bars_a_day(np.array(self._first_dates, "datetime64[us]"))
        for feed, close in enumerate(closes):
            if close > 0:
                self.add(feed, close, traded[feed])

    def add(self, feed: int, close: float, traded: Sequence[float]) -> None:
        """One feed's next bar."""
        self._watches[feed].add(close, *traded)
        self._latest[feed] = self._watches[feed].estimate()

    def bars(self, feed: int) -> int:
        return self._watches[feed].bars

    def applied(self, feed: int, terms: Instrument, settings: Settings) -> Instrument | None:
        """None if the terms need an estimate, and there is none yet."""
        if not needs_volume(terms, settings):
            return terms
        volatility, turnover, price = self._latest[feed]
        volatility *= math.sqrt(self._per_day)
        dollars = turnover * self._per_day * terms.multiplier
        if math.isnan(impact := float(impact_factor(volatility, dollars, settings.impact))):
            return None
        return with_liquidity(terms, float(half_spread(volatility, dollars, price)), impact)


def needs_volume(terms: Instrument, settings: Settings) -> bool:
    return terms.estimates_spread or (settings.slippage_model == "liquidity" and settings.impact > 0)


class LegTerms:
    """A strategy's legs as of the last bar that it was given. `now` is changed in place."""

    def __init__(
        self, histories: Sequence[Sequence[DatedTerms]], settings: Settings, estimates: LiquidityEstimates | None
    ) -> None:
        self._histories = histories
        self._settings = settings
        self._estimates = estimates
        self.now = [history[0].instrument for history in histories]
        self.unknown: set[int] = set()  # the legs that wait for an estimate, and cannot be traded
        self.changing = estimates is not None or any(len(history) > 1 for history in histories)
        self.for_signals = self.now  # a policy reads total returns, and not the prices as traded
        if settings.corporate_actions and any(terms.per_share for own in histories for _, terms, _ in own):
            self.for_signals, self.changing = list(self.now), True
        self._shares = [1.0] * len(histories)  # in one unit of each total return
        self.has_lots = any(terms.lot or terms.min_commission for own in histories for _, terms, _ in own)

    @property
    def without_volume(self) -> list[int]:
        """The legs that have had bars enough for an estimate, and still have none."""
        return [leg for leg in sorted(self.unknown) if self._estimates and self._estimates.bars(leg) > FEWEST_BARS]

    def check(self, readers: Sequence[FeedReader], checked: bool) -> None:
        """Refuse what a runner would. The prices of a runner's own feeds are `checked` already."""
        legs = list(zip(readers, self.now, strict=True))
        if self._settings.long_only and any(terms.futures or own.is_chain for own, terms in legs):
            raise PairsError(NO_LONG_FUTURES)
        if checked:
            return
        if lacking := [own.name for own, terms in legs if needs_volume(terms, self._settings) and own.lacks_volume]:
            raise no_volume(lacking)
        if foreign := [own.name for own, terms in legs if terms.estimates_spread and is_foreign(own.name)]:
            raise not_in_dollars(foreign)

    def see(self, when: datetime.datetime, closes: Sequence[float], traded: Sequence[Sequence[float]]) -> None:
        if self._estimates:
            self._estimates.see(when, closes, traded)
        self.now[:] = self.on(when)
        if self.for_signals is not self.now:
            legs = zip(closes, traded, self._shares, strict=True)
            self._shares = [close / own[0] if close > 0 and own[0] > 0 else last for close, own, last in legs]
            self.for_signals[:] = map(for_shares, self.now, self._shares)

    def on(self, when: datetime.datetime) -> list[Instrument]:
        """That date's fees, with the latest estimates."""
        if not self.changing:
            return self.now
        legs = [terms_on(history, when.date()).instrument for history in self._histories]
        if self._estimates is None:
            return legs
        estimated = [self._estimates.applied(leg, terms, self._settings) for leg, terms in enumerate(legs)]
        self.unknown = {leg for leg, terms in enumerate(estimated) if terms is None}
        return [own or terms for own, terms in zip(estimated, legs, strict=True)]
