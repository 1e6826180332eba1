"""Where a spread stops paying, on one that is simple enough to work out on paper."""

from types import SimpleNamespace

import numpy as np
import pytest

from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.planning.break_even import why_it_cannot_pay


def reason(stay, **settings):
    """For two years of weeks in which the spread changes between +-40 bp of the value traded every `stay` bars.

    The first leg is 40% of that value.
    """
    spread = 0.01 * (-1.0) ** (np.arange(104) // stay)
    fit = SimpleNamespace(model=SimpleNamespace(beta=-1.5))
    estimate = SimpleNamespace(fit=fit, last_prices=(40, 250), periods_per_year=52, spread=lambda _: spread)
    return why_it_cannot_pay(estimate, Settings(cost_bps=0, borrow_bps=0, fill="close").replace(**settings))


@pytest.mark.parametrize(
    ("setting", "limits"),
    [
        ("cost_bps", (100, 0)),
        ("slippage_bps", (0, 200 / 3)),
        ("cost_per_share", (0.4, 0)),
        ("cost_per_share", (0, 5 / 3)),
        # Three turns are six trades in two years, and each leg is short half of the time.
        ("borrow_bps", (600, 0)),
        ("borrow_bps", (0, 400)),
    ],
)
def test_each_legs_costs_count_by_its_part_of_the_value(setting, limits):
    below, above = (reason(26, **{setting: (factor * limits[0], factor * limits[1])}) for factor in (0.99, 1.01))
    assert (below, above.partition(":")[0]) == ("", "spread narrower than its costs")


def test_a_later_fill_gets_what_is_left_at_the_most():
    """Of 103 steps, 25 change the sign."""
    left = 53 / 104 + 1.645 * np.sqrt((1 - (53 / 104) ** 2) / 104)
    assert reason(4, cost_bps=39.9 * left, fill="next-open") == ""
    assert f"at most {40 * left:.1f} bp" in reason(4, cost_bps=40.1 * left, fill="next-open")
    assert "a trade costs 30.0 bp" in reason(4, cost_bps=30, fill="next-close")
    assert "at most 0.0 bp" in reason(1, cost_bps=1, fill="next-close")


def test_the_limiting_cases():
    assert "strays by 40.0 bp of the value traded, and a trade costs 50.0 bp" in reason(4, cost_bps=50)
    assert (
        reason(1, fill="next-close")
        == reason(26, borrow_bps=5000, multiplier=10)
        == reason(4, cost_bps=50, band=False)
        == ""
    )
    assert reason(52, borrow_bps=79) == "" != reason(52, borrow_bps=81)
