"""How a net position is shared among the pairs of a list, against a plain solution and the backtest's own shares."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from optimal_pairs.runners import signal, study
from optimal_pairs.runners.daily.shared_legs import in_whole_lots, likeliest_split, pro_rata
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.rebalancing.signals import columns_of

RING = np.array([[0, 1], [1, 2], [2, 0], [3, 0]])
EXPECTED = np.array([[40.0, -70], [25, -10], [-15, 30], [8, -12]])
PRICES, BETAS = np.array([50.0, 20, 80, 35]), np.array([-0.7, -1.4, -1.1, -2])


@pytest.mark.parametrize(("net", "open_pairs"), [([70, -60, -20, 11], 4), ([70, -60, -20, 0], 3), ([0, 0, -20, 0], 0)])
def test_the_likeliest_split_is_the_least_squares_one_that_adds_up(net, open_pairs):
    """A pair is flat if there is none of a leg that only it trades, or none of either leg."""
    rows = np.arange(open_pairs) if open_pairs else np.array([1, 2])
    symbols = RING[rows].ravel()
    precision = np.linalg.inv(block_diag(*(np.outer([1, b], [1, b]) + 0.03**2 * np.eye(2) for b in BETAS[rows])))
    adds_up = np.equal.outer(np.unique(symbols), symbols) * 1.0
    conditions = np.block([[precision, adds_up.T], [adds_up, np.zeros((len(adds_up),) * 2)]])
    sides = np.r_[precision @ (EXPECTED[rows].ravel() * PRICES[symbols]), (net * PRICES)[np.unique(symbols)]]
    expected = np.zeros((4, 2))
    expected[rows] = (np.linalg.solve(conditions, sides)[: len(symbols)] / PRICES[symbols]).reshape(-1, 2)
    assert_allclose(likeliest_split(np.array(net, float), RING, EXPECTED, BETAS, PRICES), expected, atol=1e-7)


def test_long_only_parts_are_pro_rata_and_the_largest_takes_what_rounding_leaves():
    symbols, net = np.array([[0, 1], [0, 1], [0, 2]]), np.array([120.0, 50, 7])
    parts = pro_rata(net, symbols, np.array([[0.1, 0], [0.3, 0], [0.2, 5]]))
    assert_allclose(parts, [[20, 25], [60, 25], [40, 7]])
    split = np.array([[17.0, 124], [-66, -74], [169, 7]])
    assert in_whole_lots(net, symbols, split, np.full(6, 10.0)).tolist() == [[20, 120], [-70, -70], [170, 7]]


@pytest.mark.parametrize(
    "changes", [{"fill": "close"}, {"fill": "next-close"}, {"fill": "close", "long_only": True}], ids=str
)
def test_the_backtest_s_account_at_three_times_the_size_is_split_into_its_pairs(universe, changes):
    closes, pairs = universe.iloc[:66, :3] * [0.4, 1, 2.5], [["A", "B"], ["C", "A"], ["B", "C"]]
    costs = {"A": 0.3, "B": 0.8, "C": 0.5}
    settings = Settings(train=60, policy="adaptive", evidence="ignore", gamma=-1, cost_bps=costs, **changes)
    result = study(closes, settings, pairs=pairs, resume=False)
    account, market = result.accounts["strategy"], result.portfolio.market
    has_traded = settings.fill == "close"
    held = 3 * account.shares[-1 - has_traded]
    net = market.by_symbol(3 * account.shares).iloc[-1 - has_traded]
    value = 3 * (account.values[-1] + has_traded * account.costs[-1, 0])
    advice = result.orders({**net, "cash": value - net @ closes.iloc[-1]})

    assert np.count_nonzero(held) > 3
    assert [own["pair"] for own in advice["pairs"]] == pairs
    assert_allclose([own["holding"] for own in advice["pairs"]], held, atol=1e-6)
    targets = np.array([own["target_shares"] for own in advice["pairs"]])
    sums = {name: targets[np.equal(pairs, name)].sum() for name in closes}
    assert advice["target_shares"] == pytest.approx(sums)
    sizes = {order["symbol"]: order["shares"] for order in advice["orders"]}
    assert advice["expected_costs"] == pytest.approx(
        {name: size * closes[name].iloc[-1] * costs[name] / 1e4 for name, size in sizes.items()}
    )
    if has_traded:
        assert_allclose(targets, 3 * account.shares[-1], atol=1e-6)
    if not settings.long_only:
        assert_allclose(
            [own["z"] for own in advice["pairs"]], columns_of(result.portfolio.rules["strategy"].signals[-1]).z
        )


def test_a_close_out_keeps_only_the_pairs_that_cannot_be_traded_and_a_flat_pair_says_why(universe):
    closes = universe.iloc[:70].assign(D=universe["D"][:69], F=universe["F"][:62])
    settings = Settings(train=60, policy="adaptive", evidence="gate", maintenance_margin=0.3)
    result = study(closes, settings, pairs="A/B,C/D,E/F", resume=False)
    held = pd.Series([300.0, -200, 50, -70, 20, -10], closes.columns)
    values = held * closes.ffill().iloc[-1]
    closed, open_ = (result.orders({**held, "cash": part * values.abs().sum() - values.sum()}) for part in (0.29, 0.31))
    assert "29.0% of the positions" in closed["reason"]
    assert closed["target_shares"] == open_["target_shares"] == {"C": 50, "D": -70, "F": -10}
    assert [own["reason"] for own in closed["pairs"]] == [None] * 3
    flat, waiting, ended = (own["reason"] for own in open_["pairs"])
    assert (flat.startswith("flat"), waiting, "stopped trading" in ended) == (True, None, True)
    assert "for C/D: D did not trade on the last bar." in repr(open_)

    wanted = study(closes[["A", "B"]], settings, pairs="A/B", evidence="ignore", gamma=-1, resume=False)
    values = values[["A", "B"]]
    closed, open_ = (
        wanted.orders({"A": 300, "B": -200, "cash": part * values.abs().sum() - values.sum()}) for part in (0.29, 0.31)
    )
    assert (len(closed["target_shares"]), len(open_["target_shares"])) == (0, 2)


def test_a_list_of_one_pair_pays_for_a_late_roll_and_has_each_leg_s_terms_as_its_signal_does(chains):
    pair, folder = chains
    terms = {"multiplier": {"ES": 50, "NQ": 20}, "cost_bps": {"ES": 0.3, "NQ": 0.9}, "lot": 0}
    settings = Settings(train=150, policy="adaptive", evidence="ignore", **terms)
    held = {pair.contracts["ES"].iloc[-40]: 300, pair.contracts["NQ"].iloc[-1]: -500, "cash": 2e6}
    listed = study(folder, settings, pairs="ES/NQ", resume=False).orders(held)
    alone = signal(pair, settings, holdings=held)
    assert listed["pairs"][0]["target_shares"] == pytest.approx(alone["target_shares"], rel=1e-9)
    assert listed["expected_cost"] == pytest.approx(alone["expected_cost"], rel=1e-9)
