"""Today's orders for a list of pairs in one account."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners import signal, study
from optimal_pairs.runners.daily.shared_legs import in_whole_lots, likeliest_split
from optimal_pairs.strategies import Settings

SHORT = Settings(train=100, test=15, policy="adaptive", evidence="ignore", borrow_bps=0, gamma=-20, cost_bps=0.2)
APART, STAR, RING = "A/B,C/D", "A/B,E/A,C/D", "A/B,B/E,E/A"


@pytest.fixture(scope="module")
def closes(simulate):
    """E is cointegrated with A and B. Z is in no pair."""
    table = pd.concat([simulate(130, alpha=80, seed=seed) for seed in range(3)], axis=1).set_axis([*"ABCDEZ"], axis=1)
    table["E"] = np.sqrt(table["A"] * table["B"]) * table["E"] / table["Z"]
    return table[:125] * [1, 0.4, 2, 0.7, 0.3, 1]


def orders(prices, pairs, holdings=None, settings=SHORT):
    return study(prices, settings, pairs=pairs, resume=False).orders(holdings)


def ordered(advice):
    return {order["symbol"]: order["shares"] * (1 if order["side"] == "buy" else -1) for order in advice["orders"]}


def filled(advice):
    return {**advice["target_shares"], "cash": advice["account_value"] * (1 - sum(advice["target_weights"].values()))}


@pytest.mark.parametrize(
    ("pairs", "changes"),
    [
        (APART, {"lot": (1, 10), "policy": "constant-volatility", "solver": "closed-form"}),
        (STAR, {"lot": 1}),
        (RING, {"fill": "close"}),
        (RING, {"policy": "z-score", "entry_z": 1}),
        (STAR, {"long_only": True, "fill": "close"}),
    ],
    ids=str,
)
def test_its_orders_fed_back_day_by_day_are_the_backtests_net_trades(closes, pairs, changes):
    prices, settings = closes[:112], SHORT.replace(cost_bps=5, test=6, **changes)
    result = study(prices, settings, pairs=pairs, resume=False)
    account, values = pd.Series(0.0, [*prices, "cash"]), []
    account["cash"], waiting, count = settings.cash, {}, 0

    def fill(sizes, bar):
        for symbol, size in sizes.items():
            account[[symbol, "cash"]] += [size, -size * prices[symbol].iloc[bar]]

    for bar in range(settings.train, len(prices)):
        fill(waiting, bar)
        # The backtest pays for each pair's order, and the account only for the net one.
        account["cash"] += 0 if bar == settings.train else -cost(result, bar - settings.train, settings)
        advice = orders(prices[: bar + 1], pairs, account.to_dict(), settings)
        waiting, count = {} if settings.fill == "close" else ordered(advice), count + len(advice["orders"])
        fill(ordered(advice) if settings.fill == "close" else {}, bar)
        values.append(account.drop("cash") * prices.iloc[bar])
    expected = result.weights.mul(result.equity["strategy"], axis=0)
    assert count > 8
    np.testing.assert_allclose(pd.DataFrame(values)[expected.columns], expected, atol=1e-3)


def cost(result, bar, settings):
    """What the backtest has paid since the decision before this bar's."""
    return result.accounts["strategy"].costs[bar - (settings.fill == "close")].sum()


def test_a_new_account_gets_the_sum_of_each_pairs_signal_on_its_part(closes):
    expected = pd.Series(0.0, closes.columns)
    for pair in STAR.split(","):
        legs = pair.split("/")
        expected[legs] += signal(closes[legs], SHORT, cash=20_000)["target_shares"]
    advice = orders(closes, STAR, {"cash": 60_000})
    assert ordered(advice) == pytest.approx(expected[expected != 0].to_dict())
    assert all(all(pair["target_shares"]) for pair in advice["pairs"] if "A" in pair["pair"])


@pytest.mark.parametrize("pairs", [APART, STAR])
def test_once_its_orders_are_filled_there_is_next_to_nothing_to_order(closes, pairs):
    first = orders(closes, pairs, {"cash": 70_000})
    again = orders(closes, pairs, filled(first))
    traded = [sum(abs(size) * closes[name].iloc[-1] for name, size in ordered(each).items()) for each in (first, again)]
    assert traded[1] < 0.01 * traded[0]


def test_other_symbols_of_the_table_are_left_alone_and_not_counted(closes):
    advice = orders(closes, APART, {"Z": 500, "cash": 50_000})
    assert advice["account_value"] == 50_000
    assert advice["orders"] == orders(closes, APART, {"cash": 50_000})["orders"]
    assert "also list Z" in repr(advice)


def test_a_pair_with_a_silent_leg_waits_and_keeps_its_part_of_a_shared_one(closes):
    start = orders(closes[:-1], STAR, {"cash": 1e5})
    prices = closes.assign(E=closes["E"][:-1])
    advice = orders(prices, STAR, filled(start))
    waiting = advice["pairs"][1]
    assert "E" not in ordered(advice)
    assert waiting["target_shares"] == waiting["holding"] == pytest.approx(start["pairs"][1]["target_shares"], rel=0.05)
    assert "No order can be made for E/A: E did not trade" in repr(advice)


def test_the_partner_of_a_delisted_leg_is_closed(closes):
    advice = orders(closes.assign(D=closes["D"][:-20]), APART, {"C": 40, "D": -90, "cash": 1e5})
    assert (ordered(advice)["C"], "D" in ordered(advice), advice["target_shares"]["D"]) == (-40, False, -90)
    assert "a leg has stopped trading" in repr(advice)


def test_an_account_below_its_maintenance_margin_is_closed(closes):
    held = (1e5 / closes.iloc[-1] * [1, -1, 1, -1, 0, 0]).to_dict()
    advice = orders(closes, STAR, held | {"cash": 1e5}, SHORT.replace(maintenance_margin=0.3))
    assert (advice["target_shares"], "25.0% of the positions" in advice["reason"]) == ({}, True)


def test_a_small_account_is_told_why_it_is_flat(closes):
    assert "too small for one lot" in repr(orders(closes, APART, {"cash": 50}, SHORT.replace(lot=1)))


def test_futures_are_ordered_and_rolled_by_contract(chains):
    pair, folder = chains
    settings = SHORT.replace(multiplier=(50, 20), cash=2e8)
    held = {pair.contracts["ES"].iloc[-40]: 3, pair.contracts["NQ"].iloc[-1]: -5, "cash": 2e8}
    advice = orders(folder, "ES/NQ", held, settings)
    assert ordered(advice) == ordered(signal(pair, settings, holdings=held))
    assert len(advice["orders"]) == 3


def test_what_has_no_orders_is_refused(closes):
    with pytest.raises(PairsError, match=r"C/Q was not traded.* take it off the list"):
        orders(closes, "A/B,C/Q")
    with pytest.raises(PairsError, match="not for the best of each window"):
        study(closes, SHORT, best=2, resume=False).orders()


@given(st.lists(st.permutations(range(4)), min_size=1, max_size=5), st.integers(0, 99), st.sampled_from([0, 1, 10]))
def test_any_split_adds_up_and_keeps_the_expected_one_if_that_does(legs, seed, lot):
    symbols, random = (
        np.unique(np.array(legs)[:, :2], return_inverse=True)[1].reshape(-1, 2),
        np.random.default_rng(seed),
    )
    expected = 10.0 * random.integers(1, 50, symbols.shape) * [1, -1] + 1000 * symbols
    prices, betas = random.uniform(5, 500, symbols.max() + 1), random.uniform(-2, 0, len(symbols))
    totals = pd.Series(expected.ravel()).groupby(symbols.ravel()).sum().to_numpy()

    def split(net):
        return in_whole_lots(
            net, symbols, likeliest_split(net, symbols, expected, betas, prices), np.full(symbols.size, lot)
        )

    assert not totals.all() or split(totals) == pytest.approx(expected)
    net = random.integers(-300, 300, len(prices)) * random.integers(0, 2, len(prices)) * 1.0
    assert pd.Series(split(net).ravel()).groupby(symbols.ravel()).sum().to_numpy() == pytest.approx(net, abs=1e-6)
    assert not split(0 * net).any()


def test_signal_and_study_give_the_same_orders_from_the_command_line(cli, closes, tmp_path):
    closes.to_csv(table := tmp_path / "table.csv")
    (held := tmp_path / "held.csv").write_text("symbol,quantity\nA,-40\nB,70\ncash,90000\n")
    (listed := tmp_path / "pairs.txt").write_text(STAR.replace(",", "\n"))
    flags = [table, "--pairs", listed, "--holdings", held, "--train", 100, "--policy", "adaptive", "--lot", 1]
    expected = orders(table, STAR, held, Settings(train=100, policy="adaptive", lot=1))
    for command in ("signal", "study"):
        assert json.loads(cli(command, *flags, "--json").out)["orders"] == expected["orders"] != []
    printed = cli("signal", *flags, "--orders", tmp_path / "ib.csv", "--orders-format", "ib").out
    assert "Shared legs" in printed
    assert set(pd.read_csv(tmp_path / "ib.csv")["Symbol"]) == set(ordered(expected))
    for arguments, message in [
        ([table], "Give two legs"),
        (["A", "B", "--prices", table, "--pairs", STAR], "takes one table"),
        ([*flags, "--holding", 1, 2], "is for one pair"),
        ([*flags, "--fx", 2], "one leg of one pair"),
    ]:
        ran = cli("signal", *arguments)
        assert (ran.status, message in ran.err) == (2, True)
