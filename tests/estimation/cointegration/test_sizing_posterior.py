import numpy as np
import pytest
from scipy.special import expit, logsumexp
from scipy.stats import norm

from optimal_pairs.estimation.cointegration.sizing_posterior import (
    _hedge_ratios,
    cointegration_probability,
    confidence,
    hedge_ratio_prior,
)


def logs_of(closes):
    return np.log(closes.to_numpy())


def test_the_probability_equals_a_sum_of_plain_densities(simulate):
    logs = logs_of(simulate(120, alpha=30, seed=1))
    betas, log_prior = _hedge_ratios(logs, logs[:-1] - logs[:-1].mean(axis=0))
    means = np.linspace(-40, 40, 161)[:, None]
    log_ratios = []
    for beta in betas:
        spread = logs @ [1, beta]
        spread = (spread - spread.mean()) / np.sqrt(np.mean(np.diff(spread) ** 2))
        each_speed = []
        for speed in np.geomspace(8 / 119, 1, 30):
            # The mean is integrated numerically, on nodes as fine as its likelihood is narrow.
            nodes = means / (speed * 119**0.5) / 2
            moves = -((np.diff(spread) + speed * (spread[:-1] - nodes)) ** 2).sum(axis=1) / 2
            start = np.log(speed * (2 - speed) / (2 * np.pi)) / 2 - speed * (2 - speed) * (spread[0] - nodes) ** 2 / 2
            each_speed.append(logsumexp(moves + start[:, 0]) + np.log(np.diff(nodes[:2, 0])[0]))
        log_ratios.append(logsumexp(each_speed) - np.log(30) - (norm.logpdf(np.diff(spread)) - norm.logpdf(0)).sum())
    assert cointegration_probability(logs) == pytest.approx(expit(logsumexp(log_ratios + log_prior)), abs=1e-6)


def test_it_tells_reverting_pairs_from_random_walks(simulate):
    walks, pairs = (
        np.array([cointegration_probability(logs_of(simulate(504, alpha=alpha, seed=seed))) for seed in range(60)])
        for alpha in (0, 20)
    )
    assert np.mean(walks > 2 / 3) < 0.15
    assert np.mean(pairs > 2 / 3) > 0.95


def test_units_and_the_sign_of_the_hedge_do_not_matter(simulate):
    logs = logs_of(simulate(300, alpha=12))
    assert cointegration_probability(logs * [1, -2] + [4.6, 0]) == pytest.approx(cointegration_probability(logs))


def test_the_prior_is_centred_where_both_legs_carry_the_same_risk(simulate):
    centre, scale = hedge_ratio_prior(logs_of(simulate(20_000, alpha=1)) * [2, 1])
    assert (centre, scale) == pytest.approx((-2, 2 * 0.6 / 3), rel=0.03)


def test_capital_grows_with_the_odds():
    assert [confidence(p) for p in (0, 1 / 3, 0.5, 2 / 3, 1)] == pytest.approx([0, 0, 0.5, 1, 1])
