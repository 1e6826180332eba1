"""Instruments, as the user's commission scheme gives them."""

import backtrader as bt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from optimal_pairs.feeds import PairsError
from optimal_pairs.strategies import MarginBroker, PaperBroker, Settings, WeightsObserver

FREE = Settings(train=150, test=40, cost_bps=0, borrow_bps=0)


@pytest.fixture(scope="module")
def legs(simulate, with_opens):
    return with_opens(simulate(200, alpha=60))


@pytest.fixture(scope="module")
def as_shares(legs, run):
    return {fill: run(*legs, broker=MarginBroker(), settings=FREE, fill=fill) for fill in ("close", "next-open")}


def futures(**scheme):
    def prepare(cerebro):
        cerebro.broker.setcommission(mult=50, name="A", **scheme)
        cerebro.broker.setcommission(mult=20, name="B", **scheme)
        cerebro.addobserver(WeightsObserver)

    return prepare


@pytest.mark.parametrize(
    ("broker", "scheme", "fill"),
    [
        (bt.brokers.BackBroker, {"margin": 200}, "next-open"),
        (bt.brokers.BackBroker, {"margin": 200}, "close"),
        (bt.brokers.BackBroker, {"margin": 200, "leverage": 4}, "next-open"),
        (bt.brokers.BackBroker, {"margin": 1, "automargin": 2.0}, "next-open"),
        (MarginBroker, {"margin": 200}, "next-open"),
        (MarginBroker, {"margin": 1, "automargin": 2.0}, "close"),
        (PaperBroker, {"margin": 200}, "next-open"),
    ],
)
def test_futures_earn_what_the_same_prices_earn_as_shares(legs, as_shares, run, broker, scheme, fill):
    outcome, shares = (
        run(*legs, broker=broker(cash=1e5), prepare=futures(**scheme), settings=FREE, fill=fill),
        as_shares[fill],
    )
    assert np.abs(shares.weights).max() > 0.5
    assert_allclose(outcome.record.account.values, shares.record.account.values, rtol=1e-9)
    assert_allclose(outcome.weights, shares.weights, atol=1e-9)
    assert_allclose(outcome.strategy.observers[0].lines.weight1.array[150:200], shares.weights[:, 0], atol=1e-9)
    assert_allclose(np.multiply(outcome.positions, [50, 20]), shares.positions)
    assert outcome.record.get_analysis()["turnover"] == pytest.approx(shares.record.get_analysis()["turnover"])
    if "value_corrected" not in outcome.kinds:
        assert outcome.cerebro.broker.getvalue() == pytest.approx(shares.cerebro.broker.getvalue())


@pytest.mark.parametrize("broker", [bt.brokers.BackBroker, MarginBroker])
def test_a_position_that_the_margin_cannot_carry_is_cut_with_its_hedge(flat_bars, steady, run, broker):
    bars = flat_bars([100] * 4)
    outcome = run(bars, bars, broker=broker(cash=1e5), prepare=futures(margin=4000), grid=steady(1, -1), cost_bps=0)
    assert 0.97e5 < 4000 * np.abs(outcome.positions).sum() <= 1e5 + 1e-6
    assert outcome.weights[-1].sum() == pytest.approx(0)


class Inverse(bt.CommInfoBase):
    def profitandloss(self, size, price, newprice):
        return size * (1 / price - 1 / newprice)


@pytest.mark.parametrize(
    ("prepare", "settings", "message"),
    [
        (lambda cerebro: cerebro.broker.setcommission(mult=10), {}, "Give it a margin too"),
        (lambda cerebro: cerebro.broker.addcommissioninfo(Inverse(margin=1)), {}, "not an inverse one"),
        (None, {"multiplier": 50}, "trades it as shares"),
        (futures(margin=200), {"multiplier": 50}, "futures with mult=20"),
    ],
)
def test_a_scheme_that_cannot_be_sized_is_refused(flat_bars, steady, run, prepare, settings, message):
    with pytest.raises(PairsError, match=message):
        run(flat_bars([100] * 3), flat_bars([100] * 3), prepare=prepare, grid=steady(1, -1), **settings)


def test_a_backtrader_that_loses_writes_to_cash_is_refused(flat_bars, run, monkeypatch):
    monkeypatch.setattr(bt.brokers.BackBroker, "getcash", lambda broker: broker.startingcash)
    with pytest.raises(PairsError, match=r"does not take writes to broker\.cash.*backtrader==1\.9"):
        run(flat_bars([100] * 3), flat_bars([100] * 3), broker=MarginBroker())


def test_a_backtrader_that_lacks_a_private_part_is_refused(flat_bars, run, monkeypatch):
    monkeypatch.delattr(bt.brokers.BackBroker, "_slip_up")
    with pytest.raises(PairsError, match=r"has no BackBroker\._slip_up"):
        run(flat_bars([100] * 3), flat_bars([100] * 3))
