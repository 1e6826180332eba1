"""The daily routine: holdings in, orders out."""

import json

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, load_pair
from optimal_pairs.runners import signal, walk_forward
from optimal_pairs.strategies import Settings

SHORT = Settings(train=120, test=15, solver="closed-form", evidence="ignore", borrow_bps=0, cost_bps=(1, 4))
FUTURES = SHORT.replace(multiplier=(50, 20), margin=(700, 90), cash=2e6, cost_per_share=2)


@pytest.fixture(scope="module")
def closes(simulate):
    return simulate(160, alpha=60) * [1, 0.37]


@pytest.fixture
def _no_levels(monkeypatch):
    """The search for the next trade is most of a call's time, and changes no order."""
    monkeypatch.setattr("optimal_pairs.runners.daily.run.next_trade", lambda *_: None)


def ordered(advice):
    return {order["symbol"]: order["shares"] * (1 if order["side"] == "buy" else -1) for order in advice["orders"]}


def signed(basket):
    orders = pd.read_csv(basket)
    return dict(
        zip(orders["symbol"], orders["quantity"].where(orders["side"] == "BUY", -orders["quantity"]), strict=True)
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"lot": (1, 10), "min_commission": 3, "expanding": True},
        {"refit": "month", "volatility": "garch"},
        {"policy": "adaptive", "solver": "fast", "fill": "close"},
    ],
    ids=str,
)
@pytest.mark.usefixtures("_no_levels")
def test_its_orders_fed_back_day_by_day_are_the_backtests_trades(closes, changes, tmp_path):
    settings = SHORT.replace(**changes)
    result, held, basket = walk_forward(closes, settings), tmp_path / "held.csv", tmp_path / "orders.csv"
    account, fills = pd.Series({"A": 0.0, "B": 0.0, "cash": settings.cash}), []
    for bar in range(result.fitted[0].split.test.start, len(closes)):
        account.to_csv(held, header=False)
        signal(closes[: bar + 1], settings, holdings=held).save_orders(basket)
        for day, prices in closes[bar + (settings.fill != "close") :][:1].iterrows():
            for symbol, size in signed(basket).items():
                fee = max(abs(size) * prices[symbol] * {"A": 1e-4, "B": 4e-4}[symbol], settings.min_commission)
                account[[symbol, "cash"]] += [size, -size * prices[symbol] - fee]
                fills.append((day, symbol, size))
    ours = pd.DataFrame(fills, columns=["date", "symbol", "shares"]).set_index(["date", "symbol"])["shares"]
    theirs = result.trades.set_index("symbol", append=True)["shares"]
    assert len(theirs) > 10
    assert ours.to_dict() == pytest.approx(theirs.to_dict(), abs=1e-6)
    assert account @ [*closes.iloc[-1], 1] == pytest.approx(result.equity["strategy"].iloc[-1])


@pytest.mark.parametrize("fill", ["close", "next-close"])
@pytest.mark.usefixtures("_no_levels")
def test_so_they_are_on_chains_of_futures(chains, fill):
    (pair, folder), settings = chains, FUTURES.replace(fill=fill)
    listed = pd.concat(pd.read_csv(folder / name, parse_dates=["date"]) for name in ("ES.csv", "NQ.csv"))
    points = listed.pivot(index="date", columns="contract", values="close")
    worth = points * np.where(points.columns.str.startswith("ES"), 50, 20)
    result = walk_forward(pair, settings)
    held, cash, waiting, warned, fills = pd.Series(0.0, points.columns), settings.cash, {}, "", []

    def trade(sizes, bar):
        nonlocal cash
        for name, size in sizes.items():
            held[name] += size
            cash -= abs(size) * (2 + worth[name].iloc[bar] * (1e-4 if name.startswith("ES") else 4e-4))
            fills.append((points.index[bar], name, size))

    for bar in range(settings.train, len(pair)):
        cash += (held * worth.diff().iloc[bar]).sum()
        trade(waiting, bar)
        advice = late = signal(pair[: bar + 1], settings, holdings={**held, "cash": cash})
        assert advice["account_value"] == cash
        for old in held.index[held != 0].difference(advice["symbols"]):
            leg = pair.names.index(old[:2])
            new = late["symbols"][leg]
            assert f"{old} is to be rolled into {new} at the close of {late['date']}" in warned
            assert (ordered(late)[old], ordered(late)[new]) == (-held[old], late["target_shares"][leg])
            trade({old: -held[old], new: late["holding"][leg]}, bar)
            advice = signal(pair[: bar + 1], settings, holdings={**held, "cash": cash})
            assert advice["target_shares"] == late["target_shares"]
        trade(ordered(advice) if fill == "close" else {}, bar)
        waiting, warned = {} if fill == "close" else ordered(advice), repr(advice)
    assert len({name for _, name, _ in fills}) >= 4
    assert cash == pytest.approx(result.equity["strategy"].iloc[-1], rel=1e-12)
    assert sorted(fills) == sorted(result.trades[["contract", "shares"]].itertuples(name=None))


def test_contracts_are_held_under_any_of_their_names(chains):
    pair = chains[0][:131]
    now, (roll,) = pair.contracts.iloc[-1], pair.coming_rolls
    plain = signal(pair, FUTURES, cash=2e6, holding=(3, -5))
    assert signal(pair, FUTURES, holdings={"es": 3, now["NQ"]: -5, "cash": 2e6})["orders"] == plain["orders"]
    assert plain["margin"] == np.abs(plain["target_shares"]) @ [700, 90] > 0
    early = signal(pair, FUTURES, holdings={roll.new: 3, "NQ": -5, "cash": 2e6})
    assert ordered(early) == {roll.new: ordered(plain)[roll.old], now["NQ"]: ordered(plain)[now["NQ"]]}
    assert (str(roll) in repr(plain), str(roll) in repr(early)) == (True, False)
    with pytest.raises(PairsError, match="'ESH9', which looks like a contract of ES"):
        signal(pair, FUTURES, holdings={"ESH9": 3, "cash": 2e6})


def test_a_chain_without_a_multiplier_gets_no_orders_and_its_backtest_a_warning(chains):
    with pytest.raises(PairsError, match="--multiplier"):
        signal(chains[0], SHORT)
    assert "traded as if it were a share" in repr(walk_forward(chains[0], SHORT))


def test_shares_are_counted_at_the_traded_close(closes):
    adjusted = [
        pd.DataFrame({"Close": closes[name], "Adj Close": closes[name] * by}) for name, by in (("A", 0.8), ("B", 1))
    ]
    advice, plain = (signal(each, SHORT, cash=9e4, holding=(70, -30)) for each in (load_pair(*adjusted), closes))
    for name in ("prices", "account_value", "target_shares", "target_weights"):
        assert advice[name] == pytest.approx(plain[name], rel=1e-6)


def test_a_reversed_or_one_legged_holding_is_mended(closes):
    settings = SHORT.replace(policy="z-score", train=80, test=40, max_leverage=1)
    rows = walk_forward(closes, settings).signals
    bar = next(bar for bar, row in enumerate(rows) if row[0] and np.isinf(row[7]))
    prices = closes[: settings.train + bar + 1]
    right = rows[bar, 1:3] * 5e4 / prices.iloc[-1].to_numpy()
    assert signal(prices, settings, cash=1e5, holding=right)["orders"] == []
    assert "entered on an earlier bar" in signal(prices, settings)["reason"]
    for wrong in (-right, right * [1, 0], right * [0, 1], right * [1, -1]):
        weights = signal(prices, settings, cash=1e5, holding=wrong)["target_weights"]
        assert weights == pytest.approx(rows[bar, 1:3], rel=0.01)


def test_one_leg_alone_is_mended_even_inside_the_band(closes):
    settings = SHORT.replace(policy="adaptive", solver="fast", cost_bps=200)
    assert signal(closes, settings, cash=1e5, holding=(1, -3))["orders"] == []
    weights = signal(closes, settings, cash=1e5, holding=(1, 0))["target_weights"]
    assert weights[0] * weights[1] < 0


def test_nothing_is_ordered_while_a_leg_is_halted(closes):
    first, second = (closes[name].to_frame("close").assign(volume=1e5) for name in closes)
    first.iloc[-2:] = first["close"].iloc[-3], 0
    advice = signal(load_pair(first, second), SHORT, cash=1e5, holding=(40, 9))
    assert (advice["orders"], advice["target_shares"]) == ([], [40, 9])
    assert "Wait: A could not be traded" in repr(advice)


def test_an_account_below_its_maintenance_margin_is_closed(closes):
    holding = 2e5 / closes.iloc[-1] * [1, -1]
    advice = signal(closes, SHORT.replace(maintenance_margin=0.3, max_leverage=9), cash=1e5, holding=holding)
    assert ordered(advice) == pytest.approx((-holding).to_dict())
    assert "equity is 25.0% of the positions" in advice["reason"]


@pytest.mark.parametrize("changes", [{"gamma": -300}, {"policy": "adaptive", "solver": "fast", "gamma": -30}], ids=str)
def test_the_next_trade_comes_at_the_prices_that_it_names(closes, changes):
    settings, today = SHORT.replace(**changes, cost_bps=15), closes[:-1]
    holding = np.array(signal(today, settings)["policy_weights"]) * 1e5 / today.iloc[-1]
    account = {"cash": 1e5 - holding @ today.iloc[-1], "holding": holding}
    advice = signal(today, settings, **account)
    assert advice["orders"] == []
    for leg, levels in enumerate(advice["next_trade"]["prices"]):
        for side, level in enumerate(levels):
            for part, trades in ((0.98, False), (1, True)):
                tomorrow = closes.copy()
                tomorrow.iloc[-1] = today.iloc[-1]
                tomorrow.iloc[-1, leg] += part * (level - today.iloc[-1, leg])
                then = signal(tomorrow, settings, **account)
                assert bool(then["orders"]) == trades
            assert leg or then["z"] == pytest.approx(advice["next_trade"]["z"][side])


def test_the_adaptive_policy_says_why_its_position_is_of_this_size(closes):
    advice = signal(closes, SHORT.replace(policy="adaptive", solver="fast", evidence="graded"))
    assert f"{advice['beliefs']['probability']:.0%}" in advice["explanation"]
    assert f"\n{advice['explanation']}\n" in repr(advice)
    assert signal(closes, SHORT)["explanation"] is None


def test_with_refit_the_start_of_the_file_does_not_matter(closes):
    settings = SHORT.replace(train=100, refit="month")
    whole, cut = (signal(closes[start:], settings) for start in (0, 17))
    assert whole["orders"] == cut["orders"] != []
    assert (whole["date"], whole["train_end"], whole["next_refit"]) == ("2000-08-11", "2000-07-31", "2000-09-01")
    assert whole["bars_to_refit"] == len(pd.bdate_range("2000-08-14", "2000-09-01"))
    friday = signal(closes, settings.replace(refit="week"))
    assert (friday["bars_to_refit"], friday["next_trade"]) == (1, None)


def test_the_command_reads_holdings_and_writes_orders(cli, closes, tmp_path):
    (closes * [900, 30]).to_csv(prices := tmp_path / "both.csv")
    (held := tmp_path / "held.csv").write_text("symbol,quantity\nA,0.001\nKO,5\ncash,250\n")
    flags = ["signal", "A", "B", "--prices", prices, "--train", 120, "--lot", "1e-5,1e-4", "--evidence", "ignore"]
    basket = tmp_path / "orders.csv"
    printed = cli(*flags, "--holdings", held, "--orders", basket).out
    assert signed(basket) == ordered(json.loads(cli(*flags, "--holdings", held, "--json").out))
    assert all(f"{abs(size):g} {symbol}" in printed for symbol, size in signed(basket).items())
    assert printed.index("is old") < printed.index("also list KO") < printed.index("Orders (")
    assert "so 100,000 is assumed" in cli(*flags, "--holding", "1,-2").out
    assert "not the 250.00 of the holdings" in cli(*flags, "--holdings", held, "--cash", 900).out

    written = basket.read_text()
    held.write_text("symbol,quantity\nA,1\n")
    for more, message in [
        (["--orders", basket], "no cash balance"),
        (["--orders", prices], "not a file of orders"),
        (["--holding", 1, 1], "Keep one"),
    ]:
        ran = cli(*flags, "--holdings", held, *more)
        assert (ran.status, message in ran.err) == (2, True)
    assert basket.read_text() == written
