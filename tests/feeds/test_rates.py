import re

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, read_rates
from optimal_pairs.feeds.rates import read_funding

TENORS = 'Date,"1 Mo","3 Mo","10 Yr"\n01/14/2021,0.07,0.09,1.15\n01/13/2021,0.06,0.08,1.10\n'


def two_days(heading, first, second):
    return f"Date,{heading}\n2020-01-13,{first}\n2020-01-14,{second}\n"


@pytest.mark.parametrize(
    ("text", "rates"),
    [
        (two_days("rate", 4.5, 0), [0.045, 0]),
        (two_days("rate", "0.5%", "-0.25%"), [0.005, -0.0025]),
        (two_days("DTB3", 0.05, 0.04), [0.0005, 0.0004]),
        (two_days("rate", 0.0452, 0.0451), [0.0452, 0.0451]),
        (two_days("fraction", 0.05, 0.04), [0.05, 0.04]),
        (two_days("rate", ".", 1.5), [0.015]),
        (two_days("Yield (bp)", 25, 50), [0.0025, 0.005]),
        (two_days("rate_pct", 0.0452, 0.0451), [0.000452, 0.000451]),
        (two_days("IUDSOIA", 0.0497, 0.0498), [0.000497, 0.000498]),
        (two_days("rate", 0.00125, 0.0013), [0.00125, 0.0013]),
    ],
)
def test_the_unit_is_decided_from_the_whole_file(saved, text, rates):
    assert read_rates(saved(text)).tolist() == pytest.approx(rates)


def test_an_ambiguous_unit_is_refused_until_it_is_stated(saved):
    path = saved(two_days("rate", 0.05, 0.04))
    with pytest.raises(PairsError, match=r"0\.05% or 5%"):
        read_rates(path)
    assert read_rates(path, unit="percent").tolist() == pytest.approx([0.0005, 0.0004])
    assert read_rates(path, unit="fraction").tolist() == [0.05, 0.04]


@pytest.mark.parametrize("decimals", [2, 3, 4, 5, 6, 17])
@pytest.mark.parametrize("step", ["B", "W", "MS"])
def test_percentages_near_zero_are_never_taken_for_fractions(saved, decimals, step):
    dates = pd.date_range("2012-01-02", "2015-01-02", freq=step, name="date")
    rates = pd.Series(0.06 + 0.05 * np.sin((dates - dates[0]).days / 56), dates, name="rate").round(decimals)
    path = saved(rates.to_csv())
    with pytest.raises(PairsError, match="ambiguous") as refusal:
        read_rates(path)
    cure = re.search(r'as in "(.*?)"', str(refusal.value))[1]
    assert read_rates(cure).to_numpy() == pytest.approx(rates.to_numpy() / 100)


def test_the_note_gives_the_unit_and_the_range(saved):
    notes = read_rates(saved(two_days("rate", 4.5, -0.25), "bills.csv")).attrs["notes"]
    assert notes == ["bills: rates of -0.25% to 4.5% a year, read as percent a year, since they reach 4.5"]


def test_one_tenor_of_many(saved):
    path = saved(TENORS, "curve#2.csv")
    with pytest.raises(PairsError, match=r'1 Mo, 3 Mo, 10 Yr\. Choose one, as in ".*curve#2\.csv#1 Mo"'):
        read_rates(path)
    assert read_rates(path, "10 yr").tolist() == pytest.approx([0.011, 0.0115])
    for choices in ("#3 mo#percent", "#PERCENT#3 Mo"):
        assert read_rates(f"{path}{choices}").tolist() == pytest.approx([0.0008, 0.0009])
    with pytest.raises(PairsError, match="#3 Mo#percent"):
        read_rates(f"{path}#3 Mo")
    with pytest.raises(PairsError, match="no symbol '2 Mo'"):
        read_rates(f"{path}#2 Mo")


@pytest.mark.parametrize(
    ("text", "choice", "expected"),
    [
        ("Date,Rate\n01/02/2020,4.5\n", "#day-first", {"2020-02-01": 0.045}),
        ("Date,Rate\n01/02/2020,4.5\n", "#month-first", {"2020-01-02": 0.045}),
        ("Date;Rate\n2020-02-01;4,125\n", "#decimal-comma", {"2020-02-01": 0.04125}),
    ],
)
def test_a_cure_is_one_that_a_file_of_rates_can_take(saved, text, choice, expected):
    with pytest.raises(PairsError, match=choice):
        read_rates(path := saved(text))
    assert read_rates(f"{path}{choice}").rename("{:%Y-%m-%d}".format).to_dict() == pytest.approx(expected)


def payments(heading, *rates):
    return f"time,{heading}\n" + "".join(f"2021-03-01 {8 * k:02}:00:00,{rate}\n" for k, rate in enumerate(rates))


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        (payments("carry", 0.1095, -0.219, 1.095), ""),
        (payments("carry", 10.95, -21.9, 109.5), ""),
        (payments("carry", "10.95%", "-21.9%", "109.5%"), ""),
        (payments("fundingRate", 0.0001, -0.0002, 0.001), "#8h"),
        (payments("Funding Rate", "0.0100%", "-0.0200%", "0.1000%"), "#8h"),
        (payments("funding", 0.01, -0.02, 0.1), "#8h"),
        (payments("funding_interval_hours,last_funding_rate", "8,0.0001", "8,-0.0002", "8,0.001"), "#8h"),
        (payments("funding", 0.125, -0.25, 1.25), "#1h#bp"),
    ],
)
def test_funding_is_signed_yearly_and_may_pass_100_percent(saved, text, choices):
    assert read_funding(f"{saved(text)}{choices}").tolist() == pytest.approx([0.1095, -0.219, 1.095])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (payments("fundingRate", 0.0001, -0.0002, 0.001), "for one payment.*#8h"),
        (payments("Funding Rate", "0.0100%", "-0.0200%", "0.1000%"), "for one payment.*#8h"),
        (payments("funding", 0.01, 0.01, 0.03), "ambiguous.*#percent.*#8h"),
        (payments("funding", 0.01, -0.02, 0.1), "ambiguous.*#percent.*#8h"),
        (payments("funding", 0.8, 1.5, 1.2), r"1\.2% or 120%"),
        (payments("funding", "10%", "1o%", "12%"), r"the rate of 2021-03-01 08:00.* is '1o%'.*Correct it"),
    ],
)
def test_doubtful_funding_is_refused(saved, text, message):
    with pytest.raises(PairsError, match=message):
        read_funding(saved(text))


def test_real_treasury_bills_saved_as_fractions_read_back(shared_data, saved):
    rates = read_rates(shared_data / "prices" / "DTB3.csv")
    assert read_rates(saved(rates.to_csv())).to_numpy() == pytest.approx(rates.to_numpy())


def test_real_treasury_bills(shared_data):
    assert read_rates(shared_data / "prices" / "DTB3.csv")["2006-03-27"] == pytest.approx(0.0451)


def test_a_series_is_chosen_from_a_long_file_with_many_columns(saved):
    head = "Effective Date,Rate Type,Rate (%),1st Percentile (%),Target Rate From (%),SOFR Index\n"
    sofr, effr = "01/17/2024,SOFR,5.32,5.27,,\n01/16/2024,SOFR,5.34,5.27,,\n", "01/17/2024,EFFR,5.33,5.3,5.25,\n"
    for text in head + effr + sofr, head + sofr:
        assert read_rates(saved(text), "sofr").tolist() == pytest.approx([0.0534, 0.0532])
    with pytest.raises(PairsError, match="holds 2 series: EFFR, SOFR"):
        read_rates(saved(head + effr + sofr))


def test_a_rate_beside_an_excess_return_is_for_one_bar(saved):
    daily = "Factors\n\n,Mkt-RF,RF\n20231127,  0.27,  0.021\n20231128, -0.28,  0.021\n20231129,  0.1,  0.02\n"
    assert read_rates(saved(daily), "RF").tolist() == pytest.approx([0.05292, 0.05292, 0.0504])
    months = "".join(f"2023{month:02},  1.5,  0.44\n" for month in range(1, 13))
    monthly = (
        f"Factors\n\n,Mkt-RF,RF\n{months}\n Annual Factors\n,Mkt-RF,RF\n  2022,  -21.3,  1.43\n  2023,  21.7,  4.95\n"
    )
    rates = read_rates(saved(monthly), "RF")
    assert rates.tolist() == pytest.approx([0.0528] * 12)
    assert rates.index[-1] == pd.Timestamp("2023-12-01")


def test_rates_that_may_be_daily_are_asked_about(saved):
    text = "Date,RF\n2023-11-27,0.021\n2023-11-28,0.022\n"
    with pytest.raises(PairsError, match=r"may be daily rates.*#daily"):
        read_rates(path := saved(text), unit="percent")
    assert read_rates(f"{path}#daily").tolist() == pytest.approx([0.05292, 0.05544])
    assert read_rates(f"{path}#percent#yearly").tolist() == pytest.approx([0.00021, 0.00022])
    bills = read_rates(saved(text.replace("RF", "DTB3")))
    assert bills.iloc[0] == pytest.approx(0.00021)
    assert "#daily" in bills.attrs["notes"][1]


@pytest.mark.parametrize("choice", ["", "#8h"])
@pytest.mark.parametrize(
    ("heading", "eight", "four"), [("funding_interval_hours", 8, 4), ("Interval", "8h", "240 min")]
)
def test_funding_is_for_the_hours_that_each_row_states(saved, choice, heading, eight, four):
    text = f"time,{heading},funding_rate\n2024-01-01 08:00,{eight},0.0001\n2024-01-01 12:00,{four},0.00005\n"
    assert read_funding(f"{saved(text)}{choice}").tolist() == pytest.approx([0.1095, 0.1095])
    yearly = text.replace("0.0001", "0.11").replace("0.00005", "0.12")
    assert read_funding(saved(yearly)).tolist() == [0.11, 0.12]
