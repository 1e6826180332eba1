"""The strategy in a user's own Cerebro: feeds and run modes."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optimal_pairs.estimation import fit_gmm
from optimal_pairs.feeds import ArrayFeed, PairsError, load_pair
from optimal_pairs.runners import walk_forward
from optimal_pairs.solvers import solve
from optimal_pairs.strategies import MarginBroker, OptimalPairsStrategy, PairAnalyzer, Settings
from optimal_pairs.strategies.cerebro.bars.bar_pairing import BarPairing

SHORT = Settings(train=150, test=40)


@pytest.fixture(scope="module")
def legs(simulate, with_opens):
    return with_opens(simulate(260, alpha=60))


def runner_weights(first, second, settings=SHORT):
    weights = walk_forward(load_pair(first, second), settings).equity[["weight1", "weight2"]].to_numpy()
    assert np.abs(weights).max() > 0.5
    return weights


@pytest.fixture(scope="module")
def expected(legs):
    return runner_weights(*legs)


def test_two_feeds_and_nothing_else_give_the_runners_weights(simulate, with_opens, run):
    legs = with_opens(simulate(640))
    outcome = run(*legs)
    assert_allclose(outcome.strategy.signals[504:], walk_forward(load_pair(*legs)).signals, atol=1e-9)
    # backtrader's broker charges nothing unless told to; with the same charges the weights held are the same too.
    charged = run(*legs, prepare=lambda cerebro: cerebro.broker.setcommission(5e-4), borrow_bps=0)
    assert_allclose(charged.weights, runner_weights(*legs, Settings(borrow_bps=0)), atol=1e-9)
    assert not outcome.warnings
    assert type(outcome.cerebro.broker) is bt.brokers.BackBroker
    assert list(outcome.cerebro.broker.comminfo) == [None]
    assert "_brokernotify" not in vars(outcome.cerebro)


@pytest.mark.parametrize(
    "mode",
    [
        {},
        {"exactbars": 1},
        {"preload": False},
        {"runonce": False},
        {"live": True},
        {"quicknotify": True},
        {"cheat_on_open": True},
    ],
    ids=str,
)
@pytest.mark.parametrize("feed", [bt.feeds.PandasData, ArrayFeed])
def test_every_run_mode_gives_the_runners_weights(legs, expected, run, mode, feed):
    outcome = run(*(feed(dataname=leg) for leg in legs), broker=MarginBroker(), cerebro=mode, settings=SHORT)
    assert_allclose(outcome.weights, expected, atol=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {"fill": "close"},
        {"fill": "next-close"},
        {"expanding": True},
        {"exit_z": 1.5},
        {"policy": "z-score"},
        {"risk_aversion": 5e-5},
    ],
    ids=str,
)
def test_settings_mean_the_same_as_in_the_runner(legs, run, changes):
    outcome = run(*legs, broker=MarginBroker(), settings=SHORT, **changes)
    assert_allclose(outcome.weights, runner_weights(*legs, SHORT.replace(**changes)), atol=1e-9)


def test_it_follows_a_runners_schedule(legs, run):
    result = walk_forward(load_pair(legs[0][:-10], legs[1][:-10]), SHORT)
    outcome = run(*legs, broker=MarginBroker(), grid=result.schedule, settings=SHORT)
    assert_allclose(outcome.record.account.values[:-10], result.equity["strategy"], rtol=1e-9)
    assert outcome.positions == [0, 0]
    assert "schedule_ended" in outcome.kinds


def test_it_reads_a_given_grid_on_each_bar(legs, run):
    closes = np.column_stack([leg["close"] for leg in legs])
    grid = solve(fit_gmm(load_pair(*legs)).model, gamma=-20, horizon=1.0, prices=tuple(closes[0]))
    outcome = run(*legs, broker=MarginBroker(), grid=grid, settings=Settings.paper())
    assert_allclose(outcome.weights.T, grid.weights(np.arange(260) / 252, *closes.T), atol=1e-9)
    assert "off_grid" in outcome.kinds


def test_a_leg_that_misses_dates_and_starts_late(legs, run):
    first, second = legs[0].drop(legs[0].index[[170, 171, 200]]), legs[1][12:].drop(legs[1].index[[180, 201, 230]])
    outcome = run(first, second, broker=MarginBroker(), settings=SHORT, borrow_bps=0)
    shared = outcome.record.account.dates.isin(first.index.intersection(second.index))
    assert (~shared).sum() == 6  # the account lives through each leg's holidays too
    assert_allclose(outcome.weights[shared], runner_weights(first, second, SHORT.replace(borrow_bps=0)), atol=1e-9)


def test_a_holiday_neither_doubles_an_order_nor_fills_one_leg_alone(flat_bars, steady, run):
    bars = flat_bars([100] * 6)
    outcome = run(bars, bars.drop(bars.index[1:3]), grid=steady(0.1, -0.1))
    assert outcome.positions == [10, -10]
    assert {bt.num2date(order.executed.dt) for order in outcome.strategy.done} == {bars.index[3]}


def test_a_leg_that_ends_early_is_reported_and_never_traded_stale(legs, run):
    outcome = run(legs[0], legs[1][:220], broker=MarginBroker(), settings=SHORT)
    assert max(bt.num2date(order.executed.dt) for order in outcome.strategy.done) <= legs[1].index[219]
    assert [event.kind for event in outcome.strategy.events].count("stale_leg") == 1
    assert "Leg 2 has had no price" in outcome.warnings[0]


def test_a_csv_feed_beside_a_pandas_feed(legs, run, tmp_path):
    legs[0][["open", "high", "low", "close"]].to_csv(tmp_path / "a.csv")
    csv = bt.feeds.GenericCSVData(dataname=str(tmp_path / "a.csv"), dtformat="%Y-%m-%d", volume=-1, openinterest=-1)
    outcome = run(csv, legs[1], broker=MarginBroker(), settings=SHORT, borrow_bps=0)
    assert_allclose(outcome.weights, runner_weights(*legs, SHORT.replace(borrow_bps=0)), atol=1e-9)


@pytest.mark.parametrize("zones", [("America/New_York", "Europe/London"), ("Asia/Tokyo", "America/New_York")])
def test_daily_feeds_from_two_time_zones_pair_by_local_date(legs, run, zones):
    zoned = [leg.tz_localize(zone) for leg, zone in zip(legs, zones, strict=True)]
    outcome = run(*zoned, broker=MarginBroker(), settings=SHORT, borrow_bps=0)
    assert list(outcome.record.account.dates) == list(legs[0].index[150:])
    assert_allclose(outcome.weights, runner_weights(*legs, SHORT.replace(borrow_bps=0)), atol=1e-9)


@pytest.mark.parametrize("fill", ["auto", "next-close"])
def test_hourly_bars_that_claim_to_be_daily(legs, run, fill):
    hourly = [leg.set_axis(pd.date_range("2021-01-01", periods=260, freq="h")) for leg in legs]
    outcome = run(*hourly, broker=MarginBroker(), settings=SHORT, fill=fill)
    assert_allclose(outcome.weights, runner_weights(*hourly, SHORT.replace(fill=fill)), atol=1e-9)
    assert outcome.record.get_analysis()["periods_per_year"] == 24 * 365


@pytest.mark.parametrize("broker", [bt.brokers.BackBroker, MarginBroker])
@pytest.mark.parametrize("mode", [{}, {"runonce": False}], ids=str)
@pytest.mark.parametrize("columns", [["close"], ["open", "close"]], ids=str)
def test_missing_prices_never_reach_the_account(legs, run, broker, mode, columns):
    first, second = (leg[columns].copy() for leg in legs)
    first.iloc[[0, 160, 161, 190]] = np.nan
    second.iloc[[175, 259]] = np.nan
    second.iloc[[180, 181], 0] = np.nan

    def prepare(cerebro):
        cerebro.broker.set_slippage_perc(1e-4)

    outcome = run(first, second, broker=broker(), prepare=prepare, cerebro=mode, settings=SHORT)
    assert np.isfinite(outcome.strategy.values).all()
    assert len(outcome.strategy.done) > 10
    assert np.isnan(outcome.cerebro.datas[0].close.array[160])


def test_close_only_feeds_fill_at_the_next_close(legs, run):
    closes = [leg[["close"]] for leg in legs]
    assert_allclose(run(*closes, broker=MarginBroker(), settings=SHORT).weights, runner_weights(*closes), atol=1e-9)


def test_resampled_feeds_trade_weekly(simulate, with_opens, run):
    legs = with_opens(simulate(700, alpha=30))
    legs[1] = legs[1].drop(legs[1].index[504])  # a Friday holiday for one leg

    def prepare(cerebro):
        for name, leg in zip("AB", legs, strict=True):
            cerebro.resampledata(bt.feeds.PandasData(dataname=leg), timeframe=bt.TimeFrame.Weeks, name=name)

    outcome = run(broker=MarginBroker(), prepare=prepare, train=80, test=13, borrow_bps=0)
    weekly = [leg.resample("W-FRI").agg({"open": "first", "close": "last"}) for leg in legs]
    assert_allclose(outcome.weights, runner_weights(*weekly, Settings(train=80, test=13, borrow_bps=0)), atol=1e-9)
    assert outcome.record.get_analysis()["periods_per_year"] == 52


class Trickle(bt.feeds.PandasData):
    """A live feed that has nothing to give on every `pause`-th request."""

    params = (("pause", 2),)
    requests = 0

    def islive(self):
        return True

    def _load(self):
        self.requests += 1
        return None if self.requests % self.p.pause == 0 else super()._load()


def test_a_live_style_feed_with_a_late_leg(legs, run):
    class Late(Trickle):
        def _load(self):
            return None if len(leader) < len(self) <= len(legs[1]) else bt.feeds.PandasData._load(self)

    leader = Trickle(dataname=legs[0], pause=2)
    outcome = run(Late(dataname=legs[1]), leader, broker=MarginBroker(), settings=SHORT, pair="B/A")
    assert_allclose(outcome.weights, runner_weights(*legs), atol=1e-9)


def test_the_pair_is_chosen_by_name_while_another_feed_has_not_started(legs, expected, run):
    outcome = run(legs[1], legs[0][250:], legs[0], broker=MarginBroker(), settings=SHORT, pair=("C", "A"))
    assert_allclose(outcome.weights, expected, atol=1e-9)
    assert outcome.positions[1] == 0


def test_optstrategy_on_two_processes(legs):
    cerebro = bt.Cerebro(stdstats=False, maxcpus=2)
    cerebro.broker = MarginBroker()
    for leg in legs:
        cerebro.adddata(bt.feeds.PandasData(dataname=leg))
    cerebro.optstrategy(OptimalPairsStrategy, settings=SHORT, gamma=[-4, -40])
    cerebro.addanalyzer(PairAnalyzer)
    for (outcome,) in cerebro.run():
        equity = walk_forward(load_pair(*legs), SHORT.replace(gamma=outcome.p.gamma)).equity["strategy"]
        assert outcome.analyzers[0].get_analysis()["total_return"] == pytest.approx(equity.iloc[-1] / 1e5 - 1, abs=1e-9)


def test_too_few_bars_is_not_silent(legs, run):
    outcome = run(*legs)
    assert "shared 260 bars, and a fit needs more than 504" in outcome.warnings[0]
    assert outcome.record.get_analysis().keys() == {"events"}


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"pair": ("A", "Z")}, "named feeds are"),
        ({"gama": -2}, "Did you mean 'gamma'"),
        ({"grid": "grid.json"}, "what solve"),
        ({"share": 1.5}, "at most 1"),
        ({"settings": {"gamma": -2}}, "give a Settings"),
    ],
)
def test_mistakes_are_named(legs, run, params, message):
    with pytest.raises(PairsError, match=message):
        run(*legs, **params)


def test_one_feed_or_a_replayed_one_is_refused(legs, run):
    with pytest.raises(PairsError, match="two feeds"):
        run(legs[0])
    replayed = bt.feeds.PandasData(dataname=legs[1])
    with pytest.raises(PairsError, match="resampledata"):
        run(legs[0], prepare=lambda cerebro: cerebro.replaydata(replayed, timeframe=bt.TimeFrame.Weeks))


def test_later_rows_cannot_change_a_signal(legs, run, monkeypatch):
    honest = run(*legs, broker=MarginBroker(), settings=SHORT).strategy.signals
    real = BarPairing.upcoming

    def nonsense(pairing, count):
        """Right for the next bar, so that signals worked out ahead are used, and wild after it."""
        return real(pairing, 1) + [(1e4, 0.01)] * count

    monkeypatch.setattr(BarPairing, "upcoming", nonsense)
    assert_allclose(run(*legs, broker=MarginBroker(), settings=SHORT).strategy.signals, honest, atol=1e-9)
