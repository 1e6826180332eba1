"""A stateful test against a venue that keeps its own books and misbehaves at random.

`VENUE_SEQUENCES=1000 pytest tests/strategies/cerebro/execution/test_any_venue.py` runs more sequences.
"""

import contextlib
import os
import threading
import warnings

import backtrader as bt
import numpy as np
import pandas as pd
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from optimal_pairs.feeds import ArrayFeed
from optimal_pairs.strategies import OptimalPairsStrategy, PairAnalyzer, PaperBroker, StrategyWarning
from optimal_pairs.strategies.cerebro.signal_sources import SignalSource
from optimal_pairs.strategies.rebalancing.signals import Signal

BARS, CAP, BETA, REST = 200, 2.0, -0.8, 4
MOST_NAKED_BARS = 7  # the manual's figure: patience, two bars to confirm a cancellation, and two to trade
OF_ORDERS = ("refuse", "reject", "hold", "delay", "part_fill", "ignore_cancel", "drop", "late", "double")


class Told(SignalSource):
    units = 0.0

    def signal_for(self, bar):
        return Signal(1.0, self.units, BETA * self.units, 0, BETA, 0.5, -0.625, 0.05, 0.05)


class Meddling(OptimalPairsStrategy):
    params = (("machine", None),)

    def next(self):
        machine = self.p.machine
        machine.strategy, machine.before = self, {order.ref for order in self.broker._working}
        if machine.subclass == "close":
            for feed in self.legs:
                with contextlib.suppress(ConnectionError):
                    self.close(feed)
        super().next()
        if machine.subclass == "go_flat":
            self.go_flat(REST)


class Pause(bt.Analyzer):
    """Cerebro runs in a thread of its own, and this hands control to the test after each bar."""

    def next(self):
        machine = self.strategy.p.machine
        machine.paused.release()
        machine.resumed.acquire()
        if machine.over:
            self.strategy.env.runstop()


class AnyVenue(RuleBasedStateMachine):
    thread = None

    @initialize(seed=st.integers(0, 999), futures=st.booleans(), lot=st.sampled_from([0, 1]), only=st.booleans())
    def start(self, seed, futures, lot, only):
        random = np.random.default_rng(seed)
        closes = [90, 40] * np.exp(random.normal(0, 0.002, (BARS, 2)).cumsum(axis=0))
        self.multipliers = np.array([20, 50] if futures else [1, 1])
        self.cerebro, self.source = bt.Cerebro(stdstats=False), Told()
        self.venue = self.cerebro.broker = PaperBroker(cash=1e6, seed=seed, only="A" if only else None)
        for name, prices, multiplier in zip("AB", closes.T, self.multipliers.tolist(), strict=True):
            self.cerebro.adddata(ArrayFeed(dataname=pd.Series(prices, pd.bdate_range("2021", periods=BARS))), name=name)
            if futures:
                self.venue.setcommission(commission=1, margin=100, mult=multiplier, name=name)
        self.cerebro.addstrategy(Meddling, machine=self, grid=self.source, lot=lot, max_leverage=CAP, test=REST)
        self.cerebro.addanalyzer(PairAnalyzer)
        self.cerebro.addanalyzer(Pause)
        self.paused, self.resumed = threading.Semaphore(0), threading.Semaphore(0)
        self.over, self.subclass, self.crash, self.grosses = False, None, None, {}
        self.naked, self.cancels_lost, self.owed, self.last = 0, False, None, np.zeros(2)
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()
        self.paused.acquire()

    def run(self):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", StrategyWarning)
                self.cerebro.run()
        except Exception as crash:
            self.crash = crash
        self.paused.release()

    def sizes(self):
        return np.array([self.venue._positions[feed].size for feed in self.cerebro.datas])

    def weights(self, sizes):
        return sizes * self.multipliers * [feed.close[0] for feed in self.cerebro.datas] / self.venue._value()

    def step(self):
        self.resumed.release()
        self.paused.acquire()
        if self.crash:
            raise self.crash
        sizes, venue, strategy = self.sizes(), self.venue, self.strategy
        weights = self.weights(sizes)
        if not venue._blank:
            np.testing.assert_allclose(strategy.held, sizes, atol=1e-6)
            self.grosses[strategy.bar.when] = np.abs(weights).sum()
            assert self.owed is None or len(strategy.events) > self.owed, "a departure had no event"
            self.owed = None

        working = [[order for order in venue._working if order.data is feed] for feed in self.cerebro.datas]
        if not (self.subclass or self.cancels_lost):
            assert max(map(len, working)) <= 1, "a leg was ordered twice"
            if {order.ref for order in venue._working} - self.before:
                ordered = np.array([sum(order.executed.remsize for order in orders) for orders in working])
                after = np.abs(self.weights(sizes + ordered)).sum()
                assert after <= max(CAP, np.abs(weights).sum()) * (1 + 1e-6), "an order took gross past the cap"

        # While one leg works, the hedge is mended however the other behaves. Each move of that other starts anew.
        faults = any(getattr(venue.p, fault) for fault in OF_ORDERS)
        excused = venue._blank or (faults and venue.p.only is None) or sizes[0] != self.last[0] or self.subclass
        excused = excused or abs(weights[0]) * (1 - BETA) > 1.05 * CAP  # the cap comes before the hedge
        self.naked = 0 if excused or abs(weights[1] - BETA * weights[0]) < 0.15 else self.naked + 1
        assert self.naked <= MOST_NAKED_BARS, "a leg stayed naked"
        self.last, self.subclass = sizes, None

    @rule(units=st.sampled_from([-3, -0.7, 0, 0.4, 3]), bars=st.integers(1, 10))
    def aim(self, units, bars):
        self.source.units, self.naked = units, 0
        for _ in range(bars):
            self.step()

    @rule(chances=st.dictionaries(st.sampled_from([*OF_ORDERS, "no_data"]), st.sampled_from([0.3, 1.0]), max_size=4))
    def misbehave(self, chances):
        for fault in (*OF_ORDERS, "no_data"):
            setattr(self.venue.p, fault, chances.get(fault, 0.0))
        self.cancels_lost |= "ignore_cancel" in chances

    @rule(leg=st.integers(0, 1), factor=st.sampled_from([0, 0.5, 2, -1]))
    def trade_by_hand(self, leg, factor):
        feed = self.cerebro.datas[leg]
        if (size := round((factor - 1) * self.sizes()[leg]) or 25) and abs(self.weights(self.sizes())[leg]) < 3:
            quiet = not (self.venue._working or self.strategy._book.orders or self.venue._blank)
            self.venue.trade(feed, size)
            self.owed, self.naked = len(self.strategy.events) if quiet else None, 0
            self.step()
            self.owed = None

    @rule(part=st.sampled_from([-0.2, 0.3]))
    def move_cash(self, part):
        self.venue.add_cash(part * self.venue._value())
        self.step()

    @rule(action=st.sampled_from(["close", "go_flat"]))
    def intervene(self, action):
        self.subclass, self.naked = action, 0
        self.step()

    def teardown(self):
        if self.thread is None:
            return
        try:
            if self.thread.is_alive() and not self.crash:
                self.calm_down()
        finally:
            self.over = True
            self.resumed.release()
            self.thread.join()
        if self.grosses and not self.crash:
            reported = self.strategy.analyzers[0].get_pf_items()[3].tz_localize(None)
            np.testing.assert_allclose(reported[list(self.grosses)], list(self.grosses.values()), atol=1e-9)

    def calm_down(self):
        """Once the venue behaves, nothing waits for ever: the position reaches its target."""
        self.misbehave({})
        self.aim(0.5, 22)
        np.testing.assert_allclose(self.weights(self.sizes()), [0.5, 0.5 * BETA], atol=0.11)


AnyVenue.TestCase.settings = settings(
    max_examples=int(os.environ.get("VENUE_SEQUENCES", "40")),
    stateful_step_count=16,
    phases=[Phase.generate],  # a failure prints its steps, and shrinking them would take minutes
    suppress_health_check=list(HealthCheck),
)
TestAnyVenue = AnyVenue.TestCase
