"""The figures of `fit`, on weekly lopsided prices, against least squares, statsmodels and the true model."""

import json
from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg, stats
from statsmodels.tsa.stattools import coint
from statsmodels.tsa.vector_ar.vecm import VECM

from optimal_pairs.estimation import fit_gmm

from ..lopsided import CLOSES, MODEL, WEEKS
from ..reference import among, shows

LOGS = np.log(CLOSES.to_numpy())


@pytest.fixture
def fit(cli, tmp_path):
    CLOSES.to_csv(path := tmp_path / "weekly.csv")

    def run(*flags):
        done = cli("fit", "A", "B", "--prices", path, "--no-trend", "--lags", 2, *flags)
        assert done.status == 0, done.err
        return json.loads(done.out) if "--json" in flags else done.out

    return run


def regression(target, *regressors):
    return sm.OLS(target, sm.add_constant(np.column_stack(regressors))).fit()


def dickey_fuller(series):
    moves = np.diff(series)
    return regression(moves[2:], series[2:-1], moves[1:-1], moves[:-2]).tvalues[1]


def test_the_estimates_and_their_errors_are_those_of_an_error_correction_model():
    """At constant volatility the two estimators agree in large samples."""
    model = replace(MODEL, theta1=0, theta2=0, sigma1=0.2, sigma2=0.33)
    closes = model.simulate(4000, prices=(40, 250), seed=1, periods_per_year=WEEKS)
    fit = fit_gmm(closes, trend=False, theta_bounds=(0, 0))
    vecm = VECM(np.log(closes.to_numpy()), k_ar_diff=0, deterministic="co").fit()
    sigmas, returns = np.sqrt(WEEKS * vecm.sigma_u.diagonal()), len(closes) - 1
    rho = WEEKS * vecm.sigma_u[0, 1] / sigmas.prod()
    expected = {
        "beta": (vecm.beta[1, 0], vecm.stderr_beta[1, 0]),
        "rho": (rho, (1 - rho**2) / np.sqrt(returns)),
    }
    for leg, mean in enumerate(np.log(closes).diff().mean()):
        expected[f"delta{leg + 1}"] = WEEKS * vecm.alpha[leg, 0], WEEKS * vecm.stderr_alpha[leg, 0]
        expected[f"sigma{leg + 1}"] = sigmas[leg], sigmas[leg] / np.sqrt(2 * returns)
        expected[f"mu{leg + 1}"] = WEEKS * mean + sigmas[leg] ** 2 / 2, None
    for name, (estimate, error) in expected.items():
        assert fit.estimates[name] == pytest.approx(estimate, abs=0.4 * fit.std_errors[name]), name
        assert error is None or fit.std_errors[name] == pytest.approx(error, rel=0.15), name


def test_the_figures_that_follow_from_the_estimates(fit):
    found = fit("--draws", 39, "--json")
    model, intervals = found["model"], found["bootstrap"]["intervals"]
    alpha, (x, y) = -model["delta1"] - model["beta"] * model["delta2"], LOGS.mean(axis=0)
    derived = {
        "alpha": alpha,
        "a": -x - model["beta"] * y,
        "volatility1": model["sigma1"] * np.exp(model["theta1"] * x),
        "volatility2": model["sigma2"] * np.exp(model["theta2"] * y),
    }
    expected = {
        "bars": len(CLOSES),
        "periods_per_year": WEEKS,
        "half_life": np.log(2) / alpha,
        "half_life_bars": WEEKS * np.log(2) / alpha,
        "j_degrees": 20 - 10,
        "j_pvalue": stats.chi2.sf(found["j_statistic"], 10),
    }
    assert among(found["estimates"], model | derived) == pytest.approx(model | derived)
    assert among(found, expected) == pytest.approx(expected)
    assert intervals["half_life"] == pytest.approx(np.log(2) / intervals["alpha"][::-1])
    for name in ("alpha", "beta", "rho", "delta1", "delta2"):
        assert found["estimates"][name] == pytest.approx(getattr(MODEL, name), abs=3 * found["std_errors"][name]), name

    text = fit("--draws", 39)
    for name, estimate in found["estimates"].items():
        error = f"{found['std_errors'][name]:.3g}" if name != "b" else "fixed"
        assert shows(text, name, f"{estimate:.4g}", error, *(f"{end:.4g}" for end in intervals[name])), name
    weeks = [expected["half_life_bars"], *(WEEKS * years for years in intervals["half_life"])]
    assert shows(text, "half-life", *(f"{bars:.4g}" for bars in weeks))
    assert shows(text, f"{found['j_statistic']:.4g}", "10 degrees", f"{expected['j_pvalue']:.3f}")
    assert shows(text, "39 refits", f"{found['bootstrap']['j_pvalue']:.3f}")


def test_the_cointegration_tests(fit):
    found, text = fit("--draws", 0, "--json"), fit("--draws", 0)
    tests, model = found["cointegration"], found["model"]
    statistic, pvalue, critical = coint(*LOGS.T, maxlag=2, autolag=None)
    assert tests["engle_granger_adf"]["pvalue"] == pytest.approx(pvalue, abs=0.005)  # arch has its own tables
    assert tests["engle_granger_adf"]["critical_value"] == pytest.approx(critical[1], abs=0.03)

    moves = np.diff(LOGS, axis=0)
    change, level = (regression(series, moves[1:-1], moves[:-2]).resid for series in (moves[2:], LOGS[2:-1]))
    explained = level.T @ change @ np.linalg.solve(change.T @ change, change.T @ level)
    johansen = -len(change) * np.log1p(-linalg.eigvalsh(explained, level.T @ level))

    variances = (
        np.array([model["sigma1"], model["sigma2"]]) * CLOSES.to_numpy() ** [model["theta1"], model["theta2"]]
    ) ** 2
    alpha, spread, integral = found["estimates"]["alpha"], np.array([1, model["beta"]]), [0.0]
    for drift in variances[:-1] @ spread / 2:
        integral.append(drift / alpha + (integral[-1] - drift / alpha) * np.exp(-alpha / WEEKS))
    expected = {
        ("engle_granger_adf", "ADF"): statistic,
        ("wild_bootstrap", "wild bootstrap"): statistic,
        ("johansen_trace", "trace"): johansen.sum(),
        ("johansen_max_eigenvalue", "eigenvalue"): johansen.max(),
        ("adjusted_spread_adf", "adjusted"): dickey_fuller(LOGS @ spread + integral),
    }
    for (name, label), value in expected.items():
        verdict = tests[name]
        passes = abs(value) > abs(verdict["critical_value"])
        assert (verdict["statistic"], verdict["cointegrated"]) == (pytest.approx(value), passes), name
        pvalues = [] if verdict["pvalue"] is None else [f"{verdict['pvalue']:.3f}"]
        assert shows(
            text, label, f"{value:.2f}", f"{verdict['critical_value']:.2f}", *pvalues, "yes" if passes else "no"
        )
    assert [tests[name]["critical_value"] for name in ("johansen_trace", "johansen_max_eigenvalue")] == [
        15.4943,
        14.2639,
    ]
    assert shows(text, "Posterior", f"{tests['posterior_probability']:.3f}")
