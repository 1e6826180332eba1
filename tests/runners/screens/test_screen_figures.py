"""Every figure of a screen, on weekly lopsided pairs with late starters, against statsmodels and quadrature."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.integrate import quad
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.stattools import coint

from optimal_pairs.runners import screen

from .. import reference
from ..lopsided import SETTINGS, WEEKS, closes
from ..reference import among, shows

TABLE = pd.concat([closes(3, "AB"), closes(2, "CD")[40:]], axis=1)


@pytest.fixture(scope="module")
def result():
    return screen(TABLE, SETTINGS, lags=2)


@pytest.fixture(scope="module")
def expected():
    rows = []
    for first, second in itertools.combinations(TABLE, 2):
        x, y = np.log(TABLE[[first, second]].dropna().to_numpy()).T
        line = sm.OLS(x, sm.add_constant(y)).fit()
        statistic, pvalue, _ = coint(x, y, maxlag=2, autolag=None)
        persistence = sm.OLS(line.resid[3:], line.resid[2:-1]).fit().params[0]  # on the test's own rows
        half_life = -1 / np.log2(persistence)
        rows.append([first, second, len(x), statistic, pvalue, half_life, line.params[1], line.resid.std()])
    columns = ["first", "second", "bars", "statistic", "pvalue", "half_life_bars", "hedge_ratio", "spread_sd"]
    table = pd.DataFrame(rows, columns=columns).sort_values("statistic", ignore_index=True)
    return table.assign(qvalue=multipletests(table["pvalue"], method="fdr_bh")[1])


def test_each_pair_in_its_rank(result, expected):
    summary = result.summary()
    for row, own in zip(summary["pairs"], expected.to_dict("records"), strict=True):
        assert among(row, own) == pytest.approx(own)
        styles = {"statistic": ".2f", "pvalue": ".2g", "qvalue": ".2g", "half_life_bars": ".1f", "hedge_ratio": ".3f"}
        printed = [format(own[name], style) for name, style in styles.items()]
        assert shows(
            repr(summary), "{first}/{second}".format(**own), own["bars"], *printed, f"{row['expected_gain']:.1%}"
        )


def test_the_counts(result, expected):
    summary = result.summary()
    counts = {
        "bars": len(TABLE),
        "series": 4,
        "tested": 6,
        "significant": (expected["pvalue"] <= 0.05).sum(),
        "discoveries": (expected["qvalue"] <= 0.05).sum(),
        "late_starters": ["B", "C", "D"],
        "early_enders": [],
        "with_gaps": [],
    }
    assert among(summary, counts) == counts
    assert shows(repr(summary), f"Found {counts['discoveries']} pair", f"{counts['significant']} passed")
    assert result.series["bars"].to_dict() == TABLE.count().to_dict()
    assert result.series["start"].to_dict() == {name: TABLE[name].first_valid_index() for name in TABLE}


@pytest.mark.parametrize(
    "changes",
    [{}, {"fill": "close", "max_leverage": 1.0}, {"band": False, "shrink_speeds": False}, {"risk_aversion": 1e-4}],
    ids=str,
)
def test_the_expected_gain(changes):
    """In years, with the mean time of a round trip from the process's scale function."""
    settings = SETTINGS.replace(**changes)
    row = screen(TABLE, settings).pairs.iloc[0]
    legs = np.array([1, abs(row["hedge_ratio"])])
    fitted = WEEKS * np.log(2) / row["half_life_bars"]
    speed, variance = fitted - settings.shrink_speeds * 6 * WEEKS / row["bars"], 2 * fitted * row["spread_sd"] ** 2
    deviation = np.sqrt(variance / (2 * speed))
    aversion = settings.risk_aversion * settings.cash if settings.risk_aversion else 1 - settings.gamma
    slope = speed / (aversion * variance)
    cost = legs @ reference.cost_of_a_dollar(settings, TABLE[[row["first"], row["second"]]].iloc[-1].to_numpy())
    band = settings.band * max(np.cbrt(1.5 * cost * slope**2 / aversion) / slope, cost)
    band += 0.5826 * np.sqrt(variance / WEEKS)
    reach = min(settings.max_leverage / legs.sum() / slope, 4 * deviation)

    def trips_a_year(level):
        scale = quad(lambda z: np.exp(z**2 / (2 * deviation**2)), level - band, level + band)[0]
        return speed * deviation / (np.sqrt(2 * np.pi) * scale)

    earned = 2 * band * (1 if settings.fill == "close" else np.exp(-speed / WEEKS)) - 2 * cost
    short = slope * min(reach, deviation * np.sqrt(2 / np.pi)) / 2
    gain = earned * slope * quad(trips_a_year, -reach, reach)[0] - short * legs @ settings.borrow_bps / 1e4
    assert gain > 0.02
    assert row["expected_gain"] == pytest.approx(gain, rel=1e-3)  # it is a six-point rule there
