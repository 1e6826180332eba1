import numpy as np
import pandas as pd
import pytest

from optimal_pairs.estimation.cointegration.series_checks import series_faults

BARS = np.arange(504)
DAYS = pd.bdate_range("2021", periods=504).values


def noise(deviation, seed=0, shape=504):
    return np.random.default_rng(seed).normal(0, deviation, shape)


WALK = 3 + noise(0.015).cumsum()
KINDS = {
    "an ordinary stock": (WALK, ""),
    "a coin worth a thousandth": (WALK - 10, ""),
    "a split half way, which is only warned of": (WALK - np.log(2) * (BARS > 250), ""),
    "a bond fund": (4 + noise(0.001).cumsum(), ""),
    "a thin stock that skips a third of its days": (WALK[BARS - (BARS % 3 == 1)], ""),
    "a ticker used before": (WALK - 3.2 * (BARS < 120), "jump"),
    "a collapse over the first days": (WALK + 1.5 * np.exp(-BARS / 4), "jump"),
    "a reverse split in the last days": (WALK + np.log(2) * (BARS > 500), "jump"),
    "a takeover bid for a quiet stock": (3 + noise(0.003).cumsum() + 0.35 * (BARS > 12), "jump"),
    "a fund at par": (2.3 + noise(0.002), "stationary by itself"),
    "a trust that accrues": (2.3 + 0.0003 * BARS + noise(0.002), "stationary by itself"),
    "cash": (4 + 0.0002 * BARS + noise(0.0001).cumsum(), "nearly flat"),
    "a penny stock": (np.log(np.round(0.25 * np.exp(WALK - 3 + noise(0.02, 1).cumsum()), 2)), "penny price"),
    "a stock that trades once a week": (WALK[BARS // 5 * 5], "stale price"),
    "a delisting that was filled forward": (WALK[np.minimum(BARS, 400)], "stale price"),
    "a new listing": (np.where(BARS > 480, WALK, np.nan), "too few bars"),
}
CLOSES = np.exp([logs for logs, _ in KINDS.values()]).T


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_series_gets_its_reason(kind):
    logs, reason = KINDS[kind]
    assert series_faults(np.exp(logs)[:, None], DAYS).tolist() == [reason]


def test_neither_other_series_nor_their_dates_matter():
    padded = pd.DataFrame(CLOSES, DAYS).reindex(pd.date_range("2019", "2024"))
    assert series_faults(padded.to_numpy(), padded.index.values).tolist() == [reason for _, reason in KINDS.values()]


@pytest.mark.parametrize(("step", "bars", "move"), [("B", 504, 0.02), ("ME", 60, 0.12), ("min", 2000, 0.0003)])
def test_random_walks_are_left_alone_at_any_frequency(step, bars, move):
    closes = 100 * np.exp(noise(move, shape=(bars, 500)).cumsum(axis=0))
    assert set(series_faults(closes, pd.date_range("2001", periods=bars, freq=step).values)) == {""}
