"""The command and the real client, against the stand-in's own books."""

import json
import sys

import pandas as pd
import pytest

from optimal_pairs.runners.output import lock

from .stand_in import KEY, SECRET, RefusalError, market


def sides(target):
    """The largest long and the largest short."""
    return max(target, key=target.get), min(target, key=target.get)


def net_part(venue):
    values = [shares * venue.history[symbol].iloc[-1] for symbol, shares in venue.held.items()]
    return abs(sum(values)) / sum(map(abs, values))


def reverse(desk):
    """Hold the wrong side of every position."""
    desk.venue.hold({symbol: -shares for symbol, shares in desk.target().items()})
    return desk.target()


def test_without_send_it_shows_the_orders_and_changes_nothing(desk):
    target, shown = desk.target(), desk.show()
    assert shown.status == 0
    assert f"--send would send {len(target)} orders" in shown.out
    assert all(f"{abs(shares):,.0f}" in shown.out for shares in target.values())
    assert {method for method, *_ in desk.venue.exchanges} == {"GET"}
    assert not desk.journal.exists()


def test_day_after_day_the_account_holds_the_signal_however_often_it_runs(desk):
    for _ in range(3):
        target = desk.target()
        assert desk.send().status == 0
        orders = len(desk.venue.orders)
        assert (desk.send().status, len(desk.venue.orders), desk.venue.held) == (0, orders, target)
        desk.venue.next_morning()
    assert orders > len(target) >= 2


def test_evening_orders_wait_for_the_open_and_are_not_sent_again(desk):
    desk.venue.is_open = False
    target = desk.target()
    assert [desk.send().status, desk.send().status, len(desk.venue.working)] == [0, 0, len(target)]
    desk.venue.open()
    assert (desk.send().status, dict(desk.venue.fills), len(desk.venue.orders)) == (0, target, len(target))


def test_a_change_of_side_closes_and_then_opens(desk):
    target, start = reverse(desk), desk.venue.held
    desk.venue.lag = 2
    assert (desk.send().status, desk.venue.held) == (0, target)
    assert dict(desk.venue.fills[: len(start)]) == {symbol: -shares for symbol, shares in start.items()}


def test_an_evening_change_of_side_closes_both_legs_and_asks_for_another_run(pair):
    pair.venue.is_open = False
    target = reverse(pair)
    assert [pair.send().status, pair.send().status, len(pair.venue.orders)] == [4, 4, 2]
    pair.venue.open()
    assert pair.venue.held == {}
    assert (pair.send().status, pair.venue.held) == (0, target)


def test_a_leg_does_not_open_overnight_while_the_other_only_closes(pair):
    pair.venue.is_open = False
    _, short = sides(pair.target())
    pair.venue.hold({short: 300})
    assert pair.send().status == 4
    pair.venue.open()
    assert pair.venue.held == {}


def test_buying_power_is_freed_before_it_is_used(table):
    target = table.target()
    long, _ = sides(target)
    table.venue.hold({long: 8 * target[long]})
    table.venue.leverage = 1.05 * 8 * target[long] * table.venue.history[long].iloc[-1] / 1e5
    target = table.target()
    assert (table.send().status, table.venue.held, table.venue.fills[0][0]) == (0, target, long)


@pytest.mark.parametrize("fault", ["504 after", "504", "500 after", "429", "drop after", "drop", "silence after"])
def test_an_order_whose_answer_is_lost_is_made_once(pair, monkeypatch, fault):
    if fault.startswith("silence"):
        monkeypatch.setattr("optimal_pairs.runners.live.alpaca._TIMEOUT_SECONDS", 1.5)
    pair.venue.faults = [fault, "", "", fault]
    target = pair.target()
    assert (pair.send().status, dict(pair.venue.fills), len(pair.venue.orders)) == (0, target, 2)


@pytest.mark.parametrize("is_made", [False, True])
def test_after_an_outage_between_the_legs_the_next_run_finishes(pair, is_made):
    def fail(*_):
        if len(pair.venue.orders) >= 1 + is_made:
            raise RefusalError(503, "down")

    target, usual = pair.target(), pair.venue.watch
    pair.venue.watch = lambda method, path, is_done: fail() if is_made or not is_done else None
    ran = pair.send()
    assert (ran.status, "no answer" in ran.err) == (5, True)
    assert pair.send().status == 4
    pair.venue.watch = usual
    assert (pair.send().status, dict(pair.venue.fills), len(pair.venue.orders)) == (0, target, 2)


def test_a_large_table_goes_through_small_pages_and_a_rate_limit(open_desk):
    desk = open_desk(market([f"S{number}" for number in range(40)]))
    venue, target = desk.venue, desk.target()

    def limit(method, path, is_done):
        if not is_done and len(venue.exchanges) % 12 >= 7:
            raise RefusalError(429, "rate limit exceeded")

    venue.page, venue.watch = 5, limit
    assert (desk.send().status, dict(venue.fills), len(venue.orders)) == (0, target, len(target))
    values = pd.Series([shares * venue.history[symbol].iloc[-1] for symbol, shares in venue.fills])
    assert len(values) > 20
    assert values.cumsum().abs().max() < 0.15 * values.abs().sum()  # buys and sales take turns
    assert not [path for _, path, *_ in venue.exchanges if "by_client" in path]  # the pages had them all


def test_the_rest_of_a_part_fill_is_sent(desk):
    target = desk.target()
    desk.venue.fates[sides(target)[0]] = ["half", "half"]
    assert (desk.send().status, desk.venue.held, len(desk.venue.orders)) == (0, target, len(target) + 2)


def test_an_order_that_does_not_fill_is_waited_for_and_not_repeated(pair):
    target = pair.target()
    pair.venue.fates[sides(target)[0]] = ["hang"]
    assert [pair.send().status, pair.send().status, len(pair.venue.orders)] == [4, 4, 2]


@pytest.mark.parametrize("is_open", [True, False])
@pytest.mark.parametrize("side", [0, 1])
def test_if_one_leg_is_refused_the_other_does_not_stay_alone(pair, side, is_open):
    target, venue = pair.target(), pair.venue
    venue.is_open, venue.fates[sides(target)[side]] = is_open, ["refuse"] * 2
    ran = pair.send()
    assert (ran.status, "cannot be traded" in ran.err, venue.held, venue.working) == (3, True, {}, [])
    orders = len(venue.orders)
    assert orders == 0 or side == 0  # the short sale goes first
    assert (pair.send().status, len(venue.orders)) == (3, orders)  # the refused leg now goes first
    venue.open()
    assert (pair.send().status, venue.held) == (0, target)


def test_a_part_filled_leg_that_is_then_rejected_keeps_its_part_of_the_hedge(pair):
    target = pair.target()
    long, short = sides(target)
    pair.venue.fates[short] = ["half", "reject"]
    assert pair.send().status == 3
    held = pair.venue.held
    assert held[short] == -(-target[short] // 2)
    assert held[long] == round(target[long] * held[short] / target[short])


def test_if_one_leg_cannot_be_closed_the_other_is_bought_back(pair):
    reverse(pair)
    start = pair.venue.held
    pair.venue.fates["A"] = ["reject"]
    assert pair.send().status == 3
    assert pair.venue.held == pytest.approx(start, rel=0.01)


def test_a_table_takes_back_the_side_that_got_ahead(table):
    target = table.target()
    for symbol in sorted(target, key=target.get)[:2]:
        table.venue.fates[symbol] = ["reject"]
    assert table.send().status == 3
    assert len(table.venue.held) == len(target) - 2
    assert net_part(table.venue) < 0.1


def test_in_a_list_a_refused_leg_takes_back_its_own_partner_and_no_other_pair(pair_list):
    target = pair_list.target()
    pair_list.venue.fates[max("CD", key=target.get)] = ["refuse"]
    assert pair_list.send().status == 3
    assert pair_list.venue.held == {symbol: target[symbol] for symbol in "AB"}


def test_two_lone_legs_of_a_list_are_no_hedge_for_each_other(pair_list):
    venue, target = pair_list.venue, pair_list.target()
    rejected = [min("AB", key=target.get), max("CD", key=target.get)]
    venue.is_open = False
    venue.fates.update({symbol: ["reject", "reject"] for symbol in rejected})
    assert pair_list.send().status == 0
    venue.open()
    assert set(venue.held) == set(target) - set(rejected)
    assert pair_list.send().status == 3
    assert venue.held == {symbol: shares for symbol, shares in target.items() if symbol not in "ABCD"} != {}


def test_a_list_leaves_the_tables_other_symbols_alone(pair_list):
    pair_list.venue.hold({"H": 30})
    target, ran = pair_list.target(), pair_list.send()
    assert (ran.status, pair_list.venue.held) == (0, target | {"H": 30})
    assert "also holds H" in ran.report["warnings"][0]
    pair_list.venue.next_morning()
    assert "no cash balance" not in pair_list.show().out
    assert pair_list.records("decision")[0]["groups"] == [[*"AB"], [*"CD"], [*"EFG"]]


def test_prices_in_another_currency_are_refused(pair, cli):
    flags = pair.arguments(pair.venue.history.rename(columns={"B": "SHEL.L"}))[3:]
    ran = cli("trade", "A", "SHEL.L", *flags, "--journal", pair.journal)
    assert (ran.status, "trades in US dollars" in ran.err) == (2, True)


@pytest.fixture
def lone_leg(pair):
    """The evening's orders were taken, and at the open the short sale was rejected."""
    venue, pair.wanted = pair.venue, pair.target()
    pair.long, pair.short = sides(pair.wanted)
    venue.is_open, venue.fates[pair.short] = False, ["reject"]
    assert pair.send().status == 0
    venue.open()
    assert list(venue.held) == [pair.long]
    return pair


def test_after_a_later_rejection_the_next_run_completes_the_hedge(lone_leg):
    assert (lone_leg.send().status, lone_leg.venue.held) == (0, lone_leg.wanted)


def test_the_next_days_run_sends_the_missing_leg_first(lone_leg):
    lone_leg.venue.next_morning()
    target = lone_leg.target()
    assert (lone_leg.send().status, lone_leg.venue.held) == (0, target)
    assert lone_leg.venue.fills[1][0] == lone_leg.short


@pytest.mark.parametrize("days", [0, 1])
@pytest.mark.parametrize("obstacle", ["rejected again", "no borrow", "no prices"])
def test_a_lone_leg_is_closed_if_its_hedge_cannot_go(lone_leg, days, obstacle):
    venue, prices = lone_leg.venue, None
    for _ in range(days):
        venue.next_morning()
    if obstacle == "rejected again":
        venue.fates[lone_leg.short] = ["reject"]
    elif obstacle == "no borrow":
        venue.assets[lone_leg.short]["shortable"] = False
    else:
        prices = venue.history[:0]
    assert (lone_leg.show(prices=prices).status, len(venue.held)) in [(0, 1), (5, 1)]
    assert (lone_leg.send(prices=prices).status, venue.held) == (3, {})


def test_a_queued_rehedge_is_not_undone_by_the_next_run(lone_leg):
    venue = lone_leg.venue
    venue.close()
    assert [lone_leg.send(prices=venue.history[:-1]).status, lone_leg.send().status] == [3, 4]
    venue.open()
    assert venue.held == {}


def test_it_says_when_it_cannot_rehedge_and_leaves_what_was_mended_by_hand(lone_leg):
    venue = lone_leg.venue
    venue.fates.update(A=["refuse"], B=["refuse"])
    ran = lone_leg.show("--send")
    assert (ran.status, "NOT HEDGED" in ran.out) == (5, True)
    venue.hold({lone_leg.long: -venue.held[lone_leg.long]})
    ran = lone_leg.send()
    assert (ran.status, "not those that the journal" in ran.err, venue.held) == (3, True, {})


def nudged(history, symbol):
    return history.assign(**{symbol: history[symbol] * 1.01})


def foreign_order(venue, symbol):
    venue.fates[symbol] = ["hang"]
    venue.place({"symbol": symbol, "qty": "1", "side": "buy", "client_order_id": "by hand"})


OBSTACLES = {
    "lack 1 later session (2024-11-04)": lambda venue, _: venue.history[:-1],
    "is unfinished until": lambda venue, _: venue.closes[: venue.day + 2],
    "are not the broker's": lambda venue, short: nudged(venue.history, short),
    "After a split": lambda venue, short: venue.assets[short].update(split=4 / 3),
    "does not trade": lambda venue, short: venue.assets[short].update(tradable=False),
    "cannot be sold short": lambda venue, short: venue.assets[short].update(easy_to_borrow=False),
    "sold short today": lambda venue, short: venue.assets[short].update(borrow_status="hard_to_borrow"),
    "may not sell short": lambda venue, _: venue.account.update(shorting_enabled=False),
    "blocked from trading": lambda venue, _: venue.account.update(trading_blocked=True),
    "need buying power": lambda venue, _: venue.account.update(regt_buying_power="900"),
    "Other orders for": foreign_order,
}


@pytest.mark.parametrize("message", OBSTACLES)
def test_a_failed_check_sends_nothing_and_tells_cron(desk, message):
    prices = OBSTACLES[message](desk.venue, sides(desk.target())[1])
    ran = desk.send(prices=prices)
    assert (ran.status, message in ran.err) == (3, True), ran.err
    assert {method for method, *_ in desk.venue.exchanges} == {"GET"}
    assert message in " ".join(desk.records("outcome")[-1]["problems"])


def test_an_unadjusted_split_on_the_last_bar_is_not_traded(pair):
    for prices in (pair.venue.closes, pair.venue.opens):
        prices.loc[prices.index[pair.venue.day] :, "A"] /= 2
    ran = pair.send()
    assert (ran.status, "use adjusted prices" in ran.err, pair.venue.orders) == (3, True, [])


def test_a_table_of_which_few_symbols_were_updated_is_stopped(table):
    prices = table.venue.history.copy()
    prices.iloc[-1, 1:] = None
    ran = table.send(prices=prices)
    assert (ran.status, "Too few" in ran.err, table.venue.orders) == (3, True, [])


def test_ones_own_end_does_not_excuse_old_prices(pair):
    assert (pair.send("--end", "2024-10-31").status, pair.venue.orders) == (3, [])


def test_either_field_says_that_a_share_can_be_borrowed(pair):
    for symbol in "AB":
        pair.venue.assets[symbol].update(easy_to_borrow=None, borrow_status="easy_to_borrow")
    assert (pair.send().status, len(pair.venue.held)) == (0, 2)


def test_a_fractional_short_is_stopped_and_a_fractional_holding_is_traded(pair):
    assert "only whole shares" in pair.send("--lot", 0.001).err
    pair.venue.hold({sides(pair.target())[1]: 10.25})
    target = pair.target()
    assert (pair.send().status, pair.venue.held) == (0, target)


def test_other_positions_are_left_alone_and_their_short_sales_are_no_equity(pair):
    venue, history = pair.venue, pair.venue.history
    venue.closes, venue.opens = venue.closes.assign(Z=100.0), venue.opens.assign(Z=100.0)
    venue.leverage = 9
    venue.hold({"Z": -900})
    assert "more than 0.1 times the equity of 100,000" in pair.send("--max-leverage", 0.1, prices=history).err
    venue.hold({"Z": 1000})
    foreign_order(venue, "Z")
    ran = pair.send(prices=history)
    assert (ran.status, venue.held["Z"], len(venue.held), len(venue.working)) == (0, 100, 3, 1)
    assert "also holds Z" in ran.report["warnings"][0]


def test_symbols_are_spelled_as_the_broker_spells_them(open_desk, cli):
    desk = open_desk(market(["BRK.B", "KO"], seed=6))
    flags = desk.arguments(desk.venue.history.set_axis(["brk-b", "ko"], axis=1))[3:]
    for _ in range(2):
        assert cli("trade", "brk-b", "ko", *flags, "--journal", desk.journal, "--send").status == 0
    assert sorted(symbol for symbol, _ in desk.venue.fills) == ["BRK.B", "KO"]


def test_a_second_journal_cannot_send_the_same_days_orders(pair):
    pair.venue.is_open = False
    pair.send()
    pair.journal.unlink()
    ran = pair.send()
    assert (ran.status, "another journal" in ran.err, len(pair.venue.orders)) == (3, True, 2)


def test_a_decision_that_has_begun_stands_under_other_settings(pair):
    pair.send()
    held, ran = pair.venue.held, pair.send("--max-leverage", 0.1)
    assert (pair.venue.held, "other settings" in ran.report["warnings"][0]) == (held, True)


def test_a_run_that_finds_the_journal_in_use_sends_nothing(pair, monkeypatch):
    monkeypatch.setattr(lock, "_PATIENCE_SECONDS", 0.01)
    with lock.locked(pair.journal.parent, "journal-journal-jsonl"):
        ran = pair.send()
    assert (ran.status, "Another run" in ran.err, pair.venue.orders) == (4, True, [])


def test_the_default_journal_is_kept_apart_for_each_account(pair, cli, monkeypatch, tmp_path):
    monkeypatch.setattr("optimal_pairs.runners.live.run.user_data_path", lambda name: tmp_path / name)
    report = json.loads(cli(*pair.arguments(), "--send", "--json").out)
    assert report["journal"] == str(tmp_path / "optimal-pairs" / "alpaca-paper-account-pa123" / "a-b.jsonl")


@pytest.mark.parametrize("secret", [SECRET, "mistaken8901", "two words", "line\nbreak"])
def test_the_keys_reach_no_file_and_no_message(pair, monkeypatch, tmp_path, secret):
    def quote(method, *_):
        if method == "POST":
            raise RefusalError(403, f"no orders for {KEY}:{SECRET}")

    pair.venue.watch = quote
    monkeypatch.setenv("APCA_API_SECRET_KEY", secret)
    ran = pair.send()
    assert ran.status == (3 if secret == SECRET else 2)
    written = ran.out + ran.err + "".join(path.read_text() for path in tmp_path.iterdir())
    assert [key for key in (KEY, *secret.split("\n")) if key in written] == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cash", 5000], "reads the cash from the broker"),
        (["--neighbours", 2], "are for a universe"),
        (["--pairs", "A/B"], "takes one table"),
        (["--multiplier", 50], "has no futures"),
    ],
)
def test_mistakes_are_named(pair, flags, message):
    ran = pair.send(*flags)
    assert (ran.status, message in ran.err, pair.venue.orders) == (2, True, [])


def test_weekly_bars_a_lone_name_and_missing_keys_or_client_are_refused(pair, cli, monkeypatch):
    assert "works on daily bars" in pair.send(prices=pair.venue.history[::5]).err
    assert "Give two legs" in cli("trade", pair.prices).err
    monkeypatch.delenv("APCA_API_KEY_ID")
    assert "APCA_API_KEY_ID is not set" in pair.send().err
    monkeypatch.setitem(sys.modules, "optimal_pairs.runners.live.alpaca", None)
    assert "pip install alpaca-py" in pair.send().err
