import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.estimation import FitError, bootstrap_gmm, fit_gmm
from optimal_pairs.estimation.draws import quantile, share_as_large
from optimal_pairs.estimation.gmm import newton
from optimal_pairs.estimation.gmm.parameters import true_values
from optimal_pairs.feeds import PairsError


@pytest.fixture(scope="module")
def bootstrap(sample):
    return bootstrap_gmm(sample(), draws=39)


def test_intervals_hold_the_truth_on_four_years(model, sample):
    """A quick check of all the parameters together. benchmarks/accuracy/intervals.py measures each."""
    held = []
    for seed in range(20):
        prices = sample(1008, seed)
        intervals = bootstrap_gmm(prices, draws=39).intervals
        truths = true_values(model, np.log(prices.to_numpy()), 1 / 252)
        held.append({name: intervals[name][0] <= truth <= intervals[name][1] for name, truth in truths.items()})
    assert pd.DataFrame(held).mean(axis=None) >= 0.88


def test_on_a_long_sample_they_are_as_wide_as_the_asymptotic_ones(sample):
    bootstrap = bootstrap_gmm(sample(3000), draws=99, level=0.8)
    for name in ("alpha", "delta1", "delta2", "rho", "mu1", "mu2"):
        width = np.ptp(bootstrap.intervals[name])
        assert width == pytest.approx(2 * 1.2816 * bootstrap.fit.std_errors[name], rel=0.3)


def test_the_interval_for_alpha_allows_for_its_upward_bias(bootstrap):
    assert np.mean(bootstrap.intervals["alpha"]) < bootstrap.fit.model.alpha


def test_the_half_life_follows_from_alpha(bootstrap):
    slowest, fastest = bootstrap.intervals["alpha"]
    assert bootstrap.intervals["half_life"] == pytest.approx((math.log(2) / fastest, math.log(2) / slowest))
    assert f"{252 * math.log(2) / slowest:.4g}" in bootstrap.summary()


def test_an_unrelated_pair_may_never_revert(model):
    bootstrap = bootstrap_gmm(replace(model, delta1=0, delta2=0).simulate(504, seed=0), draws=39)
    assert bootstrap.intervals["half_life"][1] == math.inf
    assert "may not revert" in bootstrap.summary()


def test_every_refit_keeps_the_fits_options(sample):
    bootstrap = bootstrap_gmm(sample(), fit_gmm(sample(), trend=False, theta_bounds=(-0.5, -0.3)), draws=39)
    assert bootstrap.intervals["b"] == (0, 0)
    assert bootstrap.intervals["theta2"] == (-0.5, -0.3)


def test_the_p_value_of_j_rejects_a_false_model(sample):
    logs = np.log(sample(1000))
    calming = np.exp(logs.diff().fillna(0).mul(np.linspace(2, 0.5, 1000), axis=0).cumsum())
    assert bootstrap_gmm(calming, draws=39).j_pvalue <= 0.05 < bootstrap_gmm(sample(1000), draws=39).j_pvalue


def test_a_seed_repeats_the_intervals_in_any_unit_of_price(sample, bootstrap):
    assert bootstrap_gmm(sample() * 100, draws=39).intervals["beta"] == pytest.approx(bootstrap.intervals["beta"])
    assert bootstrap_gmm(sample(), draws=39, seed=1).intervals["beta"] != bootstrap.intervals["beta"]


def test_draws_that_mostly_fail_give_no_intervals(sample, bootstrap, monkeypatch):
    monkeypatch.setattr(newton, "_MOST_STEPS", 1)
    with pytest.raises(FitError, match="Only 0 of 39"):
        bootstrap_gmm(sample(), bootstrap.fit, draws=39)


@pytest.mark.parametrize(
    ("option", "message"),
    [({"draws": 5}, "draws is 5"), ({"level": 95}, "level is 95"), ({"level": 0.999}, "at least 1999")],
)
def test_a_bad_option_is_named(sample, option, message):
    with pytest.raises(PairsError, match=message):
        bootstrap_gmm(sample(), **option)


@given(st.lists(st.integers(-1000, 1000), min_size=40, max_size=40, unique=True))
def test_exactly_one_in_twenty_exchangeable_draws_is_rejected(values):
    rest = [np.delete(values, place) for place in range(40)]
    assert sum(share_as_large(value, others) <= 0.05 for value, others in zip(values, rest, strict=True)) == 2
    assert sum(value < quantile(others, 0.05) for value, others in zip(values, rest, strict=True)) == 2
