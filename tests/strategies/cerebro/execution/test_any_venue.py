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
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from optimal_pairs.strategies import OptimalPairsStrategy, PairAnalyzer, PaperBroker, StrategyWarning
from optimal_pairs.strategies.cerebro.signal_sources import SignalSource
from optimal_pairs.strategies.rebalancing.signals import Signal

BARS, CAP, BETA, REST = 220, 2.0, -0.8, 4
MOST_NAKED_BARS = 7  # the manual's figure: patience, two bars to confirm a cancellation, and two to trade
OF_ORDERS = ("refuse", "reject", "hold", "delay", "part_fill", "ignore_cancel", "drop", "late", "double", "empty")
OLD_BARS = 3  # which the history covers, and the feeds call live
DATES = pd.bdate_range("2021", periods=BARS + OLD_BARS)


class Told(SignalSource):
    units = 0.0

    def signal_for(self, bar):
        return Signal(1.0, self.units, BETA * self.units, 0, BETA, 0.5, -0.625, 0.05, 0.05)


class Quotes(bt.feed.DataBase):
    """A live feed. One that is `slow` sends each bar a turn after the `leader` has."""

    params = (("closes", None), ("leader", None), ("slow", False))
    due = None

    def islive(self):
        return True

    def _load(self):
        row, venue = len(self) - 1, self._env.broker
        if self.p.slow and len(self.p.leader) <= row:
            return None
        if self.p.slow and self.due is None:
            self.due = venue._bars + 1
        if self.p.slow and venue._bars < self.due:
            return None
        if not self.p.slow and any(len(feed) < row for feed in self._env.datas):
            return None
        self.due = None
        self.lines.datetime[0] = bt.date2num(DATES[OLD_BARS + row])
        self.lines.open[0] = self.lines.close[0] = self.p.closes[row]
        return True


class Meddling(OptimalPairsStrategy):
    params = (("machine", None),)

    def next(self):
        machine = self.p.machine
        if self.bar is None:
            return
        machine.strategy, machine.before = self, {order.ref for order in self.broker._working}
        if machine.subclass == "close":
            for feed in self.legs:
                with contextlib.suppress(ConnectionError):
                    self.close(feed)
        super().next()
        if machine.subclass == "go_flat":
            self.go_flat(REST)


class Counted(PaperBroker):
    requests = sent = 0

    def getvalue(self, datas=None):
        self.requests += 1
        return super().getvalue()

    def _submit(self, *order):
        self.sent += 1
        return super()._submit(*order)


class Pause(bt.Analyzer):
    """Cerebro runs in a thread of its own, and this hands control to the test after each bar."""

    def next(self):
        machine = self.strategy.p.machine
        if self.strategy.bar is None:
            return
        machine.paused.release()
        machine.resumed.acquire()
        if machine.over:
            self.strategy.env.runstop()


class AnyVenue(RuleBasedStateMachine):
    thread = None

    @initialize(
        seed=st.integers(0, 999),
        lot=st.sampled_from([0, 1]),
        restart=st.sampled_from([None, "plain", "announce", "forget"]),
        **dict.fromkeys(["futures", "only", "refuse_flips", "apart"], st.booleans()),
    )
    def start(self, seed, futures, lot, only, restart, refuse_flips, apart):
        random = np.random.default_rng(seed)
        closes = [90, 40] * np.exp(random.normal(0, 0.002, (len(DATES), 2)).cumsum(axis=0))
        self.closes, self.multipliers = closes[OLD_BARS:], np.array([20, 50] if futures else [1, 1])
        holding = np.round([4e5, 4e5 * BETA] / closes[0] / self.multipliers) * bool(restart)
        self.cerebro, self.source = bt.Cerebro(stdstats=False), Told()
        self.venue = self.cerebro.broker = Counted(
            cash=1e6,
            seed=seed,
            only="A" if only else None,
            positions=dict(zip("AB", holding.tolist(), strict=True)),
            announce=restart == "announce",
            forget=restart == "forget",
            refuse_flips=refuse_flips,
        )
        leader = self.cerebro.adddata(Quotes(closes=self.closes[:, 0]), name="A")
        self.cerebro.adddata(Quotes(closes=self.closes[:, 1], leader=leader, slow=apart), name="B")
        for name, multiplier in zip("AB" * futures, self.multipliers.tolist(), strict=False):
            self.venue.setcommission(commission=1, margin=100, mult=multiplier, name=name)
        history = pd.DataFrame(closes, DATES, [*"AB"])[: 2 * OLD_BARS]
        options = {"lot": lot, "max_leverage": CAP, "test": REST, "history": history, "holding": tuple(holding)}
        self.cerebro.addstrategy(Meddling, machine=self, grid=self.source, **options)
        self.cerebro.addanalyzer(PairAnalyzer)
        self.cerebro.addanalyzer(Pause)
        self.paused, self.resumed = threading.Semaphore(0), threading.Semaphore(0)
        self.over, self.subclass, self.crash, self.grosses = False, None, None, {}
        self.naked, self.cancels_lost, self.owed, self.last = 0, False, None, holding
        self.has_split = self.muddled = False
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()
        self.paused.acquire()
        for _ in range(OLD_BARS - 1):
            self.advance()
        assert not self.venue.sent, "an order went out on a bar that the history covers"
        if restart == "forget":
            self.hide("forget", True, bars=4)
        self.step()
        assert "order_failed" not in self.kinds()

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

    def kinds(self):
        return [event.kind for event in self.strategy.events]

    def is_quiet(self):
        return not (self.venue._working or self.strategy._book.orders or self.venue._blank or self.is_lost())

    def is_lost(self):
        """A trade by hand that hides a fill looks like a broker whose positions do not move."""
        return self.muddled and self.strategy._in_doubt()

    def advance(self):
        self.venue.requests, was_quiet = 0, self.is_quiet()
        self.resumed.release()
        self.paused.acquire()
        if self.crash:
            raise self.crash
        assert self.venue.requests <= (1 if was_quiet else 2), "the value was asked for again and again"

    def step(self):
        sent = self.venue.sent
        self.advance()
        if self.is_lost():
            assert self.venue.sent == sent or self.subclass or self.strategy._bars < self.strategy._flat_until
            self.subclass, self.naked = None, 0
            return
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
            quiet = self.is_quiet()
            self.muddled |= not quiet
            self.venue.trade(feed, size)
            self.owed, self.naked = len(self.strategy.events) if quiet else None, 0
            self.step()
            self.owed = None

    def hide(self, fault, setting, bars):
        """While the broker's positions cannot be right, nothing is added to them, and nothing is called closed."""
        self.misbehave({})
        setattr(self.venue.p, fault, setting)
        sent, told = self.venue.sent, len(self.strategy.events)
        for _ in range(bars):
            self.advance()
        # A stale position shows itself only once an order for each leg has filled.
        assert self.venue.sent - sent <= (2 if fault == "stale" else 0)
        assert not any("closed" in event.message for event in self.strategy.events[told:])
        if fault == "forget" or self.venue.sent > sent:
            assert "position_doubted" in self.kinds()[told:]
        setattr(self.venue.p, fault, 0)

    @precondition(lambda self: self.is_quiet() and not self.has_split and min(abs(self.weights(self.sizes()))) > 0.1)
    @rule(fault=st.sampled_from(["forget", "stale"]), units=st.sampled_from([-0.7, 3]))
    def lose_track(self, fault, units):
        self.source.units, self.naked = units, 0
        self.hide(fault, 1, bars=REST + 6)
        self.step()

    @precondition(lambda self: self.is_quiet() and not self.has_split and self.multipliers[0] == 1)
    @rule(leg=st.integers(0, 1), ratio=st.sampled_from([21 / 20, 4 / 3, 2, 1 / 10]))
    def split(self, leg, ratio):
        feed = self.cerebro.datas[leg]
        if abs(self.weights(self.sizes())[leg] - [1, BETA][leg] * self.source.units) < 0.1 < abs(self.source.units):
            self.misbehave({})
            # Cerebro may have read the next bar already, and then the shares split a bar before the price does.
            self.closes[feed.buflen() :, leg] /= ratio
            self.venue.split(feed, ratio)
            self.has_split, before = True, abs(self.sizes()[leg]) * ratio
            self.advance()
            self.step()
            assert abs(self.sizes()[leg]) <= before * 1.1
            assert "price_jump" in self.kinds()

    @precondition(lambda self: not (self.venue.p.no_data or self.venue._blank))  # or it could hide a trade's price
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
        if self.is_lost():
            assert "position_doubted" in self.kinds()
            return
        expected = [0, 0] if self.has_split else [0.5, 0.5 * BETA]
        np.testing.assert_allclose(self.weights(self.sizes()), expected, atol=0.11)


AnyVenue.TestCase.settings = settings(
    max_examples=int(os.environ.get("VENUE_SEQUENCES", "40")),
    stateful_step_count=16,
    phases=[Phase.generate],  # a failure prints its steps, and shrinking them would take minutes
    suppress_health_check=list(HealthCheck),
)
TestAnyVenue = AnyVenue.TestCase
