from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.errors import PairsError
from optimal_pairs.estimation import FitError, PairModel
from optimal_pairs.feeds.pair import as_pair
from optimal_pairs.feeds.sources.yahoo import NetworkError, Quotes
from optimal_pairs.runners.paper.market_summary import MarketSummary
from optimal_pairs.runners.paper.markets import run_market_test
from optimal_pairs.runners.paper.prices import load_periods
from optimal_pairs.runners.paper.published import BANK, GOLD
from optimal_pairs.runners.paper.reproduction import market_experiment
from optimal_pairs.solvers import BlowUpError, solve

CALM = PairModel(mu1=0.05, mu2=0.05, sigma1=0.3, sigma2=0.3, delta1=-1, delta2=1, rho=0.5, b=0.05, beta=-1)


@pytest.fixture
def yahoo(monkeypatch):
    """Stands in for Yahoo, with the closes that a test puts in it. Adjusted closes are half of them."""
    closes = {}

    def download(ticker, *, until):
        if ticker not in closes:
            raise NetworkError("Yahoo cannot be reached.")
        return Quotes(pd.DataFrame({"Close": closes[ticker], "Adj Close": closes[ticker] / 2}), "USD", 0.0)

    monkeypatch.setattr("optimal_pairs.feeds.sources.catalog.download", download)
    return closes


def write(folder, prices, column="Close"):
    paths = [folder / f"{name}.csv" for name in prices]
    for path, (_, closes) in zip(paths, prices.items(), strict=True):
        closes.rename(column).to_csv(path)
    return tuple(map(str, paths))


def test_the_printed_parameters_make_about_2000_percent_on_gold(shared_data):
    files = tuple(str(shared_data / "prices" / f"{name}.csv") for name in GOLD.tickers)
    _, gold, figures = market_experiment("gold", GOLD, files)
    assert 19 < gold["published"]["total_return"] < 24
    assert gold["published"]["both_short"] > 0.8
    assert (gold["start"], gold["end"], gold["bars"]) == ("2013-01-02", "2013-12-31", 252)
    assert all(gold["cointegration"][test]["cointegrated"] for test in ("engle_granger_pp", "johansen_trace"))
    assert gold["like_the_papers_prices"]
    assert list(figures) == ["4.4", "4.5", "4.6"]


def test_another_bank_is_not_passed_off_as_the_papers(shared_data):
    files = tuple(str(shared_data / "prices" / f"{name}.csv") for name in ("HSBC", "0005.HK"))
    _, bank, figures = market_experiment("bank", BANK, files)
    assert "do not look like the paper's prices" in bank.presentation().verdict
    assert (bank["in_sample"]["end"], bank["out_of_sample"]["start"]) == ("2014-07-07", "2014-07-08")
    assert sorted(figures) == sorted(f"4.{number}" for number in range(7, 13))


def test_backtrader_agrees_with_the_wealth_equation_in_both_periods():
    prices = CALM.simulate(200, seed=0)
    pairs = [as_pair(prices[:120]), as_pair(prices[120:])]
    summary = MarketSummary(run_market_test(BANK._replace(model=CALM), pairs))
    for period, first, closes in (("in_sample", 0, prices[:120]), ("out_of_sample", 120, prices[120:])):
        t, model = np.arange(len(closes)) / 251, replace(CALM, a=CALM.b * first / 251)
        exact = solve(model, gamma=0.1, rate=0.01, horizon=t[-1], prices=(100, 100), method="closed-form")
        weights = np.column_stack(exact.weights(t, *closes.to_numpy().T))[:-1]
        interest = 0.01 * np.diff(closes.index).astype("m8[D]").astype(float) / 365
        growth = 1 + (weights * closes.pct_change()[1:]).sum(axis=1) + (1 - weights.sum(axis=1)) * interest
        assert 1 + summary[period]["published"]["total_return"] == pytest.approx(growth.prod(), rel=1e-4)
        assert summary[period]["estimated_cautious"]["max_gross_leverage"] < 2.3


def test_a_failed_fit_and_a_blow_up_are_reported(monkeypatch):
    def no_fit(*_, **__):
        raise FitError("No finite estimate.")

    def blow_up(model, *, method, **problem):
        if method == "fast" and problem["gamma"] > 0:
            raise BlowUpError(0.25, problem["horizon"], problem["gamma"])
        return solve(model, method=method, **problem)

    monkeypatch.setattr("optimal_pairs.runners.paper.markets.fit_gmm", no_fit)
    monkeypatch.setattr("optimal_pairs.runners.paper.markets.solve", blow_up)
    gold = MarketSummary(run_market_test(GOLD._replace(model=CALM), [as_pair(CALM.simulate(100, seed=0))]))
    assert gold["estimated"] is None
    assert (gold["published"]["policy"], gold["published_cautious"]["policy"]) == ("myopic", "optimal")
    assert "No finite estimate" in repr(gold)
    assert "blows up at 0.25 years, so the myopic policy was traded" in repr(gold)


def test_yahoo_gives_unadjusted_closes_on_the_papers_dates(yahoo):
    prices = CALM.simulate(1500, seed=0, start="2010-01-04").set_axis(BANK.tickers, axis=1)
    yahoo.update(prices.items())
    inside, outside = load_periods(BANK, BANK.tickers, offline=False)
    np.testing.assert_allclose(inside.closes, prices["2010-07-08":"2014-07-07"])
    np.testing.assert_allclose(outside.closes, prices["2014-07-08":"2015-07-07"])


@pytest.mark.parametrize(("offline", "reason"), [(False, "Yahoo cannot be reached"), (True, "--offline was given")])
def test_without_yahoo_an_experiment_is_skipped_with_the_cure(yahoo, offline, reason):
    _, summary, figures = market_experiment("gold", GOLD, None, offline=offline)
    assert reason in summary["skipped"]
    assert "--gold A B" in repr(summary)
    assert not figures


@pytest.mark.parametrize("rows", [slice(50, None), slice(0, 240), slice(None, None, 5)])
def test_prices_that_start_late_or_end_early_or_are_weekly_are_refused(tmp_path, rows):
    files = write(tmp_path, CALM.simulate(300, seed=0, start="2012-12-03")[rows])
    with pytest.raises(PairsError, match="needs daily bars from 2013-01-02 to 2013-12-31"):
        load_periods(GOLD, files, offline=True)


def test_adjusted_closes_are_used_only_with_a_note(tmp_path):
    files = write(tmp_path, CALM.simulate(300, seed=0, start="2012-12-03"), "Adj Close")
    (pair,) = load_periods(GOLD, files, offline=True)
    assert pair.notes[0].startswith("adjusted closes were used")
