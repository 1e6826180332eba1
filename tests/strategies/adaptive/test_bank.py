import json
from pathlib import Path

import numpy as np
import pandas as pd

from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.adaptive.bank import Reading
from optimal_pairs.strategies.adaptive.filtering import SpreadFilter
from optimal_pairs.strategies.adaptive.sizing import adaptive_signals
from optimal_pairs.strategies.rebalancing.rule import Signal

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


def test_it_matches_the_reference():
    closes, points = np.array(REFERENCE["closes"]), pd.DataFrame(REFERENCE["points"]).set_index("bar")
    readings = SpreadFilter(np.log(closes[:504]), 252).read(np.log(closes[504:]))
    now, asked = Reading(*readings.T), Signal(*adaptive_signals(readings, *closes[504:].T, Settings()).T)
    ours = [now.hedge_ratio, now.drift, now.slope, asked.share * asked.target1, asked.share * asked.target2]
    np.testing.assert_allclose(np.column_stack([*ours, asked.spread_band])[points.index - 504], points, rtol=1e-10)
