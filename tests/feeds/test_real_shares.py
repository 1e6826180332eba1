import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.errors import PairsError
from optimal_pairs.feeds import load_pair, load_table, read_prices
from optimal_pairs.feeds.traded.real_shares import for_account
from tests.feeds.vendors import alpha_vantage, as_traded, to_come, total_return, yahoo, yfinance


def walk(seed=0, bars=800, volatility=0.01):
    moves = np.random.default_rng(seed).normal(0, volatility, bars)
    return pd.Series(200 * np.exp(moves.cumsum()), pd.bdate_range("2015-01-05", periods=bars, name="date"))


TRUE = as_traded(walk(), {200: 3.0, 500: 0.25})
FORMS = {
    "as traded": lambda true: true,
    "as traded, with adjusted closes": alpha_vantage,
    "adjusted for splits, with adjusted closes": yahoo,
    "adjusted for splits": lambda true: yahoo(true).drop(columns="Adj Close"),
    "adjusted for both": yfinance,
    "adjusted closes alone": lambda true: yahoo(true).drop(columns="Close"),
    "splits upside down": lambda true: true.assign(split=1 / true.split),
    "splits as ratios": lambda true: true.assign(split=true.split.map({3.0: "3:1", 0.25: "1-for-4"})),
    "newest first": lambda true: true[::-1],
    "repeated rows": lambda true: pd.concat([true, true[true.dividend > 0]]),
    "adjusted closes for splits alone": lambda true: true.assign(adjusted_close=true.close / to_come(true)),
    "no columns of actions": lambda true: alpha_vantage(true)[["close", "adjusted_close"]],
}


def assert_is(frame, true):
    np.testing.assert_allclose(frame[["close", "split", "dividend"]], true[["close", "split", "dividend"]], atol=1e-8)
    # Yahoo reinvests a dividend at the close before its ex-date.
    np.testing.assert_allclose(np.diff(np.log(frame.adjusted)), np.diff(np.log(total_return(true))), atol=5e-4)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_true_history(form, tmp_path):
    FORMS[form](TRUE).to_csv(tmp_path / "A.csv")
    assert_is(read_prices(tmp_path / "A.csv", corporate_actions=True), TRUE)


@given(st.integers(0, 10_000), st.sampled_from([1.0, 1.5, 2.0, 7.0, 0.1]), st.sampled_from(list(FORMS)[:6]))
def test_nothing_is_adjusted_twice(seed, split, form):
    true = as_traded(walk(seed), {300: split}, paying=0.008)
    try:
        frame = read_prices(FORMS[form](true), corporate_actions=True)
    except PairsError as question:
        assert "--raw" in str(question)  # noqa: PT017  (to ask is allowed)
        assert "adjusted closes" not in form
    else:
        assert_is(frame, true)


def test_splits_after_the_end_are_undone_too():
    assert_is(read_prices(yahoo(TRUE), end=TRUE.index[150], corporate_actions=True), TRUE[:151])


def test_volumes_and_opens_are_as_traded():
    given = yahoo(TRUE).assign(Volume=1000 * to_come(TRUE), Open=lambda own: own.Close * 1.01)
    frame = read_prices(given, corporate_actions=True)
    np.testing.assert_allclose(frame.volume, 1000)
    np.testing.assert_allclose(frame.open, TRUE.close * 1.01)


def test_a_dividend_on_a_row_without_a_price_is_paid_on_the_next():
    frame = read_prices(TRUE.assign(close=TRUE.close.mask(TRUE.index == TRUE.index[20])), corporate_actions=True)
    assert frame.dividend[TRUE.index[21]] == pytest.approx(TRUE.dividend.iloc[20])


def test_a_file_that_cannot_tell_is_asked_and_either_answer_works():
    unclear = pd.DataFrame({"Close": walk(), "Dividends": np.where(np.arange(800) == 798, 0.01, 0.0)})
    assert len(read_prices(unclear)) == 800
    with pytest.raises(PairsError, match=r"adjusted for the dividends.*Adj Close.*--raw"):
        read_prices(unclear, corporate_actions=True)
    raw = read_prices(unclear, raw=True, corporate_actions=True)
    adjusted = read_prices(unclear.rename(columns={"Close": "Adj Close"}), corporate_actions=True)
    np.testing.assert_allclose(raw.close, unclear.Close)
    np.testing.assert_allclose(adjusted.adjusted, unclear.Close)
    assert adjusted.close.iloc[797] == pytest.approx(unclear.Close.iloc[797] + 0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"split": to_come(TRUE)}, "running factor"),
        ({"dividend": -TRUE.dividend}, "negative dividend"),
        ({"dividend": TRUE.dividend.astype(str).mask(TRUE.dividend > 0, "1..2")}, "not a number"),
    ],
)
def test_bad_actions_are_refused_only_when_they_are_needed(change, message):
    assert len(read_prices(TRUE.assign(**change))) == len(TRUE)
    with pytest.raises(PairsError, match=message):
        read_prices(TRUE.assign(**change), corporate_actions=True)


def test_unused_columns_get_a_note_and_used_ones_none():
    pair = load_pair(TRUE, walk(1))
    assert any("'dividend' and 'split' are not used" in note for note in pair.notes)
    assert {warning.kind for warning in pair.warnings} == {"split"}
    real = for_account(pair, None, True)
    assert not real.warnings
    assert not any("not used" in note for note in real.notes)
    assert any("B: no dividend or split is known" in note for note in real.notes)


def test_prices_with_no_actions_are_refused():
    with pytest.raises(PairsError, match="needs the dividends and splits"):
        for_account(load_pair(walk(), walk(1)), None, True)


@pytest.mark.parametrize("shape", ["long", "two levels", "joined"])
def test_a_table_gives_each_symbol_its_own(shape):
    true = {"AA": TRUE, "BB": as_traded(walk(1), {100: 2.0}, first=5)[50:]}
    given = pd.concat({name: yahoo(own) for name, own in true.items()}, axis=1).swaplevel(axis=1)
    if shape == "long":
        given = pd.concat({name: yahoo(own) for name, own in true.items()}, names=["Ticker"]).reset_index()
    elif shape == "joined":
        given.columns = [f"{name}.{field}" for field, name in given]
    table = for_account(load_table(given), None, True)
    for name, own in true.items():
        np.testing.assert_allclose(table.quotes[name].dropna(), own.close)
        np.testing.assert_allclose(table.split_factors[name][own.index], own.split.cumprod())


def test_a_spin_off_is_named_and_is_paid_if_the_adjusted_close_counts_it():
    adjusted = walk()
    close = adjusted * np.where(np.arange(800) < 400, 1, 0.58)
    (warning,) = read_prices(close).attrs["warnings"]
    assert "spin-off" in warning
    frame = read_prices(pd.DataFrame({"Close": close, "Adj Close": adjusted}), corporate_actions=True)
    assert frame.dividend.sum() == pytest.approx(0.42 * adjusted.iloc[400])
    assert any("spin-off" in note for note in frame.attrs["notes"])


@pytest.mark.parametrize("symbol", ["BAC", "C", "KO", "MA", "PEP", "T", "V", "VZ"])
@pytest.mark.parametrize("form", [lambda true: true, yahoo, yfinance])
def test_real_stocks_come_back_as_traded(shared_data, symbol, form):
    rows = pd.read_csv(shared_data / f"actions/{symbol}.csv", index_col=0, parse_dates=True)
    true = rows.rename(columns={"dividend_amount": "dividend", "split_coefficient": "split"})
    frame = read_prices(form(true[["close", "dividend", "split"]]), corporate_actions=True)
    np.testing.assert_allclose(frame.close, true.close, rtol=1e-9)
    np.testing.assert_allclose(np.diff(np.log(frame.adjusted)), np.diff(np.log(rows.adjusted_close)), atol=0.01)
