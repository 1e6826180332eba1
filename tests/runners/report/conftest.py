import functools
import json
import re

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.runners import walk_forward
from optimal_pairs.runners.backtest.page import backtest_page
from optimal_pairs.runners.studies.page import study_page
from optimal_pairs.runners.studies.run import study
from optimal_pairs.runners.sweeps.page import sweep_page
from optimal_pairs.runners.sweeps.run import sweep
from optimal_pairs.strategies import Settings

QUICK = Settings(train=200, test=60)


@pytest.fixture(scope="session")
def odd_names():
    """Markup to a browser, to Plotly and to matplotlib."""
    return ["</script><script>ran=1</script>", r"<b>$\x^$</b> %{x} 茅台"]


@pytest.fixture(scope="session")
def result_of(simulate, odd_names):
    """A run by name. Each is made once."""

    def unrelated():
        return simulate(380, alpha=0.0)

    def crashed():
        prices = simulate(380)
        prices.iloc[280:, 0] *= 0.4
        prices.iloc[290:, 0] *= 0.2
        return prices

    def intraday():
        days = pd.bdate_range("2020-03-02 14:30", periods=10, tz="UTC", normalize=False)
        stamps = days.repeat(39) + pd.to_timedelta(np.tile(np.arange(39), 10) * 10, "min")
        return simulate(390).set_axis(stamps)

    def table():
        return pd.concat([simulate(380), simulate(380, seed=1)], axis=1).set_axis(["A", "B", "C", "<i>$D$"], axis=1)

    cheap = QUICK.replace(policy="myopic")
    makers = {
        "plain": lambda: walk_forward(simulate(380).set_axis(odd_names, axis=1), QUICK),
        "idle": lambda: walk_forward(unrelated(), QUICK.replace(evidence="gate")),
        "ruined": lambda: walk_forward(crashed(), cheap.replace(gamma=0, max_leverage=None)),
        "intraday_z_score": lambda: walk_forward(intraday(), QUICK.replace(policy="z-score")),
        "exponential": lambda: walk_forward(simulate(380), QUICK.replace(risk_aversion=5e-5, max_leverage=None)),
        "adaptive": lambda: walk_forward(
            simulate(380).set_axis(odd_names, axis=1), Settings(train=200, policy="adaptive")
        ),
        "garch": lambda: walk_forward(simulate(380), Settings(train=200, volatility="garch", refit="quarter")),
        "one_bar": lambda: walk_forward(simulate(201), QUICK),
        "sweep": lambda: sweep(
            simulate(380), {"gamma": [-4, -20], "train": [150, 200], "max_leverage": [1, None]}, cheap, resume=False
        ),
        "idle_sweep": lambda: sweep(unrelated(), {"gamma": [-1, -4]}, cheap.replace(evidence="gate"), resume=False),
        "one_trial": lambda: sweep(simulate(380), {"gamma": [-4]}, cheap, resume=False),
        "study": lambda: study(table(), cheap, pairs=[("A", "B"), ("C", "<i>$D$"), ("A", "C")], resume=False),
        "best_study": lambda: study(table(), cheap, best=1, resume=False),
    }
    return functools.cache(lambda name: makers[name]())


@pytest.fixture(scope="session")
def page_of(result_of):
    pages = {"WalkForwardResult": backtest_page, "SweepResult": sweep_page, "StudyResult": study_page}

    @functools.cache
    def page(name):
        result = result_of(name)
        return pages[type(result).__name__](result, result.summary())

    return page


@pytest.fixture(scope="session")
def charts_in():
    """The Plotly figures that a page holds: by title, each version that the reader can choose."""
    pattern = re.compile(r'aria-label="([^"]*)"></div>\s*<script type="application/json">(.*?)</script>')
    return lambda page: {title: json.loads(text) for title, text in pattern.findall(page)}
