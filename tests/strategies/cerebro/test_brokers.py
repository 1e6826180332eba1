"""The strategy at brokers that are not ours."""

import backtrader as bt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from optimal_pairs.feeds import PairsError
from optimal_pairs.strategies import MarginBroker, OptimalPairsStrategy, Settings

UNCAPPED = Settings(max_leverage=None, cost_bps=0, borrow_bps=0)


def statuses(outcome):
    return {order.getstatusname() for order in outcome.strategy.done}


@pytest.mark.parametrize("fill", ["close", "next-open", "next-close"])
def test_a_long_that_needs_the_shorts_proceeds_fills(flat_bars, steady, run, fill):
    bars = flat_bars([100] * 4)
    outcome = run(bars, bars, grid=steady(1.5, -1), settings=UNCAPPED, fill=fill)
    assert outcome.positions == [150, -100]
    assert statuses(outcome) == {"Completed"}


def test_a_position_that_needs_a_loan_is_cut_with_one_warning(flat_bars, steady, run):
    outcome = run(flat_bars(np.linspace(100, 110, 30)), flat_bars([100] * 30), grid=steady(3, -1), settings=UNCAPPED)
    assert statuses(outcome) == {"Completed"}
    assert_allclose(outcome.weights[1:], [[1.47, -0.49]] * 29, atol=0.01)
    assert len(outcome.warnings) == 1
    assert "MarginBroker" in outcome.warnings[0]


def test_a_gap_beyond_the_cash_withdraws_both_legs_loudly(flat_bars, steady, run):
    outcome = run(flat_bars([100, 140]), flat_bars([100, 100]), grid=steady(1.5, -1), settings=UNCAPPED)
    assert outcome.positions == [0, 0]
    assert statuses(outcome) == {"Canceled"}
    assert "both legs were withdrawn" in outcome.warnings[0]


def test_a_refused_leg_closes_the_other_and_is_not_retried_each_bar(flat_bars, steady, run):
    class NoBuying(bt.brokers.BackBroker):
        def _try_exec(self, order):
            if order.data._name == "A":
                order.reject()
                self.notify(order)
            else:
                super()._try_exec(order)

    bars = flat_bars([100] * 20)
    outcome = run(bars, bars, broker=NoBuying(), grid=steady(0.5, -0.5))
    assert outcome.positions == [0, 0]
    assert len(outcome.strategy.done) == 3
    assert "Rejected" in outcome.warnings[0]


@pytest.mark.parametrize("targets", [(0.5, -0.5), (3, -1), (9, 2)])
def test_scheme_leverage_gives_a_steady_position(flat_bars, steady, run, targets):
    bars = flat_bars([100] * 8)
    outcome = run(
        bars, bars, grid=steady(*targets), settings=UNCAPPED, prepare=lambda c: c.broker.setcommission(leverage=5)
    )
    # Five times the cash, less the reserve, is all that such a broker lends.
    held = np.array(targets) * min(1, 4.9 / sum(targets) if sum(targets) else 1)
    assert_allclose(outcome.weights[1:], [held] * 7, atol=1e-9)
    assert len(outcome.strategy.done) == 2


def test_cheat_on_close_with_slippage_ignores_the_next_bar(flat_bars, steady, run):
    def prepare(cerebro):
        cerebro.broker.set_coc(True)
        cerebro.broker.set_slippage_perc(1e-4)

    outcome = run(flat_bars([100, 90]), flat_bars([100, 110]), grid=steady(0.5, -0.5), prepare=prepare)
    assert sorted(order.executed.price for order in outcome.strategy.done[:2]) == pytest.approx([99.99, 100.01])


def test_a_volume_filler_completes_an_order_without_doubling_it(flat_bars, steady, run):
    bars = flat_bars([100] * 8).assign(volume=1000)
    broker = bt.brokers.BackBroker(filler=bt.broker.fillers.FixedSize(size=20))
    for fill in ("close", "next-open"):
        assert run(bars, bars, broker=broker, grid=steady(0.5, -0.5), fill=fill).positions == [50, -50]


def test_a_broker_whose_getvalue_ignores_its_argument(flat_bars, steady, run):
    class Blunt(bt.brokers.BackBroker):
        def getvalue(self, datas=None):
            return super().getvalue()

    bars = flat_bars([100] * 5)
    assert run(bars, bars, broker=Blunt(), grid=steady(0.5, -0.5)).positions == [50, -50]


class Remote(bt.BrokerBase):
    """Offers only the public interface, as a live broker does."""

    def __init__(self):
        self.venue = bt.brokers.BackBroker()
        self.startingcash = self.venue.startingcash
        super().__init__()

    def __getattribute__(self, name):
        passed_on = {"buy", "sell", "cancel", "next", "getvalue", "getcash", "getposition", "get_notification"}
        return getattr(self.venue, name) if name in passed_on else super().__getattribute__(name)


def test_a_live_broker_gets_plain_orders_but_none_for_backfilled_bars(flat_bars, steady, run):
    class Backfilled(bt.feeds.PandasData):
        def _load(self):
            self.put_notification(self.DELAYED if len(self) <= 3 else self.LIVE)
            return super()._load()

    bars = flat_bars([100] * 7)
    feeds = Backfilled(dataname=bars), Backfilled(dataname=bars)
    outcome = run(*feeds, broker=Remote(), cerebro={"live": True}, grid=steady(0.5, -0.5))
    assert outcome.positions == [50, -50]
    assert {bt.num2date(order.created.dt) for order in outcome.strategy.done} == {bars.index[3]}


def test_a_restart_counts_the_shares_already_held(flat_bars, steady, run):
    bars = flat_bars([100] * 3)
    outcome = run(bars, bars, broker=bt.brokers.BackBroker(cash=11_000), grid=steady(0.5, -0.5), holding=(40, -50))
    assert outcome.positions == [50, -50]
    assert [order.executed.size for order in outcome.strategy.done] == [10]
    assert outcome.kinds == {"holding_booked"}


def test_two_instances_split_the_capital_and_keep_their_own_shares(flat_bars, steady, run):
    bars = flat_bars([100] * 6)

    def second(share):
        return lambda c: c.addstrategy(OptimalPairsStrategy, grid=steady(0.4, -0.2), pair=("B", "C"), share=share)

    assert run(bars, bars, bars, grid=steady(0.6, -0.6), pair="A/B", prepare=second(None)).positions == [30, -10, -10]
    assert run(bars, bars, bars, grid=steady(0.6, -0.6), pair="A/B", prepare=second(0.25)).positions == [45, -35, -5]


def test_another_strategys_position_is_left_alone(flat_bars, steady, run):
    class Holder(bt.Strategy):
        def nextstart(self):
            self.buy(size=7)

    bars = flat_bars([100] * 6)
    assert run(bars, bars, grid=steady(0.5, -0.5), prepare=lambda c: c.addstrategy(Holder)).positions == [57, -50]


@pytest.mark.parametrize("broker", [bt.brokers.BackBroker, MarginBroker])
@pytest.mark.parametrize("fill", ["close", "next-open"])
def test_ruin_closes_out_stops_and_says_so(flat_bars, steady, run, broker, fill):
    first, second = flat_bars([100, 100, 130, 130, 100, 90]), flat_bars([100] * 6)
    outcome = run(first, second, broker=broker(cash=1e4), grid=steady(-5, 1), settings=UNCAPPED, fill=fill)
    assert outcome.strategy.ruined
    assert outcome.positions == [0, 0]
    assert outcome.cerebro.broker.getvalue() == pytest.approx(-5000)
    assert "closed out for good" in outcome.warnings[0]


def test_the_margin_broker_serves_any_strategy_and_keeps_a_users_commission(flat_bars):
    class Borrower(bt.Strategy):
        def nextstart(self):
            self.buy(self.datas[0], size=300)
            self.sell(self.datas[1], size=100)

    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = MarginBroker(cash=10_000, settings=Settings(rate=0.0365, borrow_bps=730))
    cerebro.broker.setcommission(0.001)
    for prices in ([100] * 3, [100, 200, 200]):
        cerebro.adddata(bt.feeds.PandasData(dataname=flat_bars(prices)))
    cerebro.addstrategy(Borrower)
    cerebro.run()
    # A day's interest on 10,000 of cash, then on a loan of 49; a day's fee on a short worth 20,000.
    paid = {"commission": 50, "slippage": 0, "borrow": 4, "loan_interest": 0.0049, "cash_interest": -1}
    assert cerebro.broker.costs == pytest.approx(paid)
    assert cerebro.broker.getvalue() == pytest.approx(10_000 - sum(paid.values()))


def test_the_margin_broker_refuses_a_hidden_second_loan(flat_bars, run):
    bars = flat_bars([100] * 3)
    with pytest.raises(PairsError, match="Remove leverage"):
        run(bars, bars, broker=MarginBroker(), prepare=lambda cerebro: cerebro.broker.setcommission(leverage=5))


def test_the_broker_refuses_a_dict_in_place_of_settings():
    with pytest.raises(PairsError, match="give a Settings"):
        MarginBroker(cash=1000, settings={"cost_bps": 2})
