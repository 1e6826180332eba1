import json
import math

import pytest

from optimal_pairs.estimation import FitError, PairModel, bootstrap_gmm, cointegration_tests, fit_gmm
from optimal_pairs.estimation.gmm import newton
from optimal_pairs.feeds import load_pair
from optimal_pairs.runners import fit_summary, walk_forward
from optimal_pairs.strategies import Settings


@pytest.fixture
def write(tmp_path):
    """Put each leg in a file of its own."""

    def files(closes):
        for name in closes:
            closes[name].rename("Close").to_csv(tmp_path / f"{name}.csv")
        return [tmp_path / f"{name}.csv" for name in closes]

    return files


@pytest.fixture
def files(write, simulate):
    return write(simulate(300, theta=-0.4))


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_a_person_gets_estimates_intervals_and_every_test(cli, files):
    run = cli("fit", *files, "--draws", 39)
    fit = fit_gmm(load_pair(*files))
    assert (run.status, run.err) == (0, "")
    assert run.out.startswith("A / B, 2000-01-03 to 2001-02-23: GMM on 300 bars")
    assert ["beta", f"{fit.model.beta:.4g}"] in [line.split()[:2] for line in run.out.splitlines()]
    for words in ("95% low", "half-life", "Phillips-Perron", "Johansen", "z'", "wild bootstrap", "Posterior", "J "):
        assert words in run.out


def test_a_program_gets_what_the_library_finds(cli, files):
    flags = "--estimator two-step --no-trend --theta-bounds -0.8 0.1 --periods-per-year 260 --lags 2 --seed 7"
    printed = strict_json(cli("fit", *files, *flags.split(), "--draws", 39, "--level", 0.9, "--json").out)
    pair = load_pair(*files)
    fit = fit_gmm(pair, method="two-step", trend=False, theta_bounds=(-0.8, 0.1), periods_per_year=260)
    bootstrap = bootstrap_gmm(pair, fit, draws=39, level=0.9, seed=7)
    tests = cointegration_tests(pair, fit, lags=2, seed=7)
    assert (printed["format"], printed["pair"], printed["bars"]) == (1, ["A", "B"], 300)
    assert PairModel.from_dict(printed["model"]) == fit.model
    assert (printed["std_errors"], printed["j_pvalue"]) == (dict(fit.std_errors), fit.j_pvalue)
    assert printed["bootstrap"]["intervals"] == {name: list(ends) for name, ends in bootstrap.intervals.items()}
    assert printed["bootstrap"]["j_pvalue"] == bootstrap.j_pvalue
    assert printed["cointegration"]["wild_bootstrap"] == vars(tests.wild_bootstrap)
    assert printed["cointegration"]["posterior_probability"] == tests.posterior_probability


def test_the_estimates_are_printed_and_explained_before_the_slow_work_begins(cli, files, monkeypatch):
    def fail(*arguments, **options):
        raise FitError("The tests have begun.")

    monkeypatch.setattr(fit_summary, "cointegration_tests", fail)
    run = cli("fit", *files)
    assert "The tests have begun" in run.err
    for words in ("std. error", "The hedge: money held in the second leg", "Part of the capital in use"):
        assert words in run.out


def test_it_shows_the_figures_that_size_a_backtest_on_the_same_bars(cli, write, simulate, tmp_path):
    closes = simulate(301, alpha=14, seed=4)
    (tmp_path / "pair.toml").write_text("train = 200")
    run = cli("fit", *write(closes[:300]), "--draws", 0, "--config", tmp_path / "pair.toml", "--json")
    windows = strict_json(run.out)["sizing"]
    assert [window["bars"] for window in windows] == [300, 200]
    assert any(window["confidence"] for window in windows)
    for window in windows:
        row = walk_forward(closes[-window["bars"] - 1 :], Settings(train=window["bars"])).windows.iloc[0]
        for name in ("probability", "adf_pvalue", "confidence", "used_beta"):
            assert (window[name] or 0) == pytest.approx(row.fillna(0)[name])


@pytest.mark.parametrize(
    ("lines", "flags", "expected"),
    [
        ('estimator = "two-step"\nperiods_per_year = 260', "", ("two-step", True, 260)),
        ("trend = false", "", ("model", False, 252)),
        ('preset = "default"', "", ("model", False, 252)),
        ('estimator = "two-step"\ntrend = false', "--estimator model --trend", ("model", True, 252)),
        ("periods_per_year = 260", "--no-trend --periods-per-year 250", ("model", False, 250)),
    ],
)
def test_a_settings_file_is_obeyed_and_flags_override_it(cli, files, tmp_path, lines, flags, expected):
    (tmp_path / "pair.toml").write_text(lines)
    run = cli("fit", *files, "--config", tmp_path / "pair.toml", *flags.split(), "--draws", 0, "--json")
    assert tuple(strict_json(run.out)[key] for key in ("method", "trend", "periods_per_year")) == expected


def test_the_bounds_take_a_comma(cli, files):
    printed = strict_json(cli("fit", *files, "--theta-bounds", "-0.8,0.1", "--draws", 0, "--json").out)
    assert printed["theta_bounds"] == [-0.8, 0.1]


def test_a_half_life_without_end_is_null_and_a_warning(cli, write, simulate):
    printed = strict_json(cli("fit", *write(simulate(300, alpha=0)), "--draws", 39, "--json").out)
    assert printed["bootstrap"]["intervals"]["half_life"][1] is None
    assert any("may not revert" in warning["message"] for warning in printed["warnings"])


def test_a_bad_tick_is_pointed_out(cli, write, simulate):
    closes = simulate(300)
    closes.iloc[100, 1] *= 0.7
    assert "one-bar spike" in cli("fit", *write(closes), "--draws", 0).out


def test_a_failed_bootstrap_leaves_the_rest_and_says_why(cli, files, monkeypatch):
    def fail(*arguments, **options):
        raise FitError("Only 3 draws could be fitted.")

    monkeypatch.setattr(fit_summary, "bootstrap_gmm", fail)
    run = cli("fit", *files)
    assert run.status == 0
    assert "Warning: No intervals. Only 3 draws could be fitted." in run.out
    assert "95% low" not in run.out


def test_the_saved_model_starts_at_the_last_bar(cli, files, tmp_path):
    run = cli("fit", *files, "--draws", 0, "--json", "--save", tmp_path / "model.json")
    fitted, saved = PairModel.from_dict(strict_json(run.out)["model"]), PairModel.load(tmp_path / "model.json")
    assert not math.isclose(saved.a, fitted.a)
    assert saved.spread(0, 101, 99) == pytest.approx(fitted.spread(299 / 252, 101, 99))
    assert "t = 0 at 2001-02-23" in run.err


def test_saving_never_replaces_a_price_file(cli, files):
    before = files[0].read_bytes()
    run = cli("fit", *files, "--draws", 0, "--save", files[0])
    assert (run.status, files[0].read_bytes()) == (2, before)


def test_a_fit_that_did_not_converge_is_not_saved(cli, files, tmp_path, monkeypatch):
    monkeypatch.setattr(newton, "_MOST_STEPS", 1)
    run = cli("fit", *files, "--draws", 0, "--save", tmp_path / "model.json")
    assert (run.status, "did not converge" in run.err) == (2, True)
    assert not (tmp_path / "model.json").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--end 2000-01-31", "Only 21 bars"),
        ("--draws 5", "at least 39"),
        ("--level 95", "such as 0.95"),
        ("--lags 200", "at most 30"),
        ("--theta-bounds 0 -1", "lowest, highest"),
        ("--periods-per-year 0", "above 0"),
        ("--seed -1", "at least 0"),
        ("--config missing.toml", "no such file"),
    ],
)
def test_a_mistake_gets_one_message(cli, files, flags, message):
    run = cli("fit", *files, *flags.split())
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err
