"""What backtrader's live adapters and their feeds do, for both strategies."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimal_pairs.feeds import ArrayFeed, PairsError
from optimal_pairs.strategies import OptimalPairsStrategy, PairAnalyzer, PaperBroker, PortfolioStrategy, Settings
from optimal_pairs.strategies.cerebro.execution.side_change import closing_first, is_flip
from optimal_pairs.strategies.rebalancing.terms import Instrument

pytestmark = pytest.mark.filterwarnings("ignore::optimal_pairs.strategies.StrategyWarning")

START = 260  # the first bar after the history
SETTINGS = Settings(train=250, test=10, policy="adaptive", lot=1)
HELD = {"A": 300, "B": -300, "C": -200, "D": 200}


@pytest.fixture(scope="module")
def table(simulate):
    return pd.concat([simulate(300, alpha=90, seed=seed) for seed in (4, 5)], axis=1).set_axis([*"ABCD"], axis=1)


@pytest.fixture(scope="module", params=[2, 4], ids=["pair", "portfolio"])
def closes(request, table):
    return table.iloc[:, : request.param]


class Live(bt.feed.DataBase):
    """Each row is there from its turn of Cerebro's loop on. The first `backfill` are marked as delayed."""

    params = (("closes", None), ("turns", None), ("backfill", 0))

    def islive(self):
        return True

    def _load(self):
        if (row := len(self) - 1) == len(self.p.closes):
            return False
        if self.p.turns is not None and self._env.broker._bars < self.p.turns[row]:
            return None
        self.put_notification(self.DELAYED if row < self.p.backfill else self.LIVE)
        self.lines.datetime[0] = bt.date2num(self.p.closes.index[row])
        self.lines.open[0] = self.lines.close[0] = self.p.closes.iloc[row]
        return True


class Venue(PaperBroker):
    """Keeps the orders that it was sent, and the true shares after each turn."""

    def start(self):
        super().start()
        self.sent, self.shares, self.requests = [], [], 0

    def getvalue(self, datas=None):
        self.requests += 1
        return super().getvalue()

    def next(self):
        super().next()
        self.shares.append([self._positions[feed].size for feed in self.cerebro.datas])

    def _submit(self, *arguments):
        self.sent.append(order := super()._submit(*arguments))
        return order


def trade(closes, venue, feeds=None, script=None, stdstats=False, **params):
    """Two columns are traded as a pair, and more as a portfolio. `script` maps a step to what to do before it."""
    is_pair = closes.shape[1] == 2

    class Scripted(OptimalPairsStrategy if is_pair else PortfolioStrategy):
        def next(self):
            (script or {}).get(len(self), lambda strategy: None)(self)
            super().next()

    if is_pair and "holding" in params:
        params["holding"] = tuple(params["holding"].values())
    cerebro = bt.Cerebro(stdstats=stdstats)
    cerebro.broker = venue
    for name, feed in zip(closes, feeds or [ArrayFeed(dataname=closes[name][START:]) for name in closes], strict=True):
        cerebro.adddata(feed, name=name)
    usual = {"settings": SETTINGS, "history": closes[:START]} | (
        {} if is_pair else {"neighbours": 1, "max_weight": 0.5}
    )
    cerebro.addstrategy(Scripted, **usual | params)
    cerebro.addanalyzer(PairAnalyzer)
    strategy = cerebro.run()[0]
    strategy.kinds = {event.kind for event in strategy.events} - {"unfilled_at_end", "stood_aside", "setting_unused"}
    return strategy


def held(closes, **changes):
    return {name: HELD[name] for name in closes} | changes


def said(strategy, kind):
    return " ".join(event.message for event in strategy.events if event.kind == kind)


def order_dates(venue):
    return sorted({bt.num2date(order.created.dt) for order in venue.sent})


# A broker that contradicts itself, or holding=.


@pytest.mark.parametrize("faults", [{"empty": 1}, {}, {"drop": 1}], ids=["no fills", "fills", "no notices"])
def test_where_positions_never_move_nothing_is_added_to_the_first_orders(closes, faults):
    strategy = trade(closes, venue := Venue(stale=1, **faults))
    assert any(venue.shares[-1])
    assert len({order.data._name for order in venue.sent}) == len(venue.sent)
    assert "is closed" not in " ".join(event.message for event in strategy.events)
    if "drop" not in faults:
        assert len(order_dates(venue)) == 1
        assert "is reported as filled" in said(strategy, "position_doubted")


@pytest.mark.parametrize("shown", [0, 120, -300])
def test_no_order_is_sent_while_the_broker_shows_less_than_the_holding(closes, shown):
    strategy = trade(closes, venue := Venue(positions=held(closes, A=shown)), holding=held(closes))
    assert not venue.sent
    assert strategy.kinds == {"position_doubted"}
    assert f"shows {shown:+} A, and holding= has +300" in said(strategy, "position_doubted")


def test_trading_begins_once_the_positions_arrive(closes):
    script = {4: lambda strategy: setattr(strategy.broker.p, "forget", False)}
    strategy = trade(closes, venue := Venue(positions=held(closes), forget=True), script=script, holding=held(closes))
    assert order_dates(venue)[0] == closes.index[START + 4]
    assert list(strategy.held) == venue.shares[-1]
    assert strategy.kinds == {"position_doubted", "position_confirmed"}


@pytest.mark.parametrize("close", [lambda s: s.go_flat(), lambda s: [s.close(feed) for feed in s.legs]])
def test_in_doubt_only_shares_that_are_surely_there_are_closed(closes, close):
    trade(closes, venue := Venue(positions=held(closes, A=120, B=0)), script={3: close}, holding=held(closes))
    assert not any(venue.shares[-1])


def test_positions_that_vanish_while_the_cash_stays_are_not_bought_again(closes):
    script = {10: lambda strategy: setattr(strategy.broker.p, "forget", True)}
    strategy = trade(closes, venue := Venue(), script=script)
    assert order_dates(venue)[-1] <= closes.index[START + 9]
    assert list(strategy.held) == venue.shares[-1] != [0] * closes.shape[1]
    assert "the cash shows no trade" in said(strategy, "position_doubted")


def test_a_real_liquidation_of_every_leg_is_taken_over(closes):
    def liquidate(strategy):
        for feed in strategy.legs:
            strategy.broker.trade(feed, -strategy.getposition(feed).size)

    strategy = trade(closes, venue := Venue(), script={10: liquidate})
    assert strategy.kinds == {"position_changed"}
    assert list(strategy.held) == venue.shares[-1]


def test_two_pairs_on_one_leg_add_nothing_where_positions_never_move(run, flat_bars, steady):
    def second(cerebro):
        cerebro.addstrategy(OptimalPairsStrategy, pair="A/C", grid=steady(0.4, -0.4), test=2)

    bars, venue = flat_bars([100] * 20), Venue(cash=1e4, stale=1)
    run(bars, bars, bars, broker=venue, prepare=second, pair="A/B", grid=steady(0.6, -0.6), test=2)
    assert venue.shares[-1] == [50, -30, -20]


# Restarts.


def test_an_announced_position_changes_nothing(closes):
    quiet, announcing = (Venue(positions=held(closes), announce=announce) for announce in (False, True))
    kinds = [trade(closes, venue, holding=held(closes)).kinds for venue in (quiet, announcing)]
    assert announcing.shares == quiet.shares
    assert kinds == [set(), set()]


@pytest.mark.parametrize("restart", [False, True])
def test_bars_that_the_history_covers_get_no_order(closes, restart):
    params = {"holding": held(closes)} if restart else {}
    overlapping, abutting = (Venue(positions=params.get("holding")) for _ in range(2))
    feeds = [Live(closes=closes[name][START - 5 * (1 + leg) :]) for leg, name in enumerate(closes)]
    strategy = trade(closes, overlapping, feeds, **params)
    trade(closes, abutting, **params)
    assert order_dates(overlapping) == order_dates(abutting)
    assert overlapping.shares[-1] == abutting.shares[-1]
    assert strategy.kinds == {"old_bars"}


def test_a_run_of_old_bars_alone_says_why_it_never_traded(closes):
    assert "covers every bar" in said(trade(closes, Venue(), history=closes), "never_traded")


# A change of side.


class Raising(Venue):
    def _submit(self, kind, owner, data, size, *rest):
        if is_flip(self._positions[data].size, size if kind is bt.BuyOrder else -size):
            raise PermissionError("403")
        return super()._submit(kind, owner, data, size, *rest)


@pytest.mark.parametrize("make", [lambda: Venue(refuse_flips=True), Raising], ids=["rejects", "raises"])
def test_a_change_of_side_closes_then_opens_and_stays_hedged(closes, make):
    strategy = trade(closes, venue := make())
    assert strategy.kinds == {"closing_first"}
    for leg in range(closes.shape[1]):
        signs = np.sign([shares[leg] for shares in venue.shares])
        assert np.count_nonzero(np.diff(signs[signs != 0])) >= 2
        assert np.count_nonzero(signs == 0) < len(signs) / 3
    net = strategy.analyzers[0].account.weights.sum(axis=(1, 2))
    assert np.abs(net).max() <= 0.05 + np.abs(trade(closes, Venue()).analyzers[0].account.weights.sum((1, 2))).max()


@pytest.mark.parametrize(
    ("wanted", "now", "step"),
    [
        ([-50, 40], [50, -40], [0, 0]),
        ([-50, 40], [5, 0], [0, 0]),  # the second would be naked
        ([-50, -50, 80], [5, 0, 0], [0, -50, 40]),
        ([-5, 10], [50, 60], [0, 10]),
    ],
)
def test_what_would_hedge_the_other_side_waits_with_it(wanted, now, step):
    terms = [Instrument.of(SETTINGS, 0)] * len(now)
    assert closing_first(wanted, now, now, [100] * len(now), terms) == step


@given(st.lists(st.tuples(*[st.integers(-99, 99)] * 3), min_size=2, max_size=6))
def test_a_first_step_flips_no_account_and_lies_on_the_way(legs):
    wanted, now, others = np.array(legs, float).T
    terms = [Instrument.of(SETTINGS, 0)] * len(legs)
    step = np.array(closing_first(wanted.tolist(), now.tolist(), (now + others).tolist(), [10] * len(legs), terms))
    assert ((now + others) * (step + others) >= 0).all()
    assert ((step - now) * (wanted - step) >= 0).all()


# Feeds that start, backfill and arrive apart.


def signal(strategy):
    return strategy.signal if isinstance(strategy, OptimalPairsStrategy) else list(strategy.targets.values())


@settings(max_examples=6, deadline=None)
@given(st.randoms(), st.booleans())
def test_feeds_that_backfill_in_turn_and_arrive_apart_trade_as_if_together(closes, random, with_history):
    first, last = START - 20 if with_history else 0, START + 6
    params = {"holding": held(closes)} | ({} if with_history else {"history": None})
    starts = random.sample(range(0, 270 * closes.shape[1], 270), closes.shape[1])
    feeds = []
    for name, start in zip(closes, starts, strict=True):
        turns = [start] * (START - first) + [1100 + 5 * bar + random.randint(0, 3) for bar in range(last - START)]
        feeds.append(Live(closes=closes[name][first:last], turns=turns, backfill=START - first))
    strategy = trade(closes, apart := Venue(positions=held(closes)), feeds, **params)
    expected = trade(closes[:last], together := Venue(positions=held(closes)), holding=held(closes))
    assert signal(strategy) == pytest.approx(signal(expected))
    assert order_dates(apart) == order_dates(together)
    assert apart.shares[-1] == together.shares[-1]
    assert strategy.kinds <= {"old_bars"}


@pytest.mark.parametrize("outages", [[(3, 9)], [(3, 9), (14, 16), (20, 23)], [(0, 12)]], ids=str)
def test_bars_that_come_after_an_outage_are_all_counted_and_none_is_traded_on(closes, outages):
    """The last feed is silent from the first bar of an outage, and sends them all before its last."""
    turns = 20 * np.arange(len(closes) - START)
    late = turns.copy()
    for start, end in outages:
        late[start:end] = turns[end] - 15
    feeds = [Live(closes=closes[name][START:], turns=late if name == closes.columns[-1] else turns) for name in closes]
    strategy = trade(closes, venue := Venue(), feeds)
    assert signal(strategy) == pytest.approx(signal(trade(closes, Venue())))
    assert any(signal(strategy))
    past = [closes.index[START + bar] for start, end in outages for bar in range(start, end - 1)]
    assert not [each for each in venue.sent if each.data is feeds[-1] and bt.num2date(each.created.dt) in past]


def test_a_feed_that_missed_a_bar_and_always_comes_last_is_traded_again(table):
    turns = 5 * np.arange(len(table) - START)
    feeds = [Live(closes=table[name][START:], turns=turns) for name in "ABC"]
    feeds.append(Live(closes=table["D"][START:].drop(table.index[START + 3]), turns=np.delete(turns, 3) + 2))
    strategy = trade(table, Venue(), feeds)
    assert sum(fill.leg == 3 and fill.date > table.index[START + 6] for fill in strategy.executions) > 3
    assert "from D " in said(strategy, "bar_missed")


@pytest.mark.parametrize("shares", [0, 200])
def test_a_feed_that_never_starts_is_waited_for_only_if_it_is_held(table, shares):
    feeds = [Live(closes=table[name][START:]) for name in "ABC"] + [Live(closes=table["D"][:0])]
    strategy = trade(table, venue := Venue(positions={"D": shares}), feeds, holding={"D": shares})
    assert bool(venue.sent) == (not shares)
    assert "from D " in said(strategy, "bar_missed")


@pytest.mark.parametrize("feed", [Live, ArrayFeed])
@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("B", "min", "A has 1-minute bars, and history has daily ones"),
        ("B", "W-FRI", "A has weekly bars, and history has daily ones"),
        ("W-FRI", "B", "A has daily bars, and history has weekly ones"),
        ("h", "B", "A has daily bars, and history has 1-hour ones"),
        ("5min", "15min", "A has 15-minute bars, and history has 5-minute ones"),
    ],
)
def test_bars_of_another_length_are_refused_by_name(closes, feed, before, after, message):
    history = closes[:START].set_axis(pd.date_range(end="2021-01-01", periods=START, freq=before))
    bars = closes[START:].set_axis(pd.date_range("2021-01-04", periods=len(closes) - START, freq=after))
    feeds = [Live(closes=bars[name]) if feed is Live else ArrayFeed(dataname=bars[name]) for name in closes]
    with pytest.raises(PairsError, match=message):
        trade(closes, venue := Venue(), feeds, history=history)
    assert len(order_dates(venue)) <= (2 if feed is Live else 0)


def test_a_live_feed_that_declares_minutes_is_refused_before_its_first_bar(closes):
    feeds = [Live(closes=closes[name][:0], timeframe=bt.TimeFrame.Minutes) for name in closes]
    with pytest.raises(PairsError, match="A has bars of minutes, and history has daily ones"):
        trade(closes, Venue(), feeds)


def test_a_daily_feed_that_goes_on_in_minutes_is_refused_without_a_history(closes):
    dates = closes.index[:30].append(pd.date_range(closes.index[30] + pd.Timedelta("14h"), periods=5, freq="min"))
    with pytest.raises(PairsError, match="A has 1-minute bars, and its earlier ones were daily"):
        trade(closes, Venue(), [Live(closes=closes[name][:35].set_axis(dates)) for name in closes], history=None)


@pytest.mark.parametrize("unit", ["D", "min"])
def test_gaps_such_as_the_history_has_are_no_other_length(closes, unit):
    gaps = np.random.default_rng(0).choice([1, 1, 2, 3], len(closes))
    gaps[START : START + 4] = 3
    spotty = closes.set_axis(pd.Timestamp("2021-01-01") + pd.to_timedelta(gaps.cumsum(), unit))
    assert trade(spotty, Venue(), [Live(closes=spotty[name][START:]) for name in closes]).starting_value


# Splits.


def with_split(closes, ratio, bar):
    return closes.assign(A=closes["A"].where(np.arange(len(closes)) < START + bar, closes["A"] / ratio))


@pytest.mark.parametrize("ratio", [11 / 10, 4 / 3, 3, 4 / 5])
def test_a_split_is_told_by_the_shares_and_closed(closes, ratio):
    script = {10: lambda strategy: strategy.broker.split(strategy.legs[0], ratio)}
    strategy = trade(with_split(closes, ratio, 10), venue := Venue(), script=script)
    assert abs(venue.shares[10][0]) > 30
    assert not any(shares[0] for shares in venue.shares[11:])
    assert strategy.kinds == {"price_jump"}


@pytest.mark.parametrize("shares_at", [9, 11], ids=["shares first", "price first"])
def test_a_split_whose_shares_and_price_come_a_bar_apart_is_not_bought(closes, shares_at):
    script = {shares_at: lambda strategy: strategy.broker.split(strategy.legs[0], 4 / 3)}
    strategy = trade(with_split(closes, 4 / 3, 10), venue := Venue(), script=script)
    assert not any(shares[0] for shares in venue.shares[12:])
    assert abs(venue.shares[11][0]) <= abs(venue.shares[10][0]) * 4 / 3
    assert "which is a split" in said(strategy, "price_jump")


@pytest.mark.parametrize(("shown", "given"), [(400, 300), (400, 400), (240, 300), (0, 0)])
def test_a_split_between_a_stop_and_a_restart_is_not_bought(closes, shown, given):
    ratio = 4 / 5 if shown == 240 else 4 / 3
    venue = Venue(positions=held(closes, A=shown))
    strategy = trade(with_split(closes, ratio, 0), venue, holding=held(closes, A=given))
    assert not any(shares[0] for shares in venue.shares[1:])
    assert strategy.kinds == {"history_jump", "price_jump"}


def test_a_fall_that_leaves_the_shares_alone_is_traded_a_bar_later(closes):
    strategy = trade(with_split(closes, 4 / 3, 10), venue := Venue())
    assert strategy.kinds == {"possible_split"}
    assert venue.shares[11][0] == venue.shares[10][0] != venue.shares[12][0]


def test_two_pairs_on_a_leg_that_splits_each_close_their_part(run, flat_bars, steady):
    class Splitting(Venue):
        def next(self):
            super().next()
            if self._bars == 5:
                self.split(self.cerebro.datas[0], 5 / 4)

    def second(cerebro):
        cerebro.addstrategy(OptimalPairsStrategy, pair="A/C", grid=steady(0.4, -0.4))

    bars, venue = flat_bars([100] * 9), Splitting(cash=1e4)
    run(flat_bars([100] * 5 + [80] * 4), bars, bars, broker=venue, prepare=second, pair="A/B", grid=steady(0.6, -0.6))
    assert venue.shares[5] == [62, -30, -20]
    assert venue.shares[-1] == [0, 0, 0]


# Requests.


def test_the_value_is_asked_for_once_a_bar_and_not_for_a_backfill(closes):
    turns = [0] * 20 + [100 + 10 * bar for bar in range(len(closes) - START)]
    feeds = [
        Live(closes=closes[name][START - 20 :], turns=np.add(turns, 2 * leg), backfill=20)
        for leg, name in enumerate(closes)
    ]
    trade(closes, venue := Venue(), feeds, stdstats=True)
    assert venue.requests == len(closes) - START + 2  # and for backtrader's records of the start and the end
    assert "getvalue" not in vars(venue)


def test_positions_that_name_no_feed_are_refused(closes):
    with pytest.raises(PairsError, match="positions names Z"):
        trade(closes, Venue(positions={"Z": 1}))
