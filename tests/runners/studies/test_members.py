import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError, load_table
from optimal_pairs.runners import study
from optimal_pairs.strategies import Settings

ADAPTIVE = Settings(train=100, test=40, policy="adaptive", band=False)
CHOICES = [{"neighbours": 2}, {"best": 4}, {"pairs": "A/B,C/D,E/F"}]
each_choice = pytest.mark.parametrize("choice", CHOICES, ids=lambda choice: next(iter(choice)))


def run(prices, choice, members, **changes):
    return study(prices, ADAPTIVE, members=members, resume=False, **choice, **changes)


def spells(dates, **own):
    """A to F are always members, but for those that are given their spells by bar."""
    spans = dict.fromkeys("ABCDEF", ((None, None),)) | own
    return [(name, *(bar and dates[bar] for bar in span)) for name in spans for span in spans[name]]


def held_by(result, account):
    shares = result.portfolio.market.by_symbol(np.abs(result.accounts[account].shares))
    return shares.reindex(columns=[*"ABCDEF"], fill_value=0.0) > 0


@each_choice
@pytest.mark.parametrize(
    "changes", [{}, {"fill": "close"}, {"long_only": True}, {"slippage_model": "liquidity", "cash": 1e8}]
)
def test_every_account_holds_a_symbol_only_while_it_is_a_member(universe, choice, changes):
    closes, dates = universe[:230], universe.index
    table = dataclasses.replace(load_table(closes), volumes=closes * 0 + 200_000)
    members = spells(dates, A=[(None, 155)], C=[(180, None)], F=[(None, 120), (170, None)])
    result = run(table, choice, members, **changes)
    for account in result.accounts:
        held = held_by(result, account)
        sold = 0 if changes.get("fill") == "close" else 1
        assert not held["A"][dates[155 + sold] :].any(), account
        assert not held["C"][: dates[179]].any(), account
        assert not held["F"][dates[120 + sold] : dates[169]].any(), account
    held = held_by(result, "buy_and_hold")
    assert held["A"][dates[154]]
    assert held["C"][dates[181]]  # at once, having been trained on its prices from before it joined
    assert held_by(result, "strategy")["A"][dates[150] : dates[154]].any()


@each_choice
def test_a_list_of_all_changes_nothing_and_one_that_is_left_out_is_never_held(universe, choice):
    closes = universe[:190]
    pd.testing.assert_frame_equal(run(closes, choice, spells(closes.index)).equity, run(closes, choice, None).equity)
    listed = run(closes, choice, spells(closes.index, E=[], F=[]))
    if "pairs" not in choice:  # a named pair keeps its part of the account
        np.testing.assert_allclose(listed.equity, run(closes[[*"ABCD"]], choice, None).equity, rtol=1e-9)
    assert not any(held_by(listed, account)[["E", "F"]].any(axis=None) for account in listed.accounts)
    assert listed.members.never_members == ("E", "F")


def test_buy_and_hold_is_the_equal_weight_index_of_the_members(universe):
    closes, dates = universe[:180], universe.index
    members = spells(dates, A=[(None, 115)], C=[(130, None)])
    value, expected = 100_000.0, {}
    for start, stop, names in [(100, 115, "ABDEF"), (115, 140, "BDEF"), (140, 179, "BCDEF")]:
        anchor = 140 if start == 140 else 100
        index = (closes[[*names]] / closes[[*names]].iloc[anchor]).sum(axis=1)[start : stop + 1]
        expected |= (value * index / index.iloc[0]).to_dict()
        value = expected[dates[stop]]
    result = run(closes, CHOICES[0], members, fill="close", cost_bps=0)
    np.testing.assert_allclose(result.equity["buy_and_hold"], list(expected.values()), rtol=1e-9)


@settings(max_examples=12, deadline=None)
@given(st.sampled_from(CHOICES), st.integers(125, 200), st.integers(0, 10**6), st.booleans())
def test_no_later_price_spell_or_delisting_changes_an_account(simulate, choice, cut, seed, long_only):
    random, stated = np.random.default_rng(seed), []
    closes = pd.concat([simulate(270, alpha=60, seed=k) for k in range(3)], axis=1).set_axis([*"ABCDEF"], axis=1)
    dates = closes.index
    members = spells(dates)
    for name in random.choice([*"CDEF"], 3, replace=False):
        leaves, returns, last, back = *np.sort(random.integers(101, 259, 2)), *np.sort(random.integers(101, 300, 2))
        members = [row for row in members if row[0] != name] + [
            (name, None, dates[leaves]),
            (name, dates[returns + 5], None),
        ]
        closes.iloc[last:back, closes.columns.get_loc(name)] = np.nan
        if last + 20 < min(back, 259):
            stated.append((name, dates[last + random.integers(0, 20)], -0.5))
    rows = closes.stack().dropna().rename_axis(["date", "symbol"]).reset_index(name="close")
    rows = pd.concat(
        [rows, pd.DataFrame(stated, columns=["symbol", "date", "DLRET"])] if stated else [rows], ignore_index=True
    )
    today = dates[cut]
    known = [
        (name, start, None if end and end > today else end)
        for name, start, end in members
        if not (start and start > today)
    ]
    changes = {"delisting_return": -0.3, "long_only": long_only}
    whole = run(rows, choice, members, **changes).equity
    early = run(rows[rows["date"] <= today], choice, known, **changes).equity
    shared = early.index.intersection(whole.index)
    assert len(shared) > 20
    np.testing.assert_allclose(whole.loc[shared], early.loc[shared], rtol=1e-9, atol=1e-12)


def test_it_says_what_part_of_the_members_have_prices(universe):
    closes, dates = universe[:200].copy(), universe.index
    closes.iloc[150:, 0] = np.nan
    members = spells(dates, LEH=[(None, 150)], ENE=[(None, 50)], F=[])
    summary = run(closes, CHOICES[0], members).summary()
    figures = summary["members"]
    assert (figures["count"], figures["priced"], figures["missing"]) == (6, 5, ["LEH"])
    assert figures["coverage"] == pytest.approx((4 * 100 + 50) / (5 * 100 + 50))
    assert figures["least_coverage"] == pytest.approx(4 / 5)
    assert "5 of 6 members have prices: 82%" in " ".join(str(summary).split())


def test_a_member_that_leaves_on_its_last_bar_cannot_be_sold_and_is_named(universe):
    closes = universe[:170].copy()
    closes.iloc[156:, 0] = np.nan
    late, in_time = (run(closes, CHOICES[0], spells(closes.index, A=[(None, end)])) for end in (155, 154))
    assert (late.portfolio.stopped, in_time.portfolio.stopped) == (("A",), ())
    assert [result.weights["A"][closes.index[158]] != 0 for result in (late, in_time)] == [True, False]


def test_a_list_that_ends_before_the_prices_is_named(universe):
    members = [(name, None, universe.index[150]) for name in universe]
    result = run(universe[:170], CHOICES[0], members)
    assert f"no members from {universe.index[150]:%F}" in " ".join(str(result.summary()).split())
    assert any("no members from" in note for note in result.orders()["notes"])


def test_a_named_pair_that_is_never_in_the_list_is_a_failure(universe):
    result = run(universe[:150], CHOICES[2], spells(universe.index, A=[(None, 90)]))
    assert result.failures == ("A/B was not traded. Its legs are never both members after the first training window.",)
    with pytest.raises(PairsError, match="No two members both trade"):
        run(universe[:150], CHOICES[0], [(name, None, universe.index[90]) for name in universe])


@pytest.mark.parametrize("choice", [CHOICES[0], CHOICES[2], {"pairs": "A/B"}])
def test_today_s_orders_sell_a_symbol_that_has_left(universe, choice):
    closes, holdings = universe[:156], {"A": 100, "B": -100, "cash": 100_000}
    stays, *left = (run(closes, choice, spells(universe.index, A=[(None, end)])) for end in (156, 155, 110))
    assert "A" in stays.orders(holdings)["target_shares"]
    for result in left:
        assert {"symbol": "A", "side": "sell", "shares": 100} in result.orders(holdings)["orders"]
    if "pairs" in choice:
        assert left[1].orders(holdings)["pairs"][0]["reason"] == "flat: not a member"


def test_the_flag(universe_csv, universe, tmp_path, cli):
    members = spells(universe.index, A=[(None, 155)])
    pd.DataFrame(members, columns=["ticker", "start_date", "end_date"]).to_csv(path := tmp_path / "m.csv", index=False)
    flags = "--neighbours 2 --train 100 --test 40 --policy adaptive --no-band --delisting-return -0.3 --json"
    summary = json.loads(cli("study", universe_csv, "--members", path, *flags.split()).out)
    expected = run(universe, CHOICES[0], members).summary()
    assert summary["strategy"]["total_return"] == pytest.approx(expected["strategy"]["total_return"])
    assert (summary["members"]["file"], summary["settings"]["delisting_return"]) == (str(path), -0.3)
