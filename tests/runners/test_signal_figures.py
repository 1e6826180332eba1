"""Every figure of `signal`, on the lopsided case, against the reference's."""

import numpy as np
import pytest

from optimal_pairs.runners import signal

from . import reference
from .lopsided import CLOSES, SETTINGS, WEEKS, backtest, pair
from .reference import shows


def today(**changes):
    """A date in a traded window, with that window's row, its policy, and the reference's aim."""
    result = backtest(**changes)
    number = result.windows.query("traded")["confidence"].idxmin()
    window, policy = result.windows.loc[number], result.schedule.plans[number].policy
    bar = CLOSES.index.get_loc(window["test_start"]) + 9
    aim = reference.banded_aim(policy, 9 / WEEKS, CLOSES.iloc[bar].to_numpy(), result.settings)
    return bar, window, policy, aim._replace(part=window["confidence"])


@pytest.mark.parametrize("changes", [{}, {"max_leverage": 0.4}, {"risk_aversion": 6e-5}], ids=str)
def test_weights_band_shares_and_orders(changes):
    bar, _, _, aim = today(**changes)
    settings, prices, holding = SETTINGS.replace(**changes), CLOSES.iloc[bar].to_numpy(), np.array([900.0, 70.0])
    advice = signal(pair()[: bar + 1], settings, cash=-12_000, holding=tuple(holding))

    value = holding @ prices - 12_000
    scale = aim.part / (value if settings.risk_aversion else 1)
    edges = [scale * (aim.target + side * aim.spread_band * aim.spread) for side in (-1, 1)]
    edges = [edge * min(1, aim.part * settings.max_leverage / np.abs(edge).sum()) for edge in edges]
    shares = reference.shares_wanted(aim, value, holding, prices, settings)
    expected = {
        "prices": prices,
        "holding": holding,
        "cash": -12_000,
        "account_value": value,
        "confidence": aim.part,
        "policy_weights": scale * aim.target,
        "band": np.array(edges),
        "target_shares": shares,
        "target_weights": shares * prices / value,
    }
    for name, figure in expected.items():
        assert np.array(advice[name]) == pytest.approx(figure, rel=1e-6), name
    orders = {order["symbol"]: order["shares"] * {"buy": 1, "sell": -1}[order["side"]] for order in advice["orders"]}
    assert orders == pytest.approx(dict(zip("AB", shares - holding, strict=True)), rel=1e-6)

    text = repr(advice)
    weights = {"Band centre": expected["policy_weights"], "Target": expected["target_weights"]}
    for label, row in [*weights.items(), ("band", edges[0]), ("band", edges[1])]:
        assert shows(text, label, *(f"{weight:+.3f}" for weight in row))
    assert shows(text, "Close", *(f"{price:,.6g}" for price in prices))
    assert shows(text, "value", f"{value:,.2f}", "-12,000.00")
    assert shows(text, "Capital", f"{aim.part:.0%}")


def test_the_spread_and_the_window():
    bar, window, policy, _ = today()
    advice, model = signal(pair()[: bar + 1], SETTINGS), policy.model
    spread = np.log(CLOSES) @ [1, model.beta]
    trained = spread[window["train_start"] : window["train_end"]]
    z = (spread.iloc[bar] - trained.mean()) / trained.std(ddof=0)
    dates = [f"{date:%Y-%m-%d}" for date in (*trained.index[[0, -1]], CLOSES.index[bar])]
    assert advice["z"] == pytest.approx(z)
    assert [advice[name] for name in ("train_start", "train_end", "date")] == dates
    assert advice["bars_to_refit"] == SETTINGS.test - 9
    assert shows(repr(advice), "Z-score", f"{z:+.2f}")
    assert shows(repr(advice), *dates[:2], f"{SETTINGS.test - 9} bars")


def test_the_next_trade_comes_just_at_the_prices_shown():
    bar, window, policy, aim = today()
    advice, prices = signal(pair()[: bar + 1], SETTINGS, cash=50_000), CLOSES.iloc[bar].to_numpy()
    shares, levels = np.array(advice["target_shares"]), np.array(advice["next_trade"]["prices"])
    equity = 50_000 - reference.cost_of_a_dollar(SETTINGS, prices) @ np.abs(shares * prices)

    def trades(leg, price, part):
        moved = np.where(np.arange(2) == leg, prices[leg] * (price / prices[leg]) ** part, prices)
        then = reference.banded_aim(policy, 10 / WEEKS, moved, SETTINGS)._replace(part=aim.part)
        return any(reference.shares_wanted(then, equity + shares @ (moved - prices), shares, moved, SETTINGS) != shares)

    for leg, own in enumerate(levels):
        farther = max(own, key=lambda price: abs(np.log(price / prices[leg])))
        assert own[0] <= prices[leg] <= own[1]
        assert [trades(leg, farther, part) for part in (0.98, 1.02)] == [False, True]
    trained = (np.log(CLOSES) @ [1, policy.model.beta])[window["train_start"] : window["train_end"]]
    z = advice["z"] + np.log(levels[0] / prices[0]) / trained.std(ddof=0)
    assert advice["next_trade"]["z"] == pytest.approx(z)
    for label, row in zip(["below", "above"], levels.T, strict=True):
        assert shows(repr(advice), label, *(f"{price:,.6g}" for price in row))
