import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from optimal_pairs.runners.evaluation.root_finding import brent_root


@given(root=st.floats(0.01, 990), bend=st.floats(1e-4, 0.05), floor=st.sampled_from([0.5, 690]))
def test_it_takes_the_steps_of_scipy(root, bend, floor):
    def tried(solve):
        points = []

        def profit(bps):
            points.append(bps)
            return max(-math.expm1(bend * (bps - root)), -floor)  # flat once the account is ruined

        return [solve(profit, 0.0, 1000.0, 1e-3), *points]

    assert tried(brent_root) == pytest.approx(tried(lambda *call: brentq(*call[:3], xtol=call[3])), rel=1e-9)
