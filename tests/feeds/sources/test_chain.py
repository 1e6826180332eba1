"""Chains in steep contango: each contract is a fixed multiple of spot, so the joined returns must be spot's."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError, load_pair, read_prices
from optimal_pairs.feeds.parsing.times.contract_names import read_contract_name

DAYS = pd.bdate_range("2019-01-01", periods=300).as_unit("us")
EXPIRIES = pd.date_range("2019-03-01", periods=21, freq="WOM-3FRI")[::3]
LAST_BARS = np.searchsorted(DAYS, EXPIRIES[:4])


def chain(seed=1, name=lambda expiry: f"ES{expiry:%Y%m}", listed=130, noise=0.0, expiries=EXPIRIES):
    random = np.random.default_rng(seed)
    spot = pd.Series(50 * np.exp(np.cumsum(random.normal(0, 0.01, len(DAYS)))), DAYS)
    parts = []
    for k, expiry in enumerate(expiries):
        closes = spot[expiry - pd.Timedelta(days=listed) : expiry] * 1.6**k
        closes *= np.exp(random.normal(0, noise, len(closes)))
        parts.append(pd.DataFrame({"date": closes.index, "contract": name(expiry), "close": closes.values}))
    return pd.concat(parts).sort_values("date", kind="stable").reset_index(drop=True), spot


def roll_bars(contracts):
    return (np.flatnonzero(contracts.values[1:] != contracts.values[:-1]) + 1).tolist()


def assert_holds_real_contracts(rows, closes, quotes, contracts):
    """Each quote is in the file, and each return is that of the contract held into the bar."""
    real = rows.set_index(["date", "contract"])["close"]
    np.testing.assert_allclose(quotes, real[list(zip(closes.index, contracts, strict=True))])
    held_into = real[list(zip(closes.index[1:], contracts[:-1], strict=True))]
    np.testing.assert_allclose(closes.values[1:] * quotes.values[:-1] / closes.values[:-1], held_into)
    assert closes.iloc[0] == quotes.iloc[0]


def test_a_gap_between_contracts_is_no_return_and_no_anomaly():
    rows, spot = chain()
    bars = read_prices(rows)
    np.testing.assert_allclose(bars["close"], spot)
    assert list(bars) == ["close", "quote", "contract"]
    assert roll_bars(bars["contract"]) == (LAST_BARS - 1).tolist()
    assert bars["contract"].iloc[-1] == "ES202003"
    assert bars.attrs["warnings"] == []


def test_opens_are_in_the_units_of_the_closes():
    rows, spot = chain()
    bars = read_prices(rows.assign(open=rows["close"] * 0.99, volume=7))
    np.testing.assert_allclose(bars["open"], spot * 0.99)
    assert set(bars["volume"]) == {7}


@pytest.mark.parametrize(
    "name",
    [
        lambda day: f"ES{'FGHJKMNQUVXZ'[day.month - 1]}{day.year % 10}",
        lambda day: f"ES{'FGHJKMNQUVXZ'[day.month - 1]}{day:%y} Index",
        lambda day: f"IF{day:%y%m}",
        lambda day: f"{day:%b %Y}",
        lambda day: f"{day:%Y-%m}",
        lambda day: int(f"{day:%Y%m}"),
        lambda day: f"BTC-{day:%d%b%y}".upper(),
        lambda day: f"K{7 + EXPIRIES.get_loc(day)}",
        lambda day: "QWERTYU"[EXPIRIES.get_loc(day)],
    ],
)
@pytest.mark.parametrize("listed", [130, 400])
def test_contracts_are_held_in_order_whatever_their_names(name, listed):
    rows, spot = chain(name=name, listed=listed)
    bars = read_prices(rows.sample(frac=1, random_state=0))
    np.testing.assert_allclose(bars["close"], spot)
    assert bars["contract"].unique().tolist() == [str(name(expiry)) for expiry in EXPIRIES[:5]]


@pytest.mark.parametrize(
    ("text", "root", "delivery"),
    [
        ("ESH0", "ES", "2020-03-01"),
        ("ESZ9", "ES", "2019-12-01"),
        ("6EM2021", "6E", "2021-06-01"),
        ("rb2010", "RB", "2020-10-01"),
        ("NIFTY 26-Mar-2020", "NIFTY", "2020-03-26"),
        ("BTCUSDT_200327", "BTCUSDT", "2020-03-27"),
        ("CL 04-20", "CL", "2020-04-01"),
    ],
)
def test_a_name_gives_the_root_and_the_delivery(text, root, delivery):
    name = read_contract_name(text)
    assert (name.root, str(name.delivery(np.datetime64("2019-11-04")))) == (root, delivery)


FORMS = {
    "german.csv": lambda rows: (
        rows.set_axis(["Datum", "Kontrakt", "Schluss"], axis=1)
        .to_csv(sep=";", decimal=",", date_format="%d.%m.%Y", index=False)
        .encode("utf-16")
    ),
    "headless.csv": lambda rows: rows.to_csv(header=False, index=False),
    "titled.csv": lambda rows: (
        "E-mini\n\n" + rows[::-1][["contract", "close", "date"]].to_csv(index=False) + "Total,,\n"
    ),
    "packed.csv.gz": lambda rows: gzip.compress(rows.to_csv(date_format="%Y%m%d").encode()),
    "twice.csv": lambda rows: pd.concat([rows, rows[40:50]]).to_csv(index=False),
    "typed.csv": lambda rows: with_cell(rows, "contract", "es201903").to_csv(index=False),
    "records.json": lambda rows: rows.to_json(orient="records", date_format="iso", double_precision=15),
    "symbol.csv": lambda rows: rows.assign(symbol="ES").to_csv(index=False),
    "indexed.parquet": lambda rows: rows.set_index(["contract", "date"]).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_chain_is_read_in_the_forms_that_price_files_come_in(saved, form):
    rows, _ = chain(noise=0.002)
    pd.testing.assert_frame_equal(read_prices(saved(FORMS[form](rows), form)), read_prices(rows))


def test_one_file_can_hold_two_chains():
    (es, first), (nq, second) = chain(), chain(2, lambda day: f"NQ{day:%Y%m}")
    pair = load_pair("NQ", "ES", table=pd.concat([es, nq]))
    np.testing.assert_allclose(pair.closes, np.c_[second, first])


def test_perpetuals_headed_contract_are_a_table(twins):
    rows = twins.rename(columns={"X": "BTC-PERP", "Y": "ETH-PERP"}).melt(
        var_name="contract", value_name="close", ignore_index=False
    )
    pair = load_pair("BTC-PERP", "ETH-PERP", table=rows)
    np.testing.assert_array_equal(pair.closes, twins)
    assert pair.contracts is None


@given(st.sets(st.sampled_from([bar + step for bar in LAST_BARS for step in range(-4, 2)])), st.integers(0, 120))
def test_rolls_fall_on_bars_that_both_legs_and_both_contracts_have(missing, start):
    (a, _), (b, _) = chain(noise=0.003), chain(2, noise=0.003, expiries=EXPIRIES - pd.Timedelta(days=2))
    lost = DAYS[sorted(missing)]
    a = a[~(a["date"].isin(lost[1::3]) & a["contract"].isin(["ES201906", "ES201912"]))]
    b = b[~b["date"].isin(lost[::3])]
    pair = load_pair(a, b, start=DAYS[start])
    for name, rows in zip(pair.names, (a, b), strict=True):
        held = pair.contracts[name]
        assert_holds_real_contracts(rows, pair.closes[name], pair.quotes[name], held)
        assert (held.index < held.map(rows.groupby("contract")["date"].max()))[:-1].all()


def test_a_leg_that_is_no_chain_has_no_contract_and_its_own_closes():
    rows, _ = chain()
    other = chain(2)[1][: LAST_BARS[2] - 5]
    pair = load_pair(rows, other)
    assert set(pair.contracts["B"]) == {""}
    np.testing.assert_array_equal(pair.quotes["B"], other)
    assert roll_bars(pair.contracts["A"]) == (LAST_BARS[:2] - 1).tolist()


def test_a_converted_chain_stays_converted_when_its_roll_moves():
    (rows, _), (_, other), (_, rates) = chain(noise=0.003), chain(2), chain(3)
    pair = load_pair(other.drop(DAYS[LAST_BARS[1] - 1]), rows, fx=rates.drop(DAYS[LAST_BARS[0] - 1]))
    converted = rows.assign(close=rows["close"] * rows["date"].map(rates))
    assert_holds_real_contracts(converted, pair.closes["B"], pair.quotes["B"], pair.contracts["B"])
    assert [roll.date for roll in pair.rolls[:2]] == DAYS[LAST_BARS[:2] - 2].tolist()


def test_a_missing_day_is_no_expiry():
    rows, spot = chain()
    bars = read_prices(rows[(rows["date"] != DAYS[45]) | (rows["contract"] != "ES201903")])
    np.testing.assert_allclose(bars["close"], spot.drop(DAYS[45]))
    assert bars["contract"][DAYS[46]] == "ES201903"
    assert "prices: 1 row dropped: no close for the contract held" in bars.attrs["notes"]


CUTS = [5, *range(LAST_BARS[0] - 4, LAST_BARS[0] + 3), *range(LAST_BARS[2] - 4, LAST_BARS[2] + 3), 280]


def test_cutting_the_file_changes_no_close_but_that_of_a_contracts_last_bar():
    rows, _ = chain(noise=0.003)
    whole = read_prices(rows)
    for cut in CUTS:
        settled = cut if cut in LAST_BARS else cut + 1
        part = read_prices(rows[rows["date"] <= DAYS[cut]])
        np.testing.assert_array_equal(part["close"][:settled], whole["close"][:settled])
        assert part["contract"].iloc[-1] == rows[rows["date"] == DAYS[cut]]["contract"].min()


def test_with_an_end_or_with_expiries_nothing_changes_at_all():
    rows, _ = chain(noise=0.003)
    dated = rows.assign(expiry=rows["contract"].map({f"ES{day:%Y%m}": day for day in EXPIRIES}))
    plain, planned = read_prices(rows), read_prices(dated)
    assert roll_bars(planned["contract"]) == (LAST_BARS - 2).tolist()
    np.testing.assert_array_equal(read_prices(dated.drop(columns="contract"))["close"], planned["close"])
    for cut in CUTS:
        assert read_prices(rows, end=DAYS[cut]).equals(plain[: cut + 1])
        assert read_prices(dated[dated["date"] <= DAYS[cut]]).equals(planned[: cut + 1])


def test_a_coming_roll_is_known_from_the_rest_of_the_file_or_estimated_from_earlier_ones():
    (rows, _), (_, other) = chain(), chain(2)
    today = LAST_BARS[2] - 5
    for pair in (load_pair(rows, other)[: today + 1], load_pair(rows, other, end=DAYS[today])):
        (roll,) = pair.coming_rolls
        assert str(roll) == "A: ES201909 is to be rolled into ES201912 at the close of 2019-09-19."
    (roll,) = load_pair(rows[rows["date"] <= DAYS[today]], other).coming_rolls
    assert (roll.old, roll.new, roll.estimated) == ("ES201909", "ES201912", True)
    assert abs((roll.date - pd.Timestamp("2019-09-19")).days) <= 3
    assert load_pair(rows[rows["date"] <= DAYS[today - 20]], other).coming_rolls == ()
    assert load_pair(rows, other)[: today + 5].coming_rolls == ()


def test_the_frame_of_a_chain_is_read_as_that_chain(saved):
    (rows, _), (_, other) = chain(noise=0.003), chain(2)
    direct = load_pair(rows, other)
    for source in (read_prices(rows), saved(read_prices(rows).to_csv(), "A.csv")):
        again = load_pair(source, other)
        for field in ("closes", "quotes", "contracts"):
            pd.testing.assert_frame_equal(getattr(again, field), getattr(direct, field))


def with_cell(rows, column, value):
    return rows.assign(**{column: rows[column].astype(object).mask(rows.index == 31, value)})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda rows: rows.drop_duplicates("date"),
            "'ES201903' ends on 2019-03-15 and 'ES201906' starts on 2019-03-18",
        ),
        (lambda rows: with_cell(rows, "contract", None), "the row of 2019-02-12 .* names no contract. Fill it in"),
        (lambda rows: with_cell(rows, "close", 0), "close of 'ES201903' on 2019-02-12 is zero"),
        (lambda rows: with_cell(rows, "close", "5x0"), "close of 'ES201903' on 2019-02-12 is '5x0'"),
        (lambda rows: with_cell(rows, "date", DAYS[3]), "ES201903: 2019-01-04 has two rows that disagree"),
        (lambda rows: rows.assign(expiry="2018-03-16"), "ES201903 has its first close on 2019-01-01, after its expiry"),
    ],
)
def test_a_bad_chain_is_refused_with_the_row(spoil, message):
    with pytest.raises(PairsError, match=message):
        read_prices(spoil(chain()[0]))


def test_one_contract_is_held_to_its_expiry():
    rows = chain()[0].query("contract == 'ES201903'").assign(expiry="2019-03-15")
    for source in (rows, rows.drop(columns="contract")):
        np.testing.assert_array_equal(read_prices(source)["close"], rows["close"])


def test_contracts_that_overlap_only_on_the_last_bar_roll_on_it():
    rows, spot = chain()
    bars = read_prices(rows[rows["date"].isin(EXPIRIES) | ~rows["date"].duplicated()])
    np.testing.assert_allclose(bars["close"], spot)
    assert roll_bars(bars["contract"]) == LAST_BARS.tolist()


def test_a_break_outside_the_dates_asked_for_does_no_harm():
    rows, spot = chain()
    broken = rows[(rows["contract"] != "ES201909") | (rows["date"] > EXPIRIES[1])]
    np.testing.assert_allclose(read_prices(broken, end="2019-06-21")["close"], spot[:"2019-06-21"])
    np.testing.assert_allclose(read_prices(broken, start="2019-06-24")["close"], spot["2019-06-24":] * 1.6**2)


def test_a_roll_for_which_the_other_leg_has_no_bar_is_refused():
    rows, _ = chain()
    with pytest.raises(PairsError, match=r"'ES201906' must be rolled by 2019-06-21.*Add its price for 2019-06-20"):
        load_pair(rows, chain(2)[1].drop(pd.bdate_range("2019-05-01", "2019-06-25")))


@pytest.mark.parametrize("names", [("ES", "NQ"), ("GC", "PL"), ("ZC", "ZW")])
def test_real_chains(shared_data, names):
    paths = [shared_data / "futures" / f"{name}.csv" for name in names]
    pair = load_pair(*paths)
    for name, path in zip(names, paths, strict=True):
        rows = pd.read_csv(path, parse_dates=["date"])
        assert_holds_real_contracts(rows, pair.closes[name], pair.quotes[name], pair.contracts[name])
    assert len(pair) > 1600


@pytest.mark.parametrize("step", [1, -1])
def test_contracts_side_by_side_are_a_chain(saved, step):
    """The contract for carry is an earlier one, and must not put the roll off."""
    rows = [
        "2020-02-24,100,99,20191200,20200300,110,20200600",
        "2020-02-25,101,99,20191200,20200300,111,20200600",
        "2020-02-26,102,,20191200,20200300,113,20200600",
        "2020-02-27,114,150,20200300,20200600,,20200900",
        "2020-02-28,112,160,20200300,20200600,120,20200900",
    ]
    head = "DATETIME,PRICE,CARRY,CARRY_CONTRACT,PRICE_CONTRACT,FORWARD,FORWARD_CONTRACT"
    chain = read_prices(saved("\n".join([head, *rows[::step], ""])))
    assert chain["quote"].tolist() == [100, 111, 113, 114, 112]
    np.testing.assert_allclose(chain["close"], [100, *(101 * np.array([111, 113, 114, 112]) / 111)])


def test_files_of_single_contracts_with_settlements_for_days_without_trades(saved):
    head = "Trade Date,Futures,Open,Close,Settle,Total Volume\n"
    january = "01/14/2013,F (Jan 13),15,15.1,15.2,9\n01/15/2013,F (Jan 13),0,0,14.9,0\n01/16/2013,F (Jan 13),0,0,14,0\n"
    february = "01/14/2013,G (Feb 13),0,0,0,0\n" + "".join(
        f"01/{d}/2013,G (Feb 13),{d},{d},{d},5\n" for d in (15, 16, 17)
    )
    alone = read_prices(saved(head + january))
    assert alone["close"].tolist() == [15.1, 14.9, 14]
    assert any("'Settle' stands in" in note for note in alone.attrs["notes"])
    chain = read_prices(saved(head + january + head + february))
    assert chain["contract"].tolist() == ["F (Jan 13)", *["G (Feb 13)"] * 3]
    np.testing.assert_allclose(chain["close"], [15.1, 14.9, 14.9 * 16 / 15, 14.9 * 17 / 15])
