"""Whose a position is, and how each order ends. An account of 10,000 and prices of 100 throughout."""

import backtrader as bt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from optimal_pairs.strategies import MarginBroker, OptimalPairsStrategy, PairAnalyzer, PaperBroker

pytestmark = pytest.mark.filterwarnings("ignore::optimal_pairs.strategies.StrategyWarning")
FREE = {"cost_bps": 0, "borrow_bps": 0}


@pytest.fixture
def play(flat_bars, steady):
    """Run a pair that wants 50 and -50 shares. `script` maps a bar, from 1, to what to do after its decision."""

    def go(broker, script=None, *, bars=12, volume=1e6, others=(), target=(0.5, -0.5), **params):
        class Scripted(OptimalPairsStrategy):
            def start(self):
                self.seen = []

            def next(self):
                super().next()
                (script or {}).get(len(self), lambda strategy: None)(self)
                self.seen.append([self.getposition(feed).size for feed in self.datas])

        cerebro = bt.Cerebro(stdstats=False)
        cerebro.broker = broker
        for name in "ABC" if others else "AB":
            frame = flat_bars([100] * bars).assign(volume=volume if name == "B" else 1e6)
            cerebro.adddata(bt.feeds.PandasData(dataname=frame), name=name)
        cerebro.addstrategy(Scripted, grid=steady(*target), **{"pair": "A/B"} | FREE | params)
        for other, arguments in others:
            cerebro.addstrategy(other, **arguments)
        cerebro.addanalyzer(PairAnalyzer)
        strategy = cerebro.run()[0]
        strategy.kinds = [event.kind for event in strategy.events if event.kind != "unfilled_at_end"]
        return strategy

    return go


def paper(**faults):
    return PaperBroker(cash=1e4, **faults)


BROKERS = pytest.mark.parametrize("broker", [lambda: MarginBroker(cash=1e4), bt.brokers.BackBroker, paper])


def close_both(strategy):
    for feed in strategy.legs:
        strategy.close(feed)


@BROKERS
@pytest.mark.parametrize("bar", [1, 4])
def test_a_subclass_that_closes_is_counted_and_replaces_waiting_orders(play, broker, bar):
    strategy = play(broker(), {bar: close_both})
    assert strategy.seen[bar] == [0, 0]
    assert strategy.seen[-1] == list(strategy.held) == [50, -50]
    assert strategy.kinds == []


@BROKERS
def test_going_flat_lasts_as_long_as_asked(play, broker):
    script = {3: lambda s: s.go_flat(3), 8: lambda s: s.go_flat(), 11: lambda s: s.resume()}
    invested = [bool(sizes[0]) for sizes in play(broker(), script, bars=13).seen]
    assert np.flatnonzero(invested).tolist() == [1, 2, 6, 7, 12]


@BROKERS
def test_a_subclasss_resting_stop_blocks_nothing_and_counts_when_it_fills(play, broker):
    def stops(strategy):
        strategy.sell(strategy.legs[0], size=10, exectype=bt.Order.Stop, price=90)  # never reached
        strategy.sell(strategy.legs[0], size=20, exectype=bt.Order.Stop, price=100)

    strategy = play(broker(), {3: stops})
    assert [sizes[0] for sizes in strategy.seen[2:6]] == [50, 30, 50, 50]
    assert strategy.kinds == []


def test_a_liquidation_is_taken_over_and_mended(play):
    strategy = play(paper(), {4: lambda s: s.broker.trade(s.legs[1], 30)})
    assert strategy.seen[4:6] == [[50, -20], [50, -50]]
    assert strategy.kinds == ["position_changed"]


class Holder(bt.Strategy):
    def nextstart(self):
        self.buy(size=7)


def test_a_change_that_could_be_anothers_adds_no_risk(play):
    strategy = play(paper(), {4: lambda s: s.broker.trade(s.legs[0], -20)}, others=[(Holder, {})])
    assert strategy.seen[2] == [57, -50, 0]
    assert strategy.seen[-1] == [37, -50, 0]
    assert strategy.kinds == ["position_disputed"]


def test_closing_in_a_dispute_does_not_sell_what_is_gone(play):
    script = {4: lambda s: s.broker.trade(s.legs[0], -20), 6: lambda s: s.go_flat()}
    strategy = play(paper(), script, others=[(Holder, {})])
    assert strategy.seen[-1] == [0, 0, 0]
    assert strategy.held == (0, 0)


def test_lost_notices_of_two_pairs_on_one_leg_are_told_apart_by_their_orders(play, steady):
    other = (OptimalPairsStrategy, {"pair": "A/C", "grid": steady(-0.2, 0.2)} | FREE)
    strategy = play(paper(drop=1), others=[other])
    assert strategy.held == (25, -25)
    assert strategy.seen[-1] == [15, -25, 10]


def test_two_pairs_on_one_leg_each_pay_their_own_costs(play, steady):
    other = (OptimalPairsStrategy, {"pair": "B/C", "grid": steady(0.2, -0.2), "cost_bps": 1, "borrow_bps": 365})
    broker = MarginBroker(cash=1e4)
    first = play(broker, bars=3, others=[other], cost_bps=20, borrow_bps=730)
    own, others = (each.analyzers[0].get_analysis()["costs"] for each in first.env.runningstrats)
    # A day's fee: the first pair is short 2,500 of B, of which the second lends it 1,000; the second is short of C.
    assert (own["commission"], own["borrow"]) == pytest.approx((10, 0.3), rel=0.01)
    assert (others["commission"], others["borrow"]) == pytest.approx((0.2, 0.1), rel=0.01)
    assert {kind: own[kind] + others[kind] for kind in own} == pytest.approx(broker.costs)


class AlreadyHolding(PaperBroker):
    def next(self):
        super().next()
        if self._bars == 1:
            self.trade(self.cerebro.datas[0], 150)


def test_a_position_found_at_the_start_is_named_left_alone_and_counts_toward_the_cap(play):
    strategy = play(AlreadyHolding(cash=1e4))
    assert_allclose(strategy.seen[-1], [175, -25], atol=1e-6)
    assert strategy.kinds[0] == "position_found"
    assert "+150 A" in strategy.events[0].message
    assert "exposure_limit" in strategy.kinds


class WithOrdersLeft(PaperBroker):
    def start(self):
        super().start()
        for feed, shares in zip(self.cerebro.datas, (30, -30), strict=True):
            self._book(feed, shares, 100)

    def next(self):
        super().next()
        if self._bars == 1:
            self.trade(self.cerebro.datas[0], 20)


def test_an_order_from_before_a_restart_counts_when_it_fills(play):
    strategy = play(WithOrdersLeft(cash=1e4), holding=(30, -30))
    assert strategy.seen[-1] == [50, -50]
    assert strategy.kinds == ["position_changed"]


@pytest.mark.parametrize("silent", [True, False], ids=["no bars", "suspended"])
def test_a_live_leg_that_fills_while_the_other_market_is_shut_is_traded_back(flat_bars, steady, run, silent):
    first = flat_bars([100] * 12).assign(volume=1e6)
    second = first[:1] if silent else first.assign(volume=[1e6] + [0] * 11)
    outcome = run(first, second, broker=paper(delay=1, only="B"), grid=steady(0.5, -0.5))
    assert [fill.shares for fill in outcome.strategy.executions] == [50, -50]
    assert outcome.strategy.done[-1].executed.dt <= bt.date2num(first.index[6])
    assert not outcome.cerebro.broker._working


def test_fills_whose_notices_are_empty_are_counted_once(play):
    class Terse(PaperBroker):
        def _notify(self, order):
            notice = order.clone()
            notice.executed = bt.order.OrderData()
            self._notices.append(notice)

    strategy = play(Terse(cash=1e4))
    assert strategy.seen[1:] == [[50, -50]] * 11
    assert strategy.kinds == ["fill_inferred"] * 2


def test_a_fill_that_is_reported_before_the_position_shows_it_is_not_ordered_twice(play):
    class Lagging(PaperBroker):
        def getposition(self, data):
            return super().getposition(data) if self._bars > 3 else bt.Position()

    strategy = play(Lagging(cash=1e4))
    assert strategy.seen[-1] == [50, -50]
    assert strategy.kinds == []


def test_an_order_that_is_called_rejected_but_fills_is_no_failure(play):
    strategy = play(paper(hold=1, only="A"))
    assert strategy.seen[1:] == [[50, -50]] * 11
    assert strategy.kinds == []


@pytest.mark.parametrize("fault", ["refuse", "reject"])
@pytest.mark.parametrize("only", ["A", "B"])
def test_a_failed_leg_leaves_nothing_naked(play, fault, only):
    strategy = play(paper(only=only, **{fault: 1}))
    assert strategy.seen[2:] == [[0, 0]] * 10
    assert strategy.kinds == ["order_failed"]


def test_a_leg_that_cannot_be_closed_stays_hedged_until_it_can(play):
    def block(strategy):
        strategy.broker.p.reject = 1
        strategy.go_flat()

    strategy = play(paper(only="A"), {3: block, 10: lambda s: setattr(s.broker.p, "reject", 0)}, bars=18)
    assert strategy.seen[4:10] == [[50, -50]] * 6
    assert strategy.seen[-1] == [0, 0]


def test_an_order_that_never_fills_is_cancelled_and_its_hedge_undone(play):
    strategy = play(paper(delay=1, only="A"), patience=2)
    assert [sizes[1] for sizes in strategy.seen[:5]] == [0, -50, -50, 0, 0]
    assert set(strategy.kinds) == {"order_timed_out"}
    assert len(strategy.broker._working) <= 1


@pytest.mark.parametrize("fill", ["close", "next-open"])
def test_a_thin_leg_sets_the_pace_of_both(play, fill):
    broker = MarginBroker(cash=1e4, filler=bt.broker.fillers.FixedBarPerc(perc=10))
    seen = np.array(play(broker, volume=150, target=(0.9, -0.9), fill=fill).seen)
    assert (np.abs(seen.sum(axis=1)) > 16).sum() == 1
    assert seen[-1].tolist() == [90, -90]


def test_a_value_of_zero_from_a_live_broker_is_no_ruin(play):
    script = {3: lambda s: setattr(s.broker.p, "no_data", 1), 5: lambda s: setattr(s.broker.p, "no_data", 0)}
    strategy = play(paper(), script)
    assert not strategy.ruined
    assert len(strategy.executions) == 2
    assert strategy.kinds == ["no_value"] * 2
    assert strategy.analyzers[0].get_analysis()["max_drawdown"] == 0


def test_fractions_at_a_live_broker_get_one_warning_that_names_lot(play):
    strategy = play(paper(), {3: close_both}, target=(0.333, -0.333))
    assert strategy.kinds == ["fractional_size"]
    assert "lot=" in strategy.events[0].message
    assert play(paper(), target=(0.333, -0.333), lot=1).kinds == []


class Uncounted(PaperBroker):
    fundshares = 1.0  # as at backtrader's live brokers


@pytest.mark.parametrize("broker", [lambda: MarginBroker(cash=1e4), paper, lambda: Uncounted(cash=1e4)])
def test_deposits_and_withdrawals_are_no_profit(play, broker):
    strategy = play(broker(), {3: lambda s: s.broker.add_cash(5000), 7: lambda s: s.broker.add_cash(-9000)})
    figures = strategy.analyzers[0].get_analysis()
    assert (figures["total_return"], figures["max_drawdown"]) == pytest.approx((0, 0), abs=1e-12)
    assert strategy.analyzers[0].get_pf_items()[1].iloc[-1].tolist() == pytest.approx([3000, -3000, 6000])
