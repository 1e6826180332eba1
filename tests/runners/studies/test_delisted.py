import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners import screen, study
from optimal_pairs.strategies import Settings

FREE = Settings(train=100, test=40, policy="adaptive", band=False, cost_bps=0, borrow_bps=0)
each_choice = pytest.mark.parametrize(
    "choice", [{"neighbours": 1}, {"best": 3}, {"pairs": "A/B,C/D"}], ids=lambda choice: next(iter(choice))
)


def run(prices, choice, **changes):
    return study(prices, FREE, resume=False, **choice, **changes)


def long_table(closes, *stated):
    rows = closes.stack().dropna().rename_axis(["date", "symbol"]).reset_index(name="close")
    return pd.concat([rows, pd.DataFrame(stated, columns=["symbol", "date", "DLRET"])], ignore_index=True)


def worth(result, account, date):
    return result.portfolio.market.by_symbol(result.accounts[account].shares)["A"][date]


@each_choice
@pytest.mark.parametrize(
    "changes", [{}, {"test": 215}, {"expanding": True}, {"long_only": True}, {"policy": "z-score"}]
)
def test_the_price_at_which_a_series_comes_back_after_months_changes_nothing(simulate, choice, changes):
    pairs = [simulate(400, alpha=60, seed=seed) for seed in range(2)]
    closes = pd.concat(pairs, axis=1).set_axis([*"ABCD"], axis=1)
    closes.iloc[115:180, 0] = np.nan
    dearer = closes.assign(A=closes["A"] * np.where(np.arange(400) < 180, 1, 2.7))
    level, jumped = (run(each, choice, **changes) for each in (closes, dearer))
    np.testing.assert_allclose(jumped.equity, level.equity, rtol=1e-6, atol=1e-9)
    held = level.weights["A"] != 0
    assert held[: closes.index[114]].any() or "policy" in changes
    assert held[closes.index[280] :].any()
    assert "long_only" in changes or not held[closes.index[121] : closes.index[279]].any()
    assert [each.kind for each in jumped.warnings if each.symbol == "A"] == ["delisting"]


@each_choice
@pytest.mark.parametrize("paid", [-1.0, -0.3, 0.2])
def test_a_delisting_pays_its_own_return_or_else_the_setting(universe, choice, paid):
    closes, dates = universe[:139].copy(), universe.index
    closes.iloc[120:, 0] = np.nan
    at_last_price = run(closes, choice)
    by_setting = run(closes, choice, delisting_return=paid)
    nothing, by_file = (
        run(long_table(closes, ("A", dates[120], own)), choice, delisting_return=0.9) for own in (0.0, paid)
    )
    for account in ("strategy", "buy_and_hold"):
        position = worth(at_last_price, account, dates[119]) * closes["A"].iloc[119]
        assert abs(position) > 100
        for result, usual, bar in [(by_setting, at_last_price, 125), (by_file, nothing, 120)]:
            gain = (result.equity - usual.equity)[account]
            assert not gain[: dates[bar - 1]].any()
            assert gain[dates[bar]] == pytest.approx(paid * position)
    assert by_file.weights["A"][dates[121] :].abs().max() == 0


@each_choice
def test_a_return_that_is_stated_weeks_later_corrects_the_assumed_one_then(universe, choice):
    closes, dates = universe[:139].copy(), universe.index
    closes.iloc[110:, 0] = np.nan
    assumed = run(closes, choice, delisting_return=-0.3)
    stated = run(long_table(closes, ("A", dates[130], -0.8)), choice, delisting_return=-0.3)
    gain = (stated.equity - assumed.equity)["strategy"]
    assert not gain[: dates[129]].any()
    assert gain[dates[130]] == pytest.approx(-0.5 * worth(assumed, "strategy", dates[109]) * closes["A"].iloc[109])


@each_choice
def test_a_halt_that_ends_gives_the_delisting_return_back(universe, choice):
    closes = universe[:139].copy()
    closes.iloc[110:125, 0] = np.nan
    usual, marked = (run(closes, choice, delisting_return=each) for each in (0, -0.3))
    gains = [result.accounts["strategy"].attribution.group_gains.sum(axis=1) for result in (usual, marked)]
    loss = -0.3 * worth(usual, "strategy", closes.index[109]) * closes["A"].iloc[109]
    assert (gains[1] - gains[0])[[15, 25]] == pytest.approx([loss, -loss], rel=0.02)


def test_a_future_that_ends_is_not_delisted(universe):
    closes = universe[:139].copy()
    closes.iloc[120:, 0] = np.nan
    usual, marked = (run(closes, {"neighbours": 1}, multiplier={"A": 2}, delisting_return=each) for each in (0, -0.3))
    assert worth(usual, "strategy", closes.index[119])
    pd.testing.assert_frame_equal(marked.equity, usual.equity)


@pytest.mark.parametrize("pairs", ["A/B", "A/B,C/D"])
def test_today_s_orders_close_a_named_pair_whose_leg_is_newly_listed(universe, pairs):
    universe.iloc[115:190, 0] = np.nan
    orders = run(universe[:220], {"pairs": pairs}).orders({"A": 10, "B": -10, "cash": 100_000})
    assert not {"A", "B"} & set(orders["target_shares"])


def test_a_percentage_is_refused():
    with pytest.raises(PairsError, match=r"such as -0\.3 for a loss of 30%"):
        Settings(delisting_return=-30)


def test_a_ticker_that_is_reused_at_once_is_another_security(universe):
    newcomer = universe["A"][150:] * 2.7

    def equity(ticker):
        firms = [("A", universe["A"][:150]), *list(universe.items())[1:], (ticker, newcomer)]
        rows = [
            pd.DataFrame({"PERMNO": 10001 + k, "date": own.index, "TICKER": name, "PRC": own.to_numpy()})
            for k, (name, own) in enumerate(firms)
        ]
        return run(pd.concat(rows, ignore_index=True), {"neighbours": 1}).equity

    np.testing.assert_allclose(equity("A"), equity("AA"), rtol=1e-9)


def test_a_screen_tests_a_series_only_since_it_came_back(universe):
    universe.iloc[50:120, 0] = np.nan
    universe.iloc[:50, 0] *= 3
    result = screen(universe)
    expected = screen(universe.assign(A=universe["A"][120:]))
    pd.testing.assert_frame_equal(result.pairs, expected.pairs)
    assert f"tested only since it came back: A ({universe.index[120]:%F})" in " ".join(result.summary()["notes"])
