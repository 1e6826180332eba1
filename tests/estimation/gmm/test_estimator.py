import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimal_pairs.estimation import FitError, fit_gmm
from optimal_pairs.estimation.gmm import newton
from optimal_pairs.estimation.gmm.parameters import true_values
from optimal_pairs.feeds import PairsError
from optimal_pairs.solvers import solve

UNIT_FREE = ["mu1", "mu2", "delta1", "delta2", "theta1", "theta2", "rho", "b", "beta", "volatility1", "volatility2"]


def errors_and_standard_errors(model, samples, **options):
    """A row for each sample and a column for each quantity."""
    fits = [fit_gmm(prices, **options) for prices in samples]
    assert all(fit.converged for fit in fits)
    truths = [true_values(model, np.log(prices.to_numpy()), 1 / 252) for prices in samples]
    errors = pd.DataFrame([dict(fit.estimates) for fit in fits]) - pd.DataFrame(truths)
    return errors, pd.DataFrame([dict(fit.std_errors) for fit in fits])


@pytest.mark.parametrize("method", ["model", "two-step", "iterated"])
def test_every_parameter_is_recovered_as_the_sample_grows(model, method):
    # Errors fall as the root of the bars only while volatility stays of one order: over decades, with mild exponents.
    mild = replace(model, theta1=-0.2, theta2=-0.1, sigma1=0.3 * 30**0.2, sigma2=0.2 * 120**0.1)
    paths = [mild.simulate(9000, prices=(30, 120), seed=seed) for seed in range(12)]
    short, middle, long = (
        errors_and_standard_errors(mild, [path.iloc[:bars] for path in paths], method=method)[0].abs().mean()
        for bars in (250, 1500, 9000)
    )
    assert (middle < short).all()
    assert (long < middle).all()
    assert (long < short / 4).all()
    assert (long[["beta", "rho", "volatility1", "volatility2"]] < 0.01).all()
    assert (long[["theta1", "theta2"]] < 0.05).all()
    assert long["alpha"] < 0.06 * model.alpha


def test_standard_errors_match_the_scatter_of_long_samples(model, sample):
    errors, standard_errors = errors_and_standard_errors(model, [sample(4000, seed) for seed in range(100)])
    assert np.sqrt(((errors / standard_errors) ** 2).mean()).between(0.8, 1.25).all()


def test_true_values_describe_the_same_dynamics(model, sample, paper_moments):
    centred = true_values(model, np.log(sample().to_numpy()), 1 / 252)
    assert centred["a"] != model.a
    np.testing.assert_allclose(paper_moments(centred, sample()), paper_moments(model.to_dict(), sample()), atol=1e-14)


@pytest.mark.parametrize("method", ["model", "twelve", "two-step", "iterated"])
@pytest.mark.parametrize("scales", [[100, 1], [1, 100]])
def test_scaling_a_price_by_100_leaves_the_weights_unchanged(sample, method, scales):
    def weights(prices):
        model = fit_gmm(prices, method=method).model.starting_at((len(prices) - 1) / 252)
        s1, s2 = prices.iloc[-1]
        policy = solve(model, gamma=-4, rate=0.01, horizon=0.25, prices=(s1, s2))
        return policy.weights(np.array([0, 0.1]), s1 * np.array([1, 1.03]), s2 * np.array([1, 0.99]))

    np.testing.assert_allclose(weights(sample() * scales), weights(sample()), rtol=1e-6)


@settings(max_examples=15)
@given(powers=st.tuples(st.floats(-8, 8), st.floats(-8, 8)), seed=st.integers(0, 1000))
def test_no_unit_of_price_changes_the_estimates(sample, powers, seed):
    plain, scaled = fit_gmm(sample(250, seed)), fit_gmm(sample(250, seed) * np.power(10, powers))
    for name in UNIT_FREE:
        assert scaled.estimates[name] == pytest.approx(plain.estimates[name], rel=1e-6, abs=1e-8)
        assert scaled.std_errors[name] == pytest.approx(plain.std_errors[name], rel=1e-6)
    assert scaled.j_statistic == pytest.approx(plain.j_statistic, rel=1e-6)


@settings(max_examples=15)
@given(seed=st.integers(0, 1000))
def test_the_order_of_the_legs_does_not_matter(sample, seed):
    one, other = fit_gmm(sample(250, seed)).model, fit_gmm(sample(250, seed).iloc[:, ::-1]).model
    swapped = (other.alpha, 1 / other.beta, other.rho, other.theta2, other.sigma2, other.mu2)
    assert swapped == pytest.approx((one.alpha, one.beta, one.rho, one.theta1, one.sigma1, one.mu1), rel=1e-6, abs=1e-8)


def test_rates_are_yearly_whatever_the_bar(model, sample):
    hourly = fit_gmm(sample(20_000, periods_per_year=365 * 24))
    assert hourly.periods_per_year == 365 * 24
    assert hourly.model.volatilities(30, 120) == pytest.approx((0.3, 0.2), rel=0.03)
    assert hourly.model.alpha == pytest.approx(model.alpha, abs=2.5 * hourly.std_errors["alpha"])
    assert hourly.half_life_bars == pytest.approx(math.log(2) / hourly.model.alpha * 365 * 24)


def test_the_spread_has_a_mean_of_zero_in_the_window(sample):
    spread = fit_gmm(sample()).model.spread(np.arange(504) / 252, *sample().to_numpy().T)
    assert spread.mean() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("options", "fixed", "degrees"),
    [({}, [], 9), ({"trend": False}, ["b"], 10), ({"theta_bounds": (0, 0)}, ["theta1", "theta2"], 11)],
)
def test_a_fixed_parameter_has_no_error_and_frees_a_moment(sample, options, fixed, degrees):
    fit = fit_gmm(sample(), **options)
    assert [name for name, error in fit.std_errors.items() if error == 0] == fixed
    assert not any(fit.estimates[name] for name in fixed)
    assert fit.j_degrees == degrees
    assert fit.summary().count("fixed") == len(fixed)


def test_a_bound_that_binds_is_reported(sample):
    fit = fit_gmm(sample(5000), theta_bounds=(-0.33, 0))
    assert (fit.binding_bounds, fit.model.theta1) == (("theta1",), -0.33)
    assert "theta1 is on its bound of -0.33" in fit.summary()


def test_a_spread_that_runs_away_is_reported(model):
    runaway = replace(model, delta1=1.4, delta2=-0.4, theta1=0, theta2=0, sigma1=0.3, sigma2=0.2)
    fit = fit_gmm(runaway.simulate(600, prices=(30, 120), seed=0), trend=False)
    assert fit.model.alpha == pytest.approx(-2, abs=0.3)
    assert any(warning.startswith("No mean reversion") for warning in fit.warnings)


def test_a_search_that_is_cut_short_says_so(sample, monkeypatch):
    monkeypatch.setattr(newton, "_MOST_STEPS", 1)
    fit = fit_gmm(sample())
    assert not fit.converged
    assert "did not converge" in fit.summary()


def test_j_rejects_volatility_that_the_model_cannot_explain(sample):
    logs = np.log(sample(2000))
    calming = np.exp(logs.diff().fillna(0).mul(np.linspace(2, 0.5, 2000), axis=0).cumsum())
    assert fit_gmm(calming).j_pvalue < 1e-6 < 0.01 < fit_gmm(sample(2000)).j_pvalue


def test_twins_are_fitted_as_well_as_any_pair(model):
    legs = {"sigma1": 0.2, "sigma2": 0.2, "theta1": 0, "theta2": 0, "delta1": -100, "delta2": 100}
    fit = fit_gmm(replace(model, **legs, rho=0.99999, a=0, b=0, beta=-1).simulate(1000, seed=0))
    assert fit.converged
    assert fit.model.beta == pytest.approx(-1, abs=1e-3)
    assert 1 - fit.model.rho == pytest.approx(1e-5, rel=0.15)
    assert fit.model.alpha == pytest.approx(200, rel=0.1)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda prices: prices.iloc[:39], "Only 39 bars"),
        (lambda prices: prices.assign(S2=5.0), "constant"),
        (lambda prices: prices.assign(S2=1.001 ** np.arange(504)), "constant rate"),
        (lambda prices: prices.assign(S2=prices["S1"]), "same series"),
        (lambda prices: prices.assign(S2=prices["S1"] ** 2), "exact function"),
    ],
)
def test_a_window_that_cannot_be_fitted_gives_a_reason(sample, spoil, reason):
    with pytest.raises(PairsError, match=reason):
        fit_gmm(spoil(sample()))


@given(seed=st.integers(0, 10_000), bars=st.integers(40, 120), moving=st.floats(0.05, 1), tails=st.floats(1, 10))
def test_stale_or_wild_prices_give_finite_figures_or_a_reason(sample, seed, bars, moving, tails):
    rng = np.random.default_rng(seed)
    returns = (0.01 * rng.standard_t(tails, (bars, 2))).clip(-1, 1) * (rng.random((bars, 2)) < moving)
    returns[bars // 2] += (0.01, -0.02)
    try:
        fit = fit_gmm(pd.DataFrame(np.exp(returns.cumsum(axis=0)), sample(bars).index))
    except FitError:
        return
    assert np.isfinite([*fit.estimates.values(), *fit.std_errors.values(), fit.j_pvalue]).all()


@pytest.mark.parametrize(
    "option",
    [
        {"method": "ols"},
        {"periods_per_year": 0},
        {"periods_per_year": "252"},
        {"hac_lags": -1},
        {"hac_lags": 503},
        *({"theta_bounds": bounds} for bounds in [(0, -1), (math.nan, 0), 0, (-1, 0, 1), None]),
    ],
)
def test_a_bad_option_is_named(sample, option):
    with pytest.raises(PairsError, match=f"^{next(iter(option))} is"):
        fit_gmm(sample(), **option)


def test_a_fit_is_read_only_and_can_go_to_another_process(sample):
    fit = fit_gmm(sample())
    with pytest.raises(TypeError):
        fit.std_errors["beta"] = 0
    assert pickle.loads(pickle.dumps(fit)) == fit


def test_real_windows_converge_to_the_realised_volatility(shared_data):
    closes = pd.read_csv(shared_data / "universe.csv", index_col=0, parse_dates=True)
    ratios = []
    for names in ("GDX/GLD", "KO/PEP", "GS/MS", "TLT/IEF", "USO/XLE"):
        prices = closes[names.split("/")].dropna()
        for window in (prices.iloc[start : start + 504] for start in range(0, len(prices) - 504, 504)):
            fit = fit_gmm(window)
            assert fit.converged
            fitted = np.sqrt(np.mean(np.square(fit.model.volatilities(*window.to_numpy().T)), axis=1))
            ratios.append(fitted / np.log(window).diff().std() / math.sqrt(252))
    assert np.quantile(ratios, [0.1, 0.9]) == pytest.approx(1, abs=0.05)
