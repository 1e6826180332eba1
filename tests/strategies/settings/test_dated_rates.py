import datetime
import json
import pickle

import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.settings.rates import rate_notes

FUNDING = pd.Series([0.1, -0.4, 2.7, 0.3], pd.date_range("2021-03-01", periods=4, freq="8h"))


def at(hour):
    return datetime.datetime(2021, 3, 1) + datetime.timedelta(hours=hour)


@pytest.fixture
def funding_file(tmp_path):
    (100 * FUNDING).rename("percent").rename_axis("time").to_csv(path := tmp_path / "btc, perpetual.csv")
    return path


@pytest.mark.parametrize(
    ("given", "expected"),
    [(1.5, 1.5), ("-0.2", -0.2), ("150%", 1.5), ("10.95 %", 0.1095), ("0.1,-2", (0.1, -2)), (["5%", 0], (0.05, 0))],
)
def test_carry_is_signed_and_may_pass_100_percent(given, expected):
    assert Settings(carry=given).carry == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (11, "carry is 11; give a yearly fraction between -10 and 10"),
        ("x%", "carry is 'x%'"),
        (None, "carry is None"),
        (FUNDING.replace(2.7, float("inf")), "The carry on 2021-03-01 16:00:00 is inf"),
        (pd.concat([FUNDING, -FUNDING[1:2]]), "both -0.4 and 0.4 on 2021-03-01 08:00"),
        (FUNDING[:0], "The carry series is empty"),
        (FUNDING.reset_index(drop=True), "carry must be a number"),
    ],
)
def test_bad_carry_is_named_with_its_cure(given, message):
    with pytest.raises(PairsError, match=message):
        Settings(carry=given)


def test_every_form_survives_json_and_pickle(funding_file):
    (funding_file.parent / "eth.csv").write_bytes(funding_file.read_bytes())
    both = f"{funding_file.parent}/eth.csv#percent,0.2"
    for carry in (FUNDING, funding_file, str(funding_file), (0.1, FUNDING), (funding_file, FUNDING[::3]), both):
        settings = Settings(carry=carry)
        assert Settings(**json.loads(json.dumps(settings.to_dict()))) == settings
        assert hash(pickle.loads(pickle.dumps(settings))) == hash(settings)
    assert Settings(carry=str(funding_file)).carry.rates == pytest.approx(FUNDING.tolist())


@pytest.mark.parametrize("series", [FUNDING, FUNDING[::-1], FUNDING.tz_localize("UTC").tz_convert("Asia/Tokyo")])
def test_a_rate_within_a_day_applies_from_its_moment_and_never_before(series):
    carry = Settings(carry=series).carry
    assert [carry.on(at(hour)) for hour in (0, 7.99, 8, 23, 24, 999)] == [0.1, 0.1, -0.4, 2.7, 0.3, 0.3]
    assert carry.on(datetime.date(2021, 3, 1)) == 0.1
    with pytest.raises(PairsError, match=r"The carry series starts on 2021-03-01.* needed on 2021-02-28"):
        carry.on(at(-1))


def test_a_bar_pays_each_rate_for_as_long_as_it_held():
    carry = Settings(carry=FUNDING).carry
    assert carry.between(at(0).date(), at(24).date()) == pytest.approx((0.1 - 0.4 + 2.7) / 3)
    assert carry.between(at(6), at(17)) == pytest.approx((2 * 0.1 - 8 * 0.4 + 2.7) / 11)
    assert carry.between(at(7), at(8)) == 0.1
    assert carry.between(at(9), at(9)) == -0.4


def test_a_daily_rate_is_that_of_the_bar_before_whatever_its_time_of_day():
    rate = Settings(rate=pd.Series([0.01, 0.02], [at(16), at(40)])).rate
    assert (rate.on(at(1)), rate.on(at(25)), rate.between(at(1), at(100))) == (0.01, 0.02, 0.01)


def test_the_notes_say_how_each_was_read_and_its_range(funding_file):
    assert rate_notes(Settings(rate=0.02, carry=(0.1, 0))) == []
    assert rate_notes(Settings(rate={"2020-01-01": 0.0005, "2020-06-01": 0.045}, carry=(0, funding_file))) == [
        "rate: 0.05% to 4.5% a year, from 2020-01-01 to 2020-06-01; given as yearly fractions",
        "carry of the second leg: -40% to 270% a year, from 2021-03-01 to 2021-03-02; "
        f"{funding_file} read as percent a year, as the file says",
    ]
